import { hash32 } from '../../base/hash.js';
import type { Bytes } from '../../base/text.js';
import type { Values } from '../../rules/template.js';

/**
 * How much of a condition can be settled away from the rule's state.
 * `certain`: all of it. `guarded`: the pattern, but not the context expression. `opaque`: none.
 */
export type Certainty = 'certain' | 'guarded' | 'opaque';

/** How events reach the state of one rule. A stateless rule has no route. */
export interface Route {
  /** Set when all of the rule's state is on one partition. */
  readonly partition: number | undefined;
  /** Otherwise: the key of the state that a match of this trigger touches. */
  key(trigger: number, values: Values): Bytes;
  readonly partitions: number;
  /** For each trigger, and then the closer. */
  readonly certainty: readonly Certainty[];
  /** The values that a closing line pins down are enough to give the key. */
  readonly closerHasKey: boolean;
  /** The slots that are empty in none of its operations. */
  readonly filled: readonly number[];
  /** It changes the line or the match cache in a way that depends on state. */
  readonly steers: boolean;
  /** Trying it may change state, even if it does not take the event. */
  readonly runsCode: boolean;
  /** Its actions look at the event, beyond its match variables. */
  readonly readsEvent: boolean;
}

export function partitionOf(key: Bytes, partitions: number): number {
  return hash32(key) % partitions;
}

export function ownerOf(route: Route, trigger: number, values: Values): number {
  return route.partition ?? partitionOf(route.key(trigger, values), route.partitions);
}
