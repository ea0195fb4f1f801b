import { asBytes, type Bytes, EMPTY, joinBytes, NOT_ASCII } from '../../base/text.js';
import { type FieldValue, textBytes } from '../../events/field-value.js';
import { lowerAscii } from '../regex/letter-case.js';
import type { Budget } from './budget.js';
import { charactersOf, decode, offsetOf, sizeOf } from './characters.js';
import type { Numeric } from './numbers.js';
import { type Signature, signature } from './signature.js';

function inUnicode(change: (text: string) => string): Signature[] {
  return [
    signature(['text'], 'text', ([text]) =>
      NOT_ASCII.test(text) ? textBytes(change(decode(text))) : asBytes(change(text)),
    ),
  ];
}

const upperAscii = (text: Bytes): Bytes => text.replace(/[a-z]+/g, (letters) => asBytes(letters.toUpperCase()));

/** `find` counts in bytes, and its callers in characters. */
function search(find: (text: Bytes, part: Bytes, from?: number) => number): Signature[] {
  const indexOf = (text: Bytes, part: Bytes, from: number | undefined, budget: Budget): number => {
    budget.search(text, part);
    const offset = find(text, part, from);
    return offset < 0 ? -1 : sizeOf(text.slice(0, offset));
  };
  return [
    signature(['text', 'text'], 'number', ([text, part], budget) => indexOf(text, part, undefined, budget)),
    signature(['text', 'text', 'number'], 'number', ([text, part, from], budget) => {
      const offset = offsetOf(text, from);
      return offset === undefined ? undefined : indexOf(text, part, offset, budget);
    }),
  ];
}

function substring(text: Bytes, start: Numeric, end?: Numeric): Bytes | undefined {
  const from = offsetOf(text, start);
  const to = end === undefined ? text.length : offsetOf(text, end);
  return from === undefined || to === undefined || to < from ? undefined : text.slice(from, to);
}

/** Keeps at most `most` pieces, of which the last holds the rest. A negative number sets no limit. */
function capped(pieces: Bytes[], separator: Bytes, most: Numeric): Bytes[] | undefined {
  if (!Number.isInteger(Number(most))) return undefined;
  if (most < 0 || pieces.length <= most) return pieces;
  const last = Number(most) - 1;
  return last < 0 ? [] : [...pieces.slice(0, last), joinBytes(pieces.slice(last), separator)];
}

function split(text: Bytes, separator: Bytes, budget: Budget): Bytes[] {
  if (separator === '') return charactersOf(text, budget);
  budget.search(text, separator);
  const pieces = text.split(separator);
  budget.spend(pieces.length);
  return pieces;
}

function join(items: readonly FieldValue[], separator: Bytes, budget: Budget): Bytes | undefined {
  budget.spend(items.length);
  if (!items.every((item) => typeof item === 'string')) return undefined;
  budget.make(items.reduce((length, item) => length + item.length, Math.max(0, items.length - 1) * separator.length));
  return joinBytes(items, separator);
}

function replace(text: Bytes, old: Bytes, put: Bytes, most: Numeric, budget: Budget): Bytes | undefined {
  const all = old === '' ? [EMPTY, ...charactersOf(text, budget), EMPTY] : split(text, old, budget);
  const pieces = capped(all, old, most < 0 ? most : Number(most) + 1);
  return pieces && join(pieces, put, budget);
}

export const TEXT_FUNCTIONS: Readonly<Record<string, readonly Signature[]>> = {
  contains: [
    signature(['text', 'text'], 'boolean', ([text, part], budget) => {
      budget.search(text, part);
      return text.includes(part);
    }),
  ],
  startsWith: [signature(['text', 'text'], 'boolean', ([text, part]) => text.startsWith(part))],
  endsWith: [signature(['text', 'text'], 'boolean', ([text, part]) => text.endsWith(part))],
  lowerAscii: [signature(['text'], 'text', ([text]) => lowerAscii(text))],
  upperAscii: [signature(['text'], 'text', ([text]) => upperAscii(text))],
  lower: inUnicode((text) => text.toLowerCase()),
  upper: inUnicode((text) => text.toUpperCase()),
  trim: inUnicode((text) => text.trim()),
  indexOf: search((text, part, from) => text.indexOf(part, from)),
  lastIndexOf: search((text, part, from) => text.lastIndexOf(part, from)),
  substring: [
    signature(['text', 'number'], 'text', ([text, start]) => substring(text, start)),
    signature(['text', 'number', 'number'], 'text', ([text, start, end]) => substring(text, start, end)),
  ],
  split: [
    signature(['text', 'text'], 'list', ([text, at], budget) => split(text, at, budget)),
    signature(['text', 'text', 'number'], 'list', ([text, at, most], budget) =>
      capped(split(text, at, budget), at, most),
    ),
  ],
  join: [
    signature(['list'], 'text', ([items], budget) => join(items, EMPTY, budget)),
    signature(['list', 'text'], 'text', ([items, separator], budget) => join(items, separator, budget)),
  ],
  replace: [
    signature(['text', 'text', 'text'], 'text', ([text, old, put], budget) => replace(text, old, put, -1, budget)),
    signature(['text', 'text', 'text', 'number'], 'text', ([text, old, put, most], budget) =>
      replace(text, old, put, most, budget),
    ),
  ],
};
