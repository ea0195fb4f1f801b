import type { Bytes } from '../../base/text.js';
import { type FieldRecord, type FieldValue, isList } from '../../events/field-value.js';
import type { Budget } from './budget.js';

interface Values {
  text: Bytes;
  number: number | bigint;
  /** These two are numbers of seconds. They differ from a number only in the functions that take them. */
  timestamp: number;
  duration: number;
  boolean: boolean;
  null: null;
  list: readonly FieldValue[];
  map: FieldRecord;
  any: FieldValue;
}

/** `any` is a type that shows only when the expression runs. */
export type Type = keyof Values;

/** The types that logs mix up, by putting a value in quotes or not. */
export type PlainType = 'text' | 'number' | 'boolean';

export const isPlainType = (type: Type | undefined): type is PlainType =>
  type === 'text' || type === 'number' || type === 'boolean';

/** One way to call a function. A method's receiver is its first argument. */
export interface Signature {
  readonly takes: readonly Type[];
  readonly gives: Type;
  /** Undefined if there is no such value. */
  run(values: readonly FieldValue[], budget: Budget): FieldValue | undefined;
}

export function signature<const Takes extends readonly Type[], Gives extends Type>(
  takes: Takes,
  gives: Gives,
  run: (values: { readonly [At in keyof Takes]: Values[Takes[At]] }, budget: Budget) => Values[Gives] | undefined,
): Signature {
  return { takes, gives, run: run as unknown as Signature['run'] };
}

export function typeOfValue(value: FieldValue): Type {
  if (typeof value === 'string') return 'text';
  if (typeof value === 'boolean') return 'boolean';
  if (typeof value !== 'object') return 'number';
  return value === null ? 'null' : isList(value) ? 'list' : 'map';
}

export const isTime = (type: Type): boolean => type === 'timestamp' || type === 'duration';

/** The type that its values have when the expression runs. */
export const plainType = (type: Type): Type => (isTime(type) ? 'number' : type);

/** Whether a value of the type `given` may turn out to be what is `wanted`. A time must be known to be one. */
export function mayFit(given: Type, wanted: Type): boolean {
  if (isTime(wanted)) return given === wanted;
  return given === 'any' || wanted === 'any' || plainType(given) === wanted;
}

export const TYPE_WORDS: Readonly<Record<Type, string>> = {
  text: 'text',
  number: 'a number',
  timestamp: 'a timestamp',
  duration: 'a duration',
  boolean: 'true or false',
  null: 'null',
  list: 'a list',
  map: 'a map',
  any: 'any value',
};
