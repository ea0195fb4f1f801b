import { type Bytes, EMPTY, readBytes } from '../../base/text.js';
import type { RecordCursor } from '../types.js';
import { readInt64 } from '../wire.js';
import type { VisibleBatch } from './batches.js';
import { inflate, UnreadableData } from './compression.js';
import { Attribute, Batch } from './layout.js';

const NOTHING = Buffer.alloc(0);
/** V8 maps fresh pages for each string over 128 KiB. A smaller one is made in the young heap, and stays in cache. */
const TEXT_WINDOW = 32 * 1024;

/** Decodes in place. One batch at a time is inflated, and turned into a string only if text is asked for. */
export class BatchCursor implements RecordCursor {
  offset = -1;
  timestamp = -1;
  valueLength = -1;
  damage: RecordCursor['damage'];
  leaderEpoch = -1;

  private readonly batches: readonly VisibleBatch[];
  private readonly from: number;
  private readonly inflateLimit: number;
  private batchIndex = -1;
  /** The broker stamped the batch, and its time stands for that of every record. */
  private appendTime = false;
  private data: Buffer = NOTHING;
  private blockText = EMPTY;
  private textStart = 0;
  private textEnd = 0;
  private left = 0;
  private baseOffset = 0;
  private lastOffset = 0;
  private baseTimestamp = 0;
  private at = 0;
  private recordEnd = 0;
  private keyStart = 0;
  private keyLength = -1;
  private valueStart = 0;

  /** A fetch starts at a whole batch, so records before `from` are passed over. */
  constructor(batches: readonly VisibleBatch[], from: number, inflateLimit: number) {
    this.batches = batches;
    this.from = from;
    this.inflateLimit = inflateLimit;
  }

  next(): boolean {
    for (;;) {
      while (this.left === 0) {
        const batch = this.batches[++this.batchIndex];
        if (!batch) return false;
        const fault = this.open(batch);
        if (fault) return this.damaged(fault);
      }
      if (!this.readRecord()) return this.damaged('a record is malformed');
      if (this.offset >= this.from) return true;
    }
  }

  text(): Bytes | null {
    return this.slice(this.valueStart, this.valueLength);
  }

  value(): Buffer | null {
    return this.valueLength < 0 ? null : this.data.subarray(this.valueStart, this.valueStart + this.valueLength);
  }

  key(): Buffer | null {
    return this.keyLength < 0 ? null : this.data.subarray(this.keyStart, this.keyStart + this.keyLength);
  }

  keyText(): Bytes | null {
    return this.copy(this.keyStart, this.keyLength);
  }

  header(name: string): Bytes | undefined {
    if (this.damage || this.data[this.valueStart + Math.max(this.valueLength, 0)] === 0) return undefined;
    return this.headers().findLast(([found]) => found === name)?.[1] ?? undefined;
  }

  headers(): [Bytes, Bytes | null][] {
    const headers: [Bytes, Bytes | null][] = [];
    if (this.damage) return headers;
    this.at = this.valueStart + Math.max(this.valueLength, 0);
    for (let count = this.varint(); count > 0; count--) {
      const name = this.headerField();
      const value = this.headerField();
      if (name === null || !(this.at <= this.recordEnd)) break;
      headers.push([name, value]);
    }
    return headers;
  }

  private headerField(): Bytes | null {
    const length = this.varint();
    this.at += Math.max(length, 0);
    return this.at <= this.recordEnd ? this.copy(this.at - length, length) : null;
  }

  private slice(start: number, length: number): Bytes | null {
    if (length < 0) return null;
    // One conversion for many records and a slice for each is several times faster than a conversion for each.
    if (start + length > this.textEnd) {
      this.textStart = start;
      this.textEnd = Math.min(this.data.length, start + Math.max(length, TEXT_WINDOW));
      this.blockText = readBytes(this.data, start, this.textEnd);
    }
    return this.blockText.slice(start - this.textStart, start - this.textStart + length);
  }

  private copy(start: number, length: number): Bytes | null {
    return length < 0 ? null : readBytes(this.data, start, start + length);
  }

  private open({ bytes, baseOffset, lastOffset, fault }: VisibleBatch): string | undefined {
    this.damage = undefined;
    this.offset = baseOffset - 1;
    this.baseOffset = baseOffset;
    this.lastOffset = lastOffset;
    this.textEnd = 0;
    this.recordEnd = 0;
    const attributes = fault ? 0 : bytes.readInt16BE(Batch.attributes);
    this.leaderEpoch = fault ? -1 : bytes.readInt32BE(Batch.leaderEpoch);
    this.appendTime = (attributes & Attribute.appendTime) !== 0;
    if (fault) return fault;
    this.baseTimestamp = readInt64(bytes, this.appendTime ? Batch.maxTimestamp : Batch.firstTimestamp);
    this.left = bytes.readInt32BE(Batch.count);
    if (this.left <= 0) return this.left < 0 ? 'the record count is negative' : undefined;
    try {
      this.data = inflate(attributes & Attribute.codec, bytes.subarray(Batch.records), this.inflateLimit);
      return undefined;
    } catch (error) {
      if (error instanceof UnreadableData) return error.message;
      throw error;
    }
  }

  private readRecord(): boolean {
    this.at = this.recordEnd;
    const length = this.varint();
    const end = this.at + length;
    this.at++; // attributes
    const timestampDelta = this.varint();
    const offset = this.baseOffset + this.varint();
    const keyLength = this.varint();
    this.keyStart = this.at;
    if (keyLength > 0) this.at += keyLength;
    const valueLength = this.varint();
    const valueEnd = valueLength > 0 ? this.at + valueLength : this.at;
    if (!(valueEnd < end && end <= this.data.length && offset > this.offset && offset <= this.lastOffset)) return false;
    this.offset = offset;
    this.timestamp = this.appendTime ? this.baseTimestamp : this.baseTimestamp + timestampDelta;
    this.valueLength = valueLength < 0 ? -1 : valueLength;
    this.keyLength = keyLength;
    this.valueStart = this.at;
    this.recordEnd = end;
    this.left--;
    return true;
  }

  /** Zigzag. Past the end of the data it reads zeros, and the record's bounds check then fails. */
  private varint(): number {
    const data = this.data;
    let byte = data[this.at++] ?? 0;
    let value = byte & 127;
    for (let shift = 7; byte > 127; shift += 7) {
      if (shift === 28) return this.longVarint(value);
      byte = data[this.at++] ?? 0;
      value |= (byte & 127) << shift;
    }
    return (value >>> 1) ^ -(value & 1);
  }

  private longVarint(low: number): number {
    let value = low;
    for (let scale = 2 ** 28, byte = 128; byte > 127 && scale < 2 ** 70; scale *= 128) {
      byte = this.data[this.at++] ?? 0;
      value += (byte & 127) * scale;
    }
    return low & 1 ? -(value + 1) / 2 : value / 2;
  }

  private damaged(reason: string): true {
    this.damage = { reason, lastOffset: this.lastOffset };
    this.offset = Math.min(Math.max(this.offset + 1, this.from), this.lastOffset);
    this.timestamp = -1;
    this.valueLength = -1;
    this.keyLength = -1;
    this.left = 0;
    return true;
  }
}
