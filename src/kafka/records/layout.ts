/** Where each field stands in the header of a record batch (message format 2). */
export const Batch = {
  baseOffset: 0,
  length: 8,
  leaderEpoch: 12,
  magic: 16,
  crc: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  firstTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  producerEpoch: 51,
  baseSequence: 53,
  count: 57,
  records: 61,
} as const;

/** The length field counts the bytes after itself. */
export const UNCOUNTED_BYTES = 12;
export const MAGIC = 2;

export const Attribute = { codec: 7, appendTime: 8, transactional: 16, control: 32 } as const;
export const CODECS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const;
