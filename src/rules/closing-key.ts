import { asBytes, type Bytes } from '../base/text.js';
import type { Values } from './template.js';

/** The opening values that a closing event fixes. Operations are found, and placed, by them. */
export interface ClosingKey {
  /** The slots that the key is made of. */
  readonly holes: readonly number[];
  /** Whether an event gives the values themselves. If not, they are in lower case. */
  readonly exact: boolean;
  /** Whether a normal event gives just one key. */
  readonly delimited: boolean;
  /** Whether the event leaves it open where the value of a hole starts (-1) or ends (1). */
  isOpen(hole: number, direction: 1 | -1): boolean;
  keyOf(values: Values): Bytes;
}

/** For a `where2` that sets these slots equal to values of the event. */
export function keyOfEqualities(holes: readonly number[]): ClosingKey {
  return {
    holes,
    exact: true,
    delimited: true,
    isOpen: (hole) => !holes.includes(hole),
    keyOf: (values) => asBytes(JSON.stringify(holes.map((hole) => values[hole]))),
  };
}
