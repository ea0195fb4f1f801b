import type { Bytes } from '../../base/text.js';

/** A Jump in progress. */
export interface JumpFrame {
  readonly jump: string;
  /** The set that it is in, and then those still to enter. */
  readonly sets: readonly Bytes[];
}

/** What an event carries besides its line. Only rules that read these cause them to be sent. Plain JSON. */
export interface EventDetails {
  readonly source?: Bytes;
  readonly context?: Bytes;
  /** Earlier lines of the input buffer, oldest first, each with its source. */
  readonly earlier?: readonly (readonly [Bytes, Bytes | null])[];
  /** The fields that rules read, as JSON. */
  readonly record?: Bytes;
  /** Formats 1 and 2 had this in the place of `record`: every field as a match variable. */
  readonly fields?: readonly (readonly [string, Bytes | null])[];
  readonly cache?: readonly (readonly [Bytes, readonly (readonly [string, Bytes | null])[]])[];
  readonly frames?: readonly JumpFrame[];
  /** The owner tries the rules of later files too, and not only the rest of this one. */
  readonly whole?: boolean;
  /** How many synthetic events lead up to it. */
  readonly generation?: number;
  readonly lineage?: string;
  /** For a closing line with several possible owners: those still to ask, and whether one has taken it. */
  readonly owners?: readonly number[];
  readonly taken?: boolean;
}

/** An event on its way to the partition that owns a rule's state. */
export interface RoutedEvent {
  /**
   * `hit`: pattern number `trigger` matched with `values`; the owner does the rest of that rule.
   * `try`: the owner tries the line on that rule alone.
   * `resume`: the owner's state decides who sees the line next, so it also tries the rules that follow.
   */
  readonly kind: 'hit' | 'try' | 'resume';
  /** The rule's ID, and after a slash what tells it from an edited rule with the same ID. */
  readonly rule: string;
  readonly trigger: number;
  readonly values: readonly (Bytes | undefined)[];
  /** Empty in a `hit` whose owner has no use for it. */
  readonly line: Bytes;
  /** Its place among the synthetic events of one input event; the last number is its place within its own event. */
  readonly order: readonly number[];
  readonly details: EventDetails | undefined;
}

export type Placement = 'stateless' | 'keyed' | 'pinned';

export interface RulePlan {
  readonly id: string;
  readonly placement: Placement;
  /** The key as the rule spells it, or null. */
  readonly key: string | null;
  readonly reason: string;
}

/** The `partition` of an engine in the match stage, which owns no state. */
export const MATCH_STAGE = -1;
