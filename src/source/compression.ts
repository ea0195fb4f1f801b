const SIGNATURES = {
  gzip: /^\x1f\x8b/,
  bzip2: /^BZh\d1AY&SY/,
  xz: /^\xfd7zXZ\x00/,
  zstd: /^\x28\xb5\x2f\xfd/,
  zip: /^PK\x03\x04/,
};

export function compressionOf(head: Buffer): string | undefined {
  const start = head.toString('latin1', 0, 10);
  return Object.entries(SIGNATURES).find(([, signature]) => signature.test(start))?.[0];
}

export function refuseCompression(name: string): Error {
  return new Error(`it is compressed with ${name}; unpack it into a pipe and use --input=-`);
}
