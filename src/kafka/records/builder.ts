import { crc32c } from '@node-rs/crc32';
import type { KafkaSettings } from '../settings.js';
import type { OutgoingRecord } from '../types.js';
import { writeInt64 } from '../wire.js';
import { compress } from './compression.js';
import { Attribute, Batch, CODECS, MAGIC, UNCOUNTED_BYTES } from './layout.js';

/** A string is bytes, or the name of a header, which is ASCII. */
type Field = string | Uint8Array | null | undefined;

/** The most that a record's length, attributes, timestamp, offset and three counts can take. */
export const RECORD_OVERHEAD = 36;
const HEADER_OVERHEAD = 10;
const WORTH_COMPRESSING = 256;

export interface BatchIdentity {
  readonly producerId: number;
  readonly producerEpoch: number;
  readonly sequence: number;
  readonly transactional: boolean;
}

/** The bytes of key, value and headers. */
export function contentSize({ key, value, headers }: OutgoingRecord): number {
  let size = (key?.length ?? 0) + (value?.length ?? 0);
  if (headers)
    for (const [name, field] of Object.entries(headers)) size += name.length + field.length + HEADER_OVERHEAD;
  return size;
}

/** Encodes records straight into one batch. */
export class BatchBuilder {
  count = 0;
  size: number = Batch.records;
  private buffer = Buffer.allocUnsafe(1024);
  private firstTimestamp = 0;
  private maxTimestamp = -1;

  add(record: OutgoingRecord): void {
    const timestamp = Math.floor(record.timestamp ?? Date.now());
    if (!Number.isSafeInteger(timestamp)) throw new RangeError(`${record.timestamp} is not a timestamp`);
    if (this.count === 0) this.firstTimestamp = timestamp;
    if (timestamp > this.maxTimestamp) this.maxTimestamp = timestamp;
    const delta = timestamp - this.firstTimestamp;
    const headers = record.headers && Object.entries(record.headers);
    let length = 1 + varintSize(delta) + varintSize(this.count) + fieldSize(record.key) + fieldSize(record.value);
    length += varintSize(headers?.length ?? 0);
    if (headers) for (const [name, field] of headers) length += fieldSize(name) + fieldSize(field);
    this.reserve(length + 5);
    this.varint(length);
    this.buffer[this.size++] = 0;
    this.varint(delta);
    this.varint(this.count++);
    this.field(record.key);
    this.field(record.value);
    this.varint(headers?.length ?? 0);
    if (headers) for (const pair of headers) for (const field of pair) this.field(field);
  }

  /** The finished batch. A retry must send these same bytes, so that the broker knows it for a repeat. */
  encode(identity: BatchIdentity, compression: KafkaSettings['kafkaCompression']): Buffer {
    let batch = this.buffer.subarray(0, this.size);
    let attributes = identity.transactional ? Attribute.transactional : 0;
    if (compression !== 'none' && this.size > WORTH_COMPRESSING) {
      const packed = compress(compression, batch.subarray(Batch.records));
      // Data that grows is sent as it is, so that it stays within the broker's limit.
      if (Batch.records + packed.length < this.size) {
        batch = Buffer.concat([batch.subarray(0, Batch.records), packed]);
        attributes |= CODECS.indexOf(compression);
      }
    }
    writeInt64(batch, 0, Batch.baseOffset);
    batch.writeInt32BE(batch.length - UNCOUNTED_BYTES, Batch.length);
    batch.writeInt32BE(-1, Batch.leaderEpoch);
    batch.writeInt8(MAGIC, Batch.magic);
    batch.writeInt16BE(attributes, Batch.attributes);
    batch.writeInt32BE(this.count - 1, Batch.lastOffsetDelta);
    writeInt64(batch, this.firstTimestamp, Batch.firstTimestamp);
    writeInt64(batch, this.maxTimestamp, Batch.maxTimestamp);
    writeInt64(batch, identity.producerId, Batch.producerId);
    batch.writeInt16BE(identity.producerEpoch, Batch.producerEpoch);
    batch.writeInt32BE(identity.sequence, Batch.baseSequence);
    batch.writeInt32BE(this.count, Batch.count);
    batch.writeUInt32BE(crc32c(batch.subarray(Batch.attributes)), Batch.crc);
    return batch;
  }

  private reserve(bytes: number): void {
    if (this.size + bytes <= this.buffer.length) return;
    const larger = Buffer.allocUnsafe(Math.max(this.size + bytes, Math.min(this.buffer.length * 4, 1 << 20)));
    this.buffer.copy(larger, 0, 0, this.size);
    this.buffer = larger;
  }

  private field(field: Field): void {
    this.varint(field?.length ?? -1);
    if (!field) return;
    if (typeof field === 'string') this.buffer.write(field, this.size, 'latin1');
    else this.buffer.set(field, this.size);
    this.size += field.length;
  }

  private varint(value: number): void {
    let rest = zigzag(value);
    for (; rest > 127; rest = Math.floor(rest / 128)) this.buffer[this.size++] = (rest % 128) | 128;
    this.buffer[this.size++] = rest;
  }
}

function zigzag(value: number): number {
  return value < 0 ? -2 * value - 1 : 2 * value;
}

function varintSize(value: number): number {
  let size = 1;
  for (let rest = zigzag(value); rest >= 128; rest /= 128) size++;
  return size;
}

function fieldSize(field: Field): number {
  return field === null || field === undefined ? 1 : varintSize(field.length) + field.length;
}
