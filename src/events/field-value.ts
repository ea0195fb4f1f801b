import { EpochCount } from '../base/epoch-count.js';
import { asBytes, type Bytes, joinBytes, readBytes, toBytes } from '../base/text.js';

/** What a field holds. Text is bytes, like the line. A bigint is a whole number that a double would round. */
export type FieldValue = Bytes | number | bigint | boolean | null | readonly FieldValue[] | FieldRecord;

/** Its keys are bytes too. Any of them may be `__proto__`, so read it with `memberOf`. */
export interface FieldRecord {
  readonly [key: string]: FieldValue | undefined;
}

/** What lies deeper than this in a record is left out wherever the record is walked as a whole. */
export const DEEPEST_FIELD = 256;

export function isList(value: unknown): value is readonly FieldValue[] {
  return Array.isArray(value);
}

export function isRecord(value: FieldValue | undefined): value is FieldRecord {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function memberOf(record: FieldRecord, key: string): FieldValue | undefined {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}

/** A whole number in the form that fields have: a bigint only if need be. */
export function wholeValue(value: bigint): number | bigint {
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : value;
}

/** A plain value as a match variable shows it. Null, lists and records leave the variable unset. */
export function fieldText(value: FieldValue | undefined): Bytes | undefined {
  if (typeof value === 'string') return value;
  return value === undefined || typeof value === 'object' ? undefined : asBytes(String(value));
}

/** Half a surrogate pair in this range stands for one byte that was not UTF-8, as in Python's surrogateescape. */
const STRAY_BYTE = /([\udc80-\udcff])/u;

export function textBytes(text: string): Bytes {
  const bytes = toBytes(text);
  // Only ASCII keeps its length.
  if (bytes.length === text.length || !STRAY_BYTE.test(text)) return bytes;
  const pieces = text.split(STRAY_BYTE);
  return joinBytes(
    pieces.map((piece, at) => (at % 2 ? asBytes(String.fromCharCode(piece.charCodeAt(0) & 0xff)) : toBytes(piece))),
  );
}

/** Converts a value of JavaScript's, with text in Unicode, as Avro, plugins and the library give it. */
export function toFieldValue(value: unknown, depth = 0): FieldValue {
  if (typeof value === 'string') return textBytes(value);
  if (typeof value === 'number' || typeof value === 'boolean') return value;
  if (typeof value === 'bigint') return wholeValue(value);
  if (value === null || value === undefined || depth >= DEEPEST_FIELD) return null;
  if (typeof value !== 'object') return textBytes(String(value));
  if (Buffer.isBuffer(value)) return readBytes(value);
  if (value instanceof EpochCount) return toFieldValue(value.count);
  if (value instanceof Date) return toFieldValue(value.toJSON());
  if (Array.isArray(value)) return value.map((item) => toFieldValue(item, depth + 1));
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [textBytes(key), toFieldValue(item, depth + 1)]),
  );
}
