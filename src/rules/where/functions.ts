// The functions and operators that need nothing but the values of their arguments.
import { asBytes, type Bytes, bytes, toBytes } from '../../base/text.js';
import { type FieldValue, fieldText } from '../../events/field-value.js';
import { sizeOf } from './characters.js';
import {
  add,
  divide,
  multiply,
  type Numeric,
  negate,
  parseFraction,
  parseWhole,
  remainder,
  round,
  subtract,
  toWhole,
} from './numbers.js';
import { isTime, mayFit, type Signature, signature, type Type, typeOfValue } from './signature.js';
import { TEXT_FUNCTIONS } from './text-functions.js';
import { formatTimestamp, TIME_FUNCTIONS, timestampOf, toMicroseconds } from './time-functions.js';

/** What `type(x)` gives. */
export const TYPE_NAMES = ['string', 'int', 'double', 'bool', 'null_type', 'list', 'map'];

function typeName(value: FieldValue): Bytes {
  const type = typeOfValue(value);
  if (type === 'number') return Number.isInteger(Number(value)) ? bytes`int` : bytes`double`;
  return toBytes(type === 'text' ? 'string' : type === 'boolean' ? 'bool' : type === 'null' ? 'null_type' : type);
}

const numberText = (value: Numeric): Bytes =>
  asBytes(String(value).replace(/^(-?)Infinity/, (_, sign) => `${sign || '+'}Inf`));

function parseBoolean(text: Bytes): boolean | undefined {
  if (/^(?:1|t|true|TRUE|True)$/.test(text)) return true;
  return /^(?:0|f|false|FALSE|False)$/.test(text) ? false : undefined;
}

const arithmetic = (run: (a: Numeric, b: Numeric) => Numeric | undefined): Signature =>
  signature(['number', 'number'], 'number', ([a, b]) => run(a, b));

const rounding = (run: (value: number) => number): Signature[] => [
  signature(['number'], 'number', ([value]) => (typeof value === 'bigint' ? value : run(value) + 0)),
];

const unsigned = (value: Numeric | undefined) => (value !== undefined && value >= 0 ? value : undefined);

const OPERATORS: Readonly<Record<string, readonly Signature[]>> = {
  '+': [
    arithmetic(add),
    signature(['text', 'text'], 'text', ([a, b], budget) => {
      budget.make(a.length + b.length);
      return bytes`${a}${b}`;
    }),
    signature(['list', 'list'], 'list', ([a, b], budget) => {
      budget.spend(a.length + b.length);
      return [...a, ...b];
    }),
    signature(['timestamp', 'duration'], 'timestamp', ([a, b]) => timestampOf(a + b)),
    signature(['duration', 'timestamp'], 'timestamp', ([a, b]) => timestampOf(a + b)),
    signature(['duration', 'duration'], 'duration', ([a, b]) => toMicroseconds(a + b)),
  ],
  '-': [
    arithmetic(subtract),
    signature(['number'], 'number', ([value]) => negate(value)),
    signature(['timestamp', 'duration'], 'timestamp', ([a, b]) => timestampOf(a - b)),
    signature(['timestamp', 'timestamp'], 'duration', ([a, b]) => toMicroseconds(a - b)),
    signature(['duration', 'duration'], 'duration', ([a, b]) => toMicroseconds(a - b)),
  ],
  '*': [arithmetic(multiply)],
  '/': [arithmetic(divide)],
  '%': [arithmetic(remainder)],
};

export const FUNCTIONS: ReadonlyMap<string, readonly Signature[]> = new Map(
  Object.entries({
    ...OPERATORS,
    ...TEXT_FUNCTIONS,
    ...TIME_FUNCTIONS,
    size: [
      signature(['text'], 'number', ([text]) => sizeOf(text)),
      signature(['list'], 'number', ([items]) => items.length),
      signature(['map'], 'number', ([record], budget) => {
        const { length } = Object.keys(record);
        budget.spend(length);
        return length;
      }),
    ],
    int: [
      signature(['text'], 'number', ([text]) => parseWhole(text)),
      signature(['number'], 'number', ([value]) => toWhole(value)),
    ],
    uint: [
      signature(['text'], 'number', ([text]) => unsigned(parseWhole(text))),
      signature(['number'], 'number', ([value]) => unsigned(toWhole(value))),
    ],
    double: [
      signature(['text'], 'number', ([text]) => parseFraction(text)),
      signature(['number'], 'number', ([value]) => Number(value)),
    ],
    string: [
      signature(['text'], 'text', ([text]) => text),
      signature(['number'], 'text', ([value]) => numberText(value)),
      signature(['boolean'], 'text', ([value]) => fieldText(value)),
      signature(['timestamp'], 'text', ([time]) => formatTimestamp(time)),
      signature(['duration'], 'text', ([seconds]) => bytes`${seconds}s`),
    ],
    bool: [
      signature(['text'], 'boolean', ([text]) => parseBoolean(text)),
      signature(['boolean'], 'boolean', ([value]) => value),
    ],
    dyn: [signature(['any'], 'any', ([value]) => value)],
    type: [signature(['any'], 'text', ([value]) => typeName(value))],
    abs: [signature(['number'], 'number', ([value]) => (value < 0 ? negate(value) : value))],
    floor: rounding(Math.floor),
    ceil: rounding(Math.ceil),
    round: [signature(['number'], 'number', ([value]) => round(value, 0)), arithmetic(round)],
  }),
);

/** The signatures that arguments of these types may turn out to fit. One for times wins over one for numbers. */
export function signaturesFor(name: string, types: readonly Type[]): readonly Signature[] {
  const fitting = (FUNCTIONS.get(name) ?? []).filter(
    ({ takes }) => takes.length === types.length && takes.every((type, at) => mayFit(types[at] as Type, type)),
  );
  const forTimes = fitting.filter(({ takes }) => takes.some(isTime));
  return forTimes.length > 0 ? forTimes : fitting;
}
