import type { TopicPartition } from './types.js';

const WORD = 2 ** 32;
const UUID_BYTES = 16;

export function readInt64(buffer: Buffer, at: number): number {
  return buffer.readInt32BE(at) * WORD + buffer.readUInt32BE(at + 4);
}

export function writeInt64(buffer: Buffer, value: number, at: number): void {
  buffer.writeInt32BE(Math.floor(value / WORD), at);
  buffer.writeUInt32BE(value >>> 0, at + 4);
}

/** Partition numbers hold no slash, so this names a partition uniquely, in maps and in messages. */
export function nameOf({ topic, partition }: TopicPartition): string {
  return `${topic}/${partition}`;
}

export function groupBy<Item, Key>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/** The nesting that Kafka's requests use. */
export function byTopic<Item extends TopicPartition, Entry>(items: Iterable<Item>, entryOf: (item: Item) => Entry) {
  return [...groupBy(items, (item) => item.topic)].map(([topic, group]) => ({ topic, partitions: group.map(entryOf) }));
}

/**
 * Builds a message as a list of buffers, so that record batches reach the socket without a copy. A `flexible` message
 * (KIP-482) has lengths of variable size, and tagged fields at the end of each structure.
 */
export class WireWriter {
  private readonly flexible: boolean;
  private readonly parts: Buffer[] = [];
  private buffer = Buffer.allocUnsafe(512);
  private start = 0;
  private at = 0;

  constructor(flexible = false) {
    this.flexible = flexible;
  }

  int8(value: number): this {
    this.at = this.room(1).writeInt8(value, this.at);
    return this;
  }

  int16(value: number): this {
    this.at = this.room(2).writeInt16BE(value, this.at);
    return this;
  }

  int32(value: number): this {
    this.at = this.room(4).writeInt32BE(value, this.at);
    return this;
  }

  int64(value: number): this {
    writeInt64(this.room(8), value, this.at);
    this.at += 8;
    return this;
  }

  /** Undefined is all zeros. */
  uuid(value: string | undefined): this {
    this.room(UUID_BYTES).fill(value ?? '', this.at, this.at + UUID_BYTES, 'base64url');
    this.at += UUID_BYTES;
    return this;
  }

  string(value: string | null): this {
    const length = value === null ? -1 : Buffer.byteLength(value);
    return (this.flexible ? this.unsigned(length + 1) : this.int16(length)).text(value ?? '');
  }

  bytes(value: Buffer): this {
    this.length(value.length).cut();
    this.parts.push(value);
    return this;
  }

  array<Item>(items: readonly Item[] | null, write: (item: Item) => void): this {
    this.length(items?.length ?? -1);
    for (const item of items ?? []) write(item);
    return this;
  }

  /** An array of structures. */
  structs<Item>(items: readonly Item[] | null, write: (item: Item) => void): this {
    return this.array(items, (item) => {
      write(item);
      this.noTags();
    });
  }

  noTags(): this {
    return this.flexible ? this.int8(0) : this;
  }

  finish(): Buffer[] {
    this.cut();
    return this.parts;
  }

  private length(value: number): this {
    return this.flexible ? this.unsigned(value + 1) : this.int32(value);
  }

  private unsigned(value: number): this {
    const buffer = this.room(5);
    let rest = value;
    for (; rest > 127; rest >>>= 7) buffer[this.at++] = rest | 128;
    buffer[this.at++] = rest;
    return this;
  }

  private text(value: string): this {
    const written = this.room(Buffer.byteLength(value)).write(value, this.at);
    this.at += written;
    return this;
  }

  private cut(): void {
    if (this.at > this.start) this.parts.push(this.buffer.subarray(this.start, this.at));
    this.start = this.at;
  }

  private room(size: number): Buffer {
    if (this.at + size > this.buffer.length) {
      this.cut();
      this.buffer = Buffer.allocUnsafe(Math.max(size, 2048));
      this.start = 0;
      this.at = 0;
    }
    return this.buffer;
  }
}

/** Throws RangeError on a message that ends early. */
export class WireReader {
  private readonly buffer: Buffer;
  private readonly flexible: boolean;
  private at = 0;

  constructor(buffer: Buffer, flexible = false) {
    this.buffer = buffer;
    this.flexible = flexible;
  }

  boolean(): boolean {
    return this.buffer[this.skip(1)] !== 0;
  }

  int16(): number {
    return this.buffer.readInt16BE(this.skip(2));
  }

  int32(): number {
    return this.buffer.readInt32BE(this.skip(4));
  }

  int64(): number {
    return readInt64(this.buffer, this.skip(8));
  }

  /** As Kafka's tools print it; undefined for all zeros. */
  uuid(): string | undefined {
    const bytes = this.take(UUID_BYTES);
    return bytes.some(Boolean) ? bytes.toString('base64url') : undefined;
  }

  /** Null reads as empty, here and below. */
  string(): string {
    return this.take(this.flexible ? this.unsigned() - 1 : this.int16()).toString();
  }

  bytes(): Buffer {
    return this.take(this.length());
  }

  array<Item>(read: () => Item): Item[] {
    const items: Item[] = [];
    for (const count = this.length(); items.length < count; ) items.push(read());
    return items;
  }

  /** An array of structures. */
  structs<Item>(read: () => Item): Item[] {
    return this.array(() => {
      const item = read();
      this.skipTags();
      return item;
    });
  }

  skipTags(): void {
    for (let count = this.flexible ? this.unsigned() : 0; count > 0; count--) {
      this.unsigned();
      this.skip(this.unsigned());
    }
  }

  /** Gives the position before the skip. */
  skip(size: number): number {
    if (!(this.at + size <= this.buffer.length)) throw new RangeError('the message ends early');
    this.at += size;
    return this.at - size;
  }

  private take(size: number): Buffer {
    return this.buffer.subarray(this.skip(Math.max(size, 0)), this.at);
  }

  private length(): number {
    return this.flexible ? this.unsigned() - 1 : this.int32();
  }

  private unsigned(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.buffer.readUInt8(this.skip(1));
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }
}
