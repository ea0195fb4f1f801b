// The lz4 and zstd libraries take no limit, and allocate what a frame's header asks for. These walk the frames first.

const LZ4_MAGIC = 0x184d2204;
const ZSTD_MAGIC = 0xfd2fb528;
const ZSTD_BLOCK_BYTES = 128 * 1024;

const isSkippable = (magic: number) => magic >>> 4 === 0x184d2a5;

/** Whether the lz4 frames inflate to at most `limit` bytes. Throws if they are malformed. */
export function lz4Fits(data: Buffer, limit: number): boolean {
  const blocks: { start: number; end: number; stored: boolean }[] = [];
  let most = 0;
  for (let at = 0; at < data.length; ) {
    if (data.readUInt32LE(at) !== LZ4_MAGIC) throw new Error('not an lz4 frame');
    const flags = data.readUInt8(at + 4);
    const blockBytes = 2 ** (8 + 2 * ((data.readUInt8(at + 5) >> 4) & 7));
    at += 7 + (flags & 8 ? 8 : 0) + (flags & 1 ? 4 : 0);
    for (let header = data.readUInt32LE(at); header !== 0; header = data.readUInt32LE(at)) {
      const end = at + 4 + (header & 0x7fffffff);
      blocks.push({ start: at + 4, end, stored: header >>> 31 === 1 });
      most += blockBytes;
      at = end + (flags & 16 ? 4 : 0);
    }
    at += flags & 4 ? 8 : 4;
  }
  if (most <= limit) return true;
  // Blocks need not be full, so only a count can tell.
  let size = 0;
  for (const { start, end, stored } of blocks) size += stored ? end - start : lz4BlockSize(data, start, end);
  return size <= limit;
}

function lz4BlockSize(data: Buffer, start: number, end: number): number {
  let at = start;
  const length = (first: number) => {
    let total = first;
    for (let more = first === 15 ? 255 : 0; more === 255; total += more) more = data.readUInt8(at++);
    return total;
  };
  let size = 0;
  while (at < end) {
    const token = data.readUInt8(at++);
    const literals = length(token >> 4);
    size += literals;
    at += literals + 2;
    if (at <= end) size += length(token & 15) + 4;
  }
  return size;
}

/**
 * Each zstd frame, or undefined for one that needs more than `limit` bytes. A frame's window is cut down to what its
 * blocks can fill: fzstd allocates the whole window and shifts it after every block, and clients ask for megabytes.
 */
export function* zstdFrames(data: Buffer, limit: number): Generator<Buffer | undefined> {
  for (let at = 0; at < data.length; ) {
    const start = at;
    const magic = data.readUInt32LE(at);
    if (isSkippable(magic)) {
      at += 8 + data.readUInt32LE(at + 4);
      continue;
    }
    if (magic !== ZSTD_MAGIC) throw new Error('not a zstd frame');
    const flags = data.readUInt8(at + 4);
    const singleSegment = (flags & 32) !== 0;
    const sizeBytes = flags >> 6 ? 1 << (flags >> 6) : Number(singleSegment);
    at += (singleSegment ? 5 : 6) + ((flags & 3) === 3 ? 4 : flags & 3);
    let declared = sizeBytes === 2 ? 256 : 0;
    for (let index = 0; index < sizeBytes; index++) declared += data.readUInt8(at++) * 256 ** index;
    let most = 0;
    for (let last = false; !last; most += ZSTD_BLOCK_BYTES) {
      const header = data.readUIntLE(at, 3);
      const isRun = ((header >> 1) & 3) === 1;
      last = (header & 1) === 1;
      at += 3 + (isRun ? 1 : header >> 3);
    }
    if (flags & 4) at += 4;
    if (at > data.length) throw new Error('a frame is cut short');
    const frame = Buffer.from(data.subarray(start, at));
    if (!singleSegment) {
      const enough = (Math.max(Math.ceil(Math.log2(Math.min(most, limit))), 17) - 10) << 3;
      frame[5] = Math.min(frame.readUInt8(5), enough);
    }
    yield declared > limit ? undefined : frame;
  }
}
