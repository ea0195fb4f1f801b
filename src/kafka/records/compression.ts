import { createRequire } from 'node:module';
import * as zlib from 'node:zlib';
import type { KafkaSettings } from '../settings.js';
import { lz4Fits, zstdFrames } from './frames.js';
import { CODECS } from './layout.js';

// Each library loads when a batch first needs it.
const require = createRequire(import.meta.url);
const lz4 = (): typeof import('lz4-napi') => require('lz4-napi');
const fzstd = (): typeof import('fzstd') => require('fzstd');
const snappy = (): { compress(data: Buffer): Buffer; uncompress(data: Buffer, limit: number): Buffer } =>
  require('snappyjs');

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;

/** The data is at fault, not this process: a library that fails to load must never pass for damage. */
export class UnreadableData extends Error {}

export function compress(codec: Exclude<KafkaSettings['kafkaCompression'], 'none'>, data: Buffer): Buffer {
  if (codec === 'gzip') return zlib.gzipSync(data, { level: 1 });
  return codec === 'lz4' ? lz4().compressFrameSync(data) : snappy().compress(data);
}

/** Never makes more than `limit` bytes, whatever the data claims. */
export function inflate(codecNumber: number, data: Buffer, limit: number): Buffer {
  const codec = CODECS[codecNumber];
  if (codec === 'none') return data;
  if (!codec) throw new UnreadableData(`unknown compression codec ${codecNumber}`);
  const inflater = inflaterOf(codec);
  let result: Buffer | undefined;
  try {
    result = inflater(data, limit);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_BUFFER_TOO_LARGE') {
      throw new UnreadableData(`bad ${codec} data: ${(error as Error).message}`);
    }
  }
  if (result) return result;
  throw new UnreadableData(`the ${codec} batch inflates past --kafka-max-inflated-bytes (${limit})`);
}

type Inflater = (data: Buffer, limit: number) => Buffer | undefined;

function inflaterOf(codec: Exclude<(typeof CODECS)[number], 'none'>): Inflater {
  switch (codec) {
    case 'gzip':
      return (data, limit) => zlib.gunzipSync(data, { maxOutputLength: limit, chunkSize: 128 * 1024 });
    case 'snappy':
      return snappyInflater(snappy().uncompress);
    case 'lz4': {
      const { decompressFrameSync } = lz4();
      return (data, limit) => (lz4Fits(data, limit) ? decompressFrameSync(data) : undefined);
    }
    case 'zstd':
      return zstdInflater(fzstd().Decompress);
  }
}

/** Java clients cut the data into blocks under a header (xerial framing); librdkafka sends one raw block. */
function snappyInflater(uncompress: (block: Buffer, limit: number) => Buffer): Inflater {
  return (data, limit) => {
    const framed = data.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC);
    const parts: Buffer[] = [];
    let room = limit;
    for (let at = framed ? XERIAL_HEADER_BYTES : 0; at < data.length; ) {
      const start = framed ? at + 4 : at;
      at = framed ? start + data.readUInt32BE(at) : data.length;
      if (at > data.length) throw new Error('a block is cut short');
      const block = data.subarray(start, at);
      const size = snappyLength(block);
      if (size > room) return undefined;
      room -= size;
      parts.push(uncompress(block, size));
    }
    return parts.length === 1 ? parts[0] : Buffer.concat(parts);
  };
}

function snappyLength(block: Buffer): number {
  let length = 0;
  for (let at = 0; at < 5; at++) {
    const byte = block.readUInt8(at);
    length += (byte & 127) * 128 ** at;
    if (byte < 128) return length;
  }
  throw new Error('a block has no length');
}

function zstdInflater(Decompress: typeof import('fzstd').Decompress): Inflater {
  return (data, limit) => {
    const parts: Uint8Array[] = [];
    let size = 0;
    for (const frame of zstdFrames(data, limit)) {
      if (!frame) return undefined;
      const stream = new Decompress((part) => {
        size += part.length;
        if (size > limit) throw Object.assign(new RangeError(), { code: 'ERR_BUFFER_TOO_LARGE' });
        parts.push(part);
      });
      stream.push(frame, true);
    }
    return Buffer.concat(parts, size);
  };
}
