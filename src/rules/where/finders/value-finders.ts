// The tests of a field that are not about wildcards. Each is true if any one value of the field passes.
import { type Bytes, matchBytes, NOT_ASCII } from '../../../base/text.js';
import type { AddressRange } from '../../lists/address.js';
import { RangeSet } from '../../lists/range-set.js';
import type { TextRegex } from '../text-regex.js';
import type { Finder } from './field-reader.js';
import { foldCase } from './fold.js';

export const PRESENT: Finder = { test: ({ found }) => found.length > 0 };
export const NOT_NULL: Finder = { test: ({ texts, hasMap }) => texts.length > 0 || hasMap };
export const NULL: Finder = {
  test: ({ texts, hasMap, hasNull }) => hasNull || (texts.length === 0 && !hasMap),
  takesAbsent: true,
};

export function regexFinder(regex: TextRegex): Finder {
  return {
    test: ({ texts }, _, budget) =>
      texts.length === 1 ? regex.test(texts[0] as Bytes) : texts.some((text) => regex.testOnBudget(text, budget)),
    literals: () =>
      regex.literals?.every((text) => text !== '' && !NOT_ASCII.test(text))
        ? regex.literals.map((text) => ({ text: foldCase(text), atStart: false, atEnd: false }))
        : undefined,
  };
}

export function addressFinder(ranges: readonly AddressRange[]): Finder {
  let set: RangeSet | undefined;
  return {
    test({ texts }) {
      set ??= new RangeSet(ranges);
      for (const text of texts) if (set.has(text)) return true;
      return false;
    },
  };
}

const RELATIONS = {
  equals: (text: Bytes, part: Bytes) => text === part,
  contains: (text: Bytes, part: Bytes) => text.includes(part),
  startswith: (text: Bytes, part: Bytes) => text.startsWith(part),
  endswith: (text: Bytes, part: Bytes) => text.endsWith(part),
};

export function relationFinder({ relation, cased }: { relation: keyof typeof RELATIONS; cased: boolean }): Finder {
  const holds = RELATIONS[relation];
  return {
    test(field, other, budget) {
      const parts = cased ? other.texts : other.folded;
      return (cased ? field.texts : field.folded).some((text) => {
        // Two lists cost the product of their sizes.
        if (parts.length > 1) budget.scan((text.length + 1) * parts.length);
        return parts.some((part) => holds(text, part));
      });
    },
  };
}

/** Windows writes masks and handles in hexadecimal. */
const NUMBER = /^(?:[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|0x[\da-f]+)$/i;
const DATE = /^(\d{4})[-/](\d\d)[-/](\d\d)(?:[Tt ](\d\d):(\d\d)|$)/;
const DAY_MS = 86_400_000;

const numberIn = (text: Bytes): number => (NUMBER.test(text) ? Number(text) : Number.NaN);

/** Its UTC parts are those that the text has, in whatever zone. A number counts from 1970, in the unit that its size suggests. */
function dateIn(text: Bytes): Date {
  const [whole, year, month, day, hour = '00', minute = '00'] = matchBytes(text, DATE);
  if (whole !== undefined) {
    const date = new Date(`${year}-${month}-${day}T${hour}:${minute}Z`);
    // Date takes 30 February for a day in March.
    return date.getUTCDate() === Number(day) ? date : new Date(Number.NaN);
  }
  const count = numberIn(text);
  return new Date(count < 1e11 ? count * 1000 : count < 1e14 ? count : count < 1e17 ? count / 1000 : count / 1e6);
}

/** As in ISO 8601, a week belongs to the year of its Thursday. */
function weekOf(date: Date): number {
  const thursday = date.getTime() + (3 - ((date.getUTCDay() + 6) % 7)) * DAY_MS;
  return Math.floor((thursday - new Date(thursday).setUTCMonth(0, 1)) / (7 * DAY_MS)) + 1;
}

const PARTS = {
  minute: (date: Date) => date.getUTCMinutes(),
  hour: (date: Date) => date.getUTCHours(),
  day: (date: Date) => date.getUTCDate(),
  week: weekOf,
  month: (date: Date) => date.getUTCMonth() + 1,
  year: (date: Date) => date.getUTCFullYear(),
};

const OPERATORS = {
  eq: (a: number, b: number) => a === b,
  lt: (a: number, b: number) => a < b,
  lte: (a: number, b: number) => a <= b,
  gt: (a: number, b: number) => a > b,
  gte: (a: number, b: number) => a >= b,
};

interface NumberTest {
  readonly operator: keyof typeof OPERATORS;
  readonly value: number;
  readonly part?: keyof typeof PARTS;
}

export function numberFinder({ operator, value, part }: NumberTest): Finder {
  const holds = OPERATORS[operator];
  const read = part ? (text: Bytes) => PARTS[part](dateIn(text)) : numberIn;
  return { test: ({ texts }) => texts.some((text) => holds(read(text), value)) };
}
