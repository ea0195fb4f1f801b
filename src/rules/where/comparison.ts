// How values compare. Values of two types are neither equal nor unequal, and have no order.
import type { Bytes } from '../../base/text.js';
import { type FieldValue, fieldText, isList, isRecord, memberOf } from '../../events/field-value.js';
import type { Budget } from './budget.js';
import { isNumeric, parseFraction, parseWhole } from './numbers.js';
import { typeOfValue } from './signature.js';
import type { Comparison } from './tree.js';

type Compare = (a: FieldValue, b: FieldValue, budget: Budget) => boolean;

export const isPlain = (value: FieldValue): boolean => typeof value !== 'object' || value === null;

/** Plain values are equal if a Set takes their keys for the same. NaN equals nothing. */
export function keyOf(value: FieldValue): unknown {
  if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
  return Number.isFinite(value) ? BigInt(value) : Number.isNaN(value) ? Symbol() : value;
}

export function equal(a: FieldValue | undefined, b: FieldValue | undefined, budget: Budget, depth = 0): boolean {
  budget.descend(depth);
  if (typeof a === 'string') budget.scan(typeof b === 'string' && b.length === a.length ? a.length : 0);
  if (isNumeric(a) && isNumeric(b)) return a <= b && a >= b;
  if (isList(a) && isList(b))
    return a.length === b.length && a.every((item, at) => equal(item, b[at], budget, depth + 1));
  if (!isRecord(a) || !isRecord(b)) return a === b;
  const [keys, others] = [Object.keys(a), Object.keys(b)];
  budget.spend(keys.length + others.length);
  return keys.length === others.length && keys.every((key) => equal(a[key], memberOf(b, key), budget, depth + 1));
}

function ordering(holds: (a: FieldValue & {}, b: FieldValue & {}) => boolean): Compare {
  return (a, b, budget) => {
    if (typeof a === 'object' || typeof b === 'object' || typeOfValue(a) !== typeOfValue(b)) return false;
    if (typeof a === 'string') budget.scan(Math.min(a.length, (b as Bytes).length));
    return holds(a, b);
  };
}

/** The order of UTF-8 bytes is that of the characters. */
export const BY_VALUE: Readonly<Record<Comparison, Compare>> = {
  '==': equal,
  '!=': (a, b, budget) => typeOfValue(a) === typeOfValue(b) && !equal(a, b, budget),
  '<': ordering((a, b) => a < b),
  '<=': ordering((a, b) => a <= b),
  '>': ordering((a, b) => a > b),
  '>=': ordering((a, b) => a >= b),
};

/** For a match variable of an opening event, which has lost its type: it takes that of what it is compared with. */
export function asTextOrNumber(operator: Comparison): Compare {
  const compare = BY_VALUE[operator];
  const number = (value: FieldValue) =>
    typeof value === 'string' ? (parseWhole(value) ?? parseFraction(value)) : value;
  return (a, b, budget) => {
    const convert = operator !== '==' && operator !== '!=' && (isNumeric(a) || isNumeric(b)) ? number : fieldText;
    const [left, right] = [convert(a), convert(b)];
    return left !== undefined && right !== undefined && compare(left, right, budget);
  };
}
