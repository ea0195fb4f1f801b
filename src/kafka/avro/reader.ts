import { isUtf8 } from 'node:buffer';
import { type AvroType, avro, readVarint, type Tap } from './library.js';
import { conversionOf } from './logical-types.js';
import { type PlainSchema, type PlainType, plainSchema } from './schema.js';

/**
 * Reads the value that starts at `position`, and says where it ends. Unions come back as their value, maps with no
 * prototype, longs that a double cannot hold as bigints, strings that are not UTF-8 as buffers, and logical types
 * as logical-types.ts says. Throws if the bytes do not fit the schema; the message quotes none of them.
 */
export type AvroReader = (buffer: Buffer, position: number) => { readonly value: unknown; readonly offset: number };

/** An array of nulls takes no bytes, so the record's size alone does not bound its values. */
const SPARE_VALUES = 10_000;
const VALUES_PER_BYTE = 4;
const DEEPEST = 64;
const LONGEST_VARINT = 10;
const ENDS_EARLY = 'it ends too early';

function readCount(tap: Tap): number {
  const start = tap.pos;
  const count = tap.readLong();
  if (tap.pos > tap.buf.length) throw new Error(ENDS_EARLY);
  if (tap.pos - start > LONGEST_VARINT) throw new Error('a number is too long');
  return count;
}

/** avro-js undoes the zigzag encoding in doubles, which is exact only up to 2^52. */
function readLong(tap: Tap): number | bigint {
  const start = tap.pos;
  const rough = readCount(tap);
  if (Math.abs(rough) < 2 ** 52) return rough;
  let zigzag = 0n;
  for (let at = tap.pos - 1; at >= start; at--) zigzag = (zigzag << 7n) | BigInt((tap.buf[at] ?? 0) & 0x7f);
  return (zigzag >> 1n) ^ -(zigzag & 1n);
}

/** A negative length would move avro-js backwards. */
function readSlice(tap: Tap, length = readCount(tap)): Buffer {
  if (length < 0) throw new Error('a length is negative');
  if (length > tap.buf.length - tap.pos) throw new Error(ENDS_EARLY);
  tap.pos += length;
  return tap.buf.subarray(tap.pos - length, tap.pos);
}

function readString(tap: Tap): string | Buffer {
  const bytes = readSlice(tap);
  return isUtf8(bytes) ? bytes.toString() : Buffer.from(bytes);
}

/** A float widened to a double prints as 0.10000000149011612, where its writer meant 0.1. */
function shortest(float: number): number {
  for (let digits = 1; digits < 9; digits++) {
    const candidate = Number(float.toPrecision(digits));
    if (Math.fround(candidate) === float) return candidate;
  }
  return float;
}

/** Replaces the readers of one schema's own types, since avro-js trusts every count and length that it reads. */
class Guard {
  valuesLeft = 0;
  depth = 0;

  /** `schema` is what `type` was made from. */
  apply(type: AvroType, schema: PlainSchema | undefined): void {
    if (typeof schema !== 'object') return;
    const read = this.readerOf(type, schema);
    const convert = 'type' in schema ? conversionOf(schema) : undefined;
    type._read = convert ? (tap) => convert(read(tap)) : read;
  }

  private spend(values: number): void {
    this.valuesLeft -= values;
    if (this.valuesLeft < 0) throw new Error('it claims far more values than it has bytes');
  }

  private eachItem(tap: Tap, read: () => void): void {
    for (let count = readCount(tap); count !== 0; count = readCount(tap)) {
      // A negative count is followed by the block's size.
      if (count < 0) readCount(tap);
      this.spend(Math.abs(count));
      for (let left = Math.abs(count); left > 0; left--) read();
    }
  }

  private readerOf(type: AvroType, schema: readonly PlainSchema[] | PlainType): AvroType['_read'] {
    const original = type._read.bind(type);
    const plain = 'type' in schema ? schema : undefined;
    const { types } = avro;
    const kind: unknown = type;
    if (kind instanceof types.RecordType) {
      const fields = kind.getFields();
      for (const [at, field] of fields.entries()) this.apply(field.getType(), plain?.fields?.[at]?.type);
      return (tap) => {
        this.spend(fields.length);
        if (++this.depth > DEEPEST) throw new Error(`its records nest more than ${DEEPEST} deep`);
        const record = original(tap);
        this.depth--;
        return record;
      };
    }
    if (kind instanceof types.UnionType && !('type' in schema)) {
      const branches = kind.getTypes();
      for (const [at, branch] of branches.entries()) this.apply(branch, schema[at]);
      return (tap) => {
        const branch = branches[readCount(tap)];
        if (!branch) throw new Error('a union has no such branch');
        return branch._read(tap);
      };
    }
    if (kind instanceof types.ArrayType) {
      const items = kind.getItemsType();
      this.apply(items, plain?.items);
      return (tap) => {
        const array: unknown[] = [];
        this.eachItem(tap, () => array.push(items._read(tap)));
        return array;
      };
    }
    if (kind instanceof types.MapType) {
      const values = kind.getValuesType();
      this.apply(values, plain?.values);
      return (tap) => {
        const map: Record<string, unknown> = Object.create(null);
        this.eachItem(tap, () => {
          map[readSlice(tap).toString()] = values._read(tap);
        });
        return map;
      };
    }
    if (kind instanceof types.StringType) return readString;
    if (kind instanceof types.BytesType) return (tap) => Buffer.from(readSlice(tap));
    if (kind instanceof types.FixedType) return (tap) => Buffer.from(readSlice(tap, Number(plain?.size)));
    if (kind instanceof types.LongType) return readLong;
    if (kind instanceof types.IntType) return readCount;
    if (kind instanceof types.FloatType) return (tap) => shortest(Number(original(tap)));
    return original;
  }
}

/** Takes schemas as parsed JSON, and throws if they are not valid. */
export function createAvroReader(schema: unknown, references: readonly unknown[] = []): AvroReader {
  const plain = plainSchema(schema, references);
  const type = avro.parse(plain);
  const guard = new Guard();
  guard.apply(type, plain);
  return (buffer, position) => {
    guard.valuesLeft = SPARE_VALUES + VALUES_PER_BYTE * buffer.length;
    guard.depth = 0;
    const result = type.decode(buffer, position);
    if (result.offset < 0) throw new Error(ENDS_EARLY);
    return result;
  };
}

/**
 * The reader of what follows a frame. Confluent's serializers write a schema that is just `bytes` with no length in
 * front, but other clients give it one. A line of 16 to 63 bytes can start with the very character that would be its
 * length; such a record is read as the last clear one was.
 */
export function createFramedReader(schema: unknown, references: readonly unknown[]): AvroReader {
  const reader = createAvroReader(schema, references);
  const plain = plainSchema(schema, references);
  if (!('type' in plain) || plain.type !== 'bytes') return reader;
  const convert = conversionOf(plain);
  let hasLength = true;
  return (buffer, position) => {
    const { value, offset } = readVarint(buffer, position);
    const first = buffer[position] ?? 0;
    if (offset + value !== buffer.length) hasLength = false;
    else if (!convert && (first < 0x20 || first > 0x7e)) hasLength = true;
    if (hasLength) return reader(buffer, position);
    const bytes = Buffer.from(buffer.subarray(position));
    return { value: convert ? convert(bytes) : bytes, offset: buffer.length };
  };
}
