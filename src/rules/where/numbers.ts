// Arithmetic by value. Whole numbers are exact to 64 bits, with or without a sign; beyond that they round as fractions do.
import type { Bytes } from '../../base/text.js';
import { wholeValue } from '../../events/field-value.js';

export type Numeric = number | bigint;

export const isNumeric = (value: unknown): value is Numeric => typeof value === 'number' || typeof value === 'bigint';

const isExact = (value: Numeric): boolean => typeof value === 'bigint' || Number.isSafeInteger(value);

export const fits64Bits = (value: bigint): boolean => value >= -(2n ** 63n) && value < 2n ** 64n;

function operation(rounded: (a: number, b: number) => number, exact: (a: bigint, b: bigint) => bigint | undefined) {
  return (a: Numeric, b: Numeric): Numeric => {
    const result = rounded(Number(a), Number(b));
    if (typeof a === 'number' && typeof b === 'number' && Math.abs(result) <= Number.MAX_SAFE_INTEGER) return result;
    const whole = isExact(a) && isExact(b) ? exact(BigInt(a), BigInt(b)) : undefined;
    return whole !== undefined && fits64Bits(whole) ? wholeValue(whole) : result;
  };
}

export const add = operation(
  (a, b) => a + b,
  (a, b) => a + b,
);
export const subtract = operation(
  (a, b) => a - b,
  (a, b) => a - b,
);
export const multiply = operation(
  (a, b) => a * b,
  (a, b) => a * b,
);
const quotient = operation(
  (a, b) => a / b,
  (a, b) => (a % b === 0n ? a / b : undefined),
);
const rest = operation(
  (a, b) => a % b,
  (a, b) => a % b,
);

export const divide = (a: Numeric, b: Numeric): Numeric | undefined => (b === 0 ? undefined : quotient(a, b));
export const remainder = (a: Numeric, b: Numeric): Numeric | undefined => (b === 0 ? undefined : rest(a, b));
export const negate = (value: Numeric): Numeric => subtract(0, value);

/** Cuts off the fraction. */
export function toWhole(value: Numeric): Numeric | undefined {
  if (typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER) return Math.trunc(value) + 0;
  if (typeof value === 'number' && !Number.isFinite(value)) return undefined;
  return fits64Bits(BigInt(value)) ? BigInt(value) : undefined;
}

export function parseWhole(text: Bytes): Numeric | undefined {
  if (!/^[-+]?\d{1,40}$/.test(text)) return undefined;
  return text.length < 16 ? Number(text) + 0 : toWhole(wholeValue(BigInt(text)));
}

export function parseFraction(text: Bytes): number | undefined {
  if (/^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i.test(text)) return Number(text);
  if (/^[-+]?inf(?:inity)?$/i.test(text)) return text[0] === '-' ? -Infinity : Infinity;
  return /^nan$/i.test(text) ? Number.NaN : undefined;
}

/** Halves go away from zero. The point is moved in the decimal text, since 1.005 * 100 is below 100.5. */
export function round(value: Numeric, places: Numeric): Numeric | undefined {
  if (typeof places === 'bigint' || !Number.isInteger(places) || places < 0 || places > 20) return undefined;
  if (typeof value === 'bigint' || Number.isInteger(value) || !Number.isFinite(value)) return value;
  const shift = (number: number, by: number): number => {
    const [digits, exponent] = number.toExponential().split('e');
    return Number(`${digits}e${Number(exponent) + by}`);
  };
  return Math.sign(value) * shift(Math.round(shift(Math.abs(value), places)), -places) + 0;
}
