import { isAscii, isUtf8 } from 'node:buffer';
import { EpochCount } from '../base/epoch-count.js';
import { asBytes, type Bytes, joinBytes, readBytes, toBytes } from '../base/text.js';
import type { NamedValues } from './event.js';

export const MAX_FIELDS = 2000;
export const MAX_FIELD_DEPTH = 16;
export const MAX_FIELD_NAME = 256;

/** Values that lost fields to the limits above, in this process. */
export const jsonFieldCounts = { truncated: 0 };

const NOT_A_NAME = /[^A-Za-z0-9_]/gu;
const IS_A_NAME = /^[A-Za-z0-9_]+$/;
const STARTS_WITH_DIGIT = /^\d/;

/** The engine sets these, and a record must not be able to pose as another line or input. */
const RESERVED = new Set(['_line', '_inputsrc', '_intcontext']);

/**
 * Flattens parsed JSON into match variables: `{"a": {"b": [7]}}` sets `$+{a!b!0}`.
 *
 * A character that a name cannot hold becomes `_`, and so does `!`, so that a key cannot pose as a nested field.
 * Where two keys then share a name, the one that needed no change wins. A name that would start with a digit, and so
 * pass for a numbered variable, gets `_` in front.
 */
export function jsonFields(value: unknown): NamedValues {
  const walk = new Walk();
  if (isContainer(value)) walk.enter(value, '', 1, true);
  if (walk.truncated) jsonFieldCounts.truncated++;
  return walk.fields;
}

/** A scalar as the bytes that a rule sees. Null is an unset variable. */
export function fieldText(value: unknown): Bytes | undefined {
  if (typeof value === 'string') return stringBytes(value);
  if (value === null || value === undefined) return undefined;
  return Buffer.isBuffer(value) ? readBytes(value) : toBytes(String(value));
}

/** One well-formed UTF-8 sequence or else one stray byte, over one character for each byte. */
const UTF8_SEQUENCE =
  /[\xc2-\xdf][\x80-\xbf]|\xe0[\xa0-\xbf][\x80-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]{2}|\xed[\x80-\x9f][\x80-\xbf]|\xf0[\x90-\xbf][\x80-\xbf]{2}|[\xf1-\xf3][\x80-\xbf]{3}|\xf4[\x80-\x8f][\x80-\xbf]{2}|[\x80-\xff]/g;

/** Text for JSON.parse. rsyslog passes on bytes that are not UTF-8; they are marked for `fieldText` to restore. */
export function jsonText(bytes: Buffer): string {
  if (isAscii(bytes)) return bytes.toString('latin1');
  if (isUtf8(bytes)) return bytes.toString('utf8');
  return bytes
    .toString('latin1')
    .replace(UTF8_SEQUENCE, (found) =>
      found.length === 1 ? String.fromCharCode(0xdc00 + found.charCodeAt(0)) : Buffer.from(found, 'latin1').toString(),
    );
}

/** Half a surrogate pair in this range stands for one byte that was not UTF-8, as in Python's surrogateescape. */
const STRAY_BYTE = /([\udc80-\udcff])/u;

function stringBytes(text: string): Bytes {
  const bytes = toBytes(text);
  // Only ASCII keeps its length.
  if (bytes.length === text.length || !STRAY_BYTE.test(text)) return bytes;
  const pieces = text.split(STRAY_BYTE);
  const byteOf = (piece: string) => asBytes(String.fromCharCode(piece.charCodeAt(0) & 0xff));
  return joinBytes(pieces.map((piece, at) => (at % 2 ? byteOf(piece) : toBytes(piece))));
}

export function isContainer(value: unknown): value is Readonly<Record<string, unknown>> {
  return typeof value === 'object' && value !== null && !Buffer.isBuffer(value) && !(value instanceof EpochCount);
}

class Walk {
  readonly fields: NamedValues = new Map();
  truncated = false;

  /** Scalars go first, so that one huge array cannot crowd out the plain fields beside it. */
  enter(container: Readonly<Record<string, unknown>>, prefix: string, depth: number, exact: boolean): void {
    let nested: [Readonly<Record<string, unknown>>, string, boolean][] | undefined;
    for (const key of Array.isArray(container) ? container.keys() : Object.keys(container)) {
      if (this.fields.size >= MAX_FIELDS) {
        this.truncated = true;
        return;
      }
      const spelt = String(key);
      let part = IS_A_NAME.test(spelt) ? spelt : spelt.replace(NOT_A_NAME, '_') || '_';
      if (depth === 1 && STARTS_WITH_DIGIT.test(part)) part = `_${part}`;
      const name = prefix + part;
      const unchanged = exact && part === spelt;
      const value = container[key];
      if (name.length > MAX_FIELD_NAME) this.truncated = true;
      else if (!isContainer(value)) {
        if (!RESERVED.has(name) && (unchanged || !this.fields.has(name))) this.fields.set(name, fieldText(value));
      } else if (depth >= MAX_FIELD_DEPTH) this.truncated = true;
      else {
        nested ??= [];
        nested.push([value, `${name}!`, unchanged]);
      }
    }
    for (const [value, name, unchanged] of nested ?? []) this.enter(value, name, depth + 1, unchanged);
  }
}
