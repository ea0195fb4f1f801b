import { SecantError } from '../../base/errors.js';

const FORMAT = 1;

export interface Saved {
  /** How many lines have been fed, which goes into the IDs of records. */
  readonly lines: number;
  /** The pieces of split lines that wait for more, each after the name of its input. */
  readonly pieces?: readonly (readonly [string, string])[];
  readonly entities: readonly (readonly [string, string])[];
}

export function encodeSaved(saved: Saved): string {
  return JSON.stringify({ secant: FORMAT, ...saved });
}

export function decodeSaved(text: string): Saved {
  let value: (Saved & { secant?: unknown }) | undefined;
  try {
    value = JSON.parse(text);
  } catch {
    // It is refused below, like any other text that is no state.
  }
  if (typeof value?.secant === 'number' && value.secant > FORMAT) {
    throw new SecantError('state', `the state has format ${value.secant}, from a later version of Secant`);
  }
  const isEntity = (entity: unknown) =>
    Array.isArray(entity) && entity.length === 2 && entity.every((part) => typeof part === 'string');
  const isWhole =
    Number.isInteger(value?.lines) &&
    [value?.entities, value?.pieces ?? []].every((list) => Array.isArray(list) && list.every(isEntity));
  if (value?.secant !== FORMAT || !isWhole) throw new SecantError('state', 'the state is not what save() gave');
  return value;
}
