import { asBytes, type Bytes, toBytes } from '../../base/text.js';
import { type FieldRecord, type FieldValue, wholeValue } from '../../events/field-value.js';
import { Fields } from '../../events/fields.js';
import { type Format, type FormatContext, undecodable } from './decoder.js';
import { createEventMaker, USUAL_FIELDS } from './event.js';
import { lineFormat } from './text.js';

const BLANKS = /[ \t\r\n]*/y;
const KEY = /[^ \t\r\n="]*/y;
const BARE = /[^ \t\r\n]*/y;
/** With no zero or plus in front and no exponent, since `007` and `12e4` are more often IDs. */
const WHOLE = /^(?:0|-?[1-9]\d{0,98})$/;
const FRACTION = /^-?(?:0|[1-9]\d{0,14})\.\d+$/;
/** Those that Go writes. Any other backslash stays, as in a Windows path. */
const ESCAPE = /\\(?:["\\nrt]|x[\da-fA-F]{2}|U00(?:0[\da-fA-F]|10)[\da-fA-F]{4})|(?:\\u[\da-fA-F]{4})+/g;

function unescaped(sequence: Bytes): Bytes {
  if (sequence[1] === 'x') return asBytes(String.fromCharCode(Number.parseInt(sequence.slice(2), 16)));
  if (sequence[1] === 'U') return toBytes(String.fromCodePoint(Number.parseInt(sequence.slice(2), 16)));
  return toBytes(JSON.parse(`"${sequence}"`) as string);
}

function typed(text: Bytes): FieldValue {
  if (WHOLE.test(text)) return text.length < 16 ? Number(text) : wholeValue(BigInt(text));
  if (FRACTION.test(text)) return Number(text);
  return text === 'true' || (text === 'false' ? false : text);
}

function endOf(pattern: RegExp, line: Bytes, start: number): number {
  pattern.lastIndex = start;
  pattern.test(line);
  return pattern.lastIndex;
}

/** Where the quote is that closes the one at `start`; the line's length or more if there is none. */
function closingQuote(line: Bytes, start: number): number {
  let at = start + 1;
  while (at < line.length && line[at] !== '"') at += line[at] === '\\' ? 2 : 1;
  return at;
}

/** The line's fields, or why it has none. A key that stands alone is true. Of a repeated key, the last value counts. */
export function parseLogfmt(line: Bytes): FieldRecord | string {
  const entries: [string, FieldValue][] = [];
  let hasPair = false;
  for (let at = endOf(BLANKS, line, 0); at < line.length; at = endOf(BLANKS, line, at)) {
    const key = line.slice(at, endOf(KEY, line, at));
    at += key.length;
    if (line[at] === '"') return 'a quote stands outside a value';
    if (key === '') return 'a value has no key';
    if (line[at] !== '=') {
      entries.push([key, true]);
      continue;
    }
    hasPair = true;
    const start = at + 1;
    const isQuoted = line[start] === '"';
    at = isQuoted ? closingQuote(line, start) + 1 : endOf(BARE, line, start);
    if (at > line.length) return 'a quote is not closed';
    entries.push([
      key,
      isQuoted ? line.slice(start + 1, at - 1).replace(ESCAPE, unescaped) : typed(line.slice(start, at)),
    ]);
  }
  return hasPair ? Object.fromEntries(entries) : 'it has no key=value';
}

export function openLogfmt(context: FormatContext): Format {
  const eventOf = createEventMaker(context, { message: ['msg', 'message'], time: ['ts', ...USUAL_FIELDS.time, 't'] });
  return lineFormat((line) => {
    const record = parseLogfmt(line);
    if (typeof record === 'string') return undecodable(`the record is not logfmt: ${record}`);
    return eventOf(new Fields(record), () => line);
  });
}
