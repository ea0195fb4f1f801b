// JSON over bytes. Texts keep their bytes, UTF-8 or not, and whole numbers keep every digit.
import { asBytes, type Bytes } from '../base/text.js';
import { DEEPEST_FIELD, type FieldValue, isList, textBytes, wholeValue } from './field-value.js';

/** What JSON.parse would get wrong over bytes: an escape of a character that is not ASCII, or a number that it rounds. */
const NEEDS_CARE = /\\u(?!00[0-7])[\da-fA-F]{4}|[:,[\s-]\d{16}/;
/** The closing quote is optional so that a text with none is scanned once. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"?|-?(?:\d+(?:\.\d+)?(?:[eE][-+]?\d+)?|Infinity)|NaN/gs;
const IN_STRING = /(?:\\u[\da-fA-F]{4})+|\\.|[\x00-\x1f]/gs;
/** BigInt takes more than linear time. A longer number is read as a fraction. */
const EXACT = /^-?[1-9]\d{15,99}$/;
/** No byte, so no text of the record can start with it. */
const NUMBER_MARK = '\u0100';

function withPlainEscapes(found: string): string {
  if (found.length === 2) return found;
  const text = found.length === 1 ? found : textBytes(JSON.parse(`"${found}"`) as string);
  return JSON.stringify(text).slice(1, -1);
}

function revive(key: string, value: unknown): unknown {
  if (key[0] === NUMBER_MARK) throw new SyntaxError('a number is no key');
  if (typeof value !== 'string' || value[0] !== NUMBER_MARK) return value;
  const digits = value.slice(1);
  return EXACT.test(digits) ? wholeValue(BigInt(digits)) : Number(digits);
}

/** Rewrites what JSON.parse would refuse or round, and lets it do the rest. */
function parseWithCare(text: Bytes): FieldValue {
  let marked = false;
  const plain = text.replace(TOKEN, (token) => {
    if (token[0] === '"') return asBytes((token as string).replace(IN_STRING, withPlainEscapes));
    if (!EXACT.test(token) && !/[NI]/.test(token)) return token;
    marked = true;
    return asBytes(`"${NUMBER_MARK}${token}"`);
  });
  return JSON.parse(plain, marked ? revive : undefined) as FieldValue;
}

/**
 * Undefined if the text is not JSON. As loggers write them, `NaN` and `Infinity` pass for numbers, and a control
 * character may stand bare in a text. Of a key that is repeated, the last value counts.
 */
export function parseJson(text: Bytes): FieldValue | undefined {
  try {
    if (NEEDS_CARE.test(text)) return parseWithCare(text);
    try {
      return JSON.parse(text) as FieldValue;
    } catch {
      return /NaN|Infinity|[\x00-\x1f]/.test(text) ? parseWithCare(text) : undefined;
    }
  } catch {
    return undefined;
  }
}

/** What `parseJson` reads back as the same value. */
export function stringifyJson(value: FieldValue | undefined, depth = 0): Bytes {
  if (typeof value === 'string') return asBytes(JSON.stringify(value));
  if (value === undefined || value === null || depth >= DEEPEST_FIELD) return asBytes('null');
  if (typeof value !== 'object') return asBytes(String(value));
  if (isList(value)) return asBytes(`[${value.map((item) => stringifyJson(item, depth + 1)).join(',')}]`);
  const members = Object.keys(value).map((key) => `${JSON.stringify(key)}:${stringifyJson(value[key], depth + 1)}`);
  return asBytes(`{${members.join(',')}}`);
}
