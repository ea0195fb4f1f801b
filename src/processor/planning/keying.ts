import type { Bytes } from '../../base/text.js';
import type { Rule } from '../../rules/model.js';
import type { Values } from '../../rules/template.js';

/** How one rule of a keyed group finds its key. */
export interface Key {
  readonly spelt: Bytes;
  readonly slots: readonly number[];
  /** Taken on the rule's word, so a context's name may not tell it. */
  readonly declared?: boolean;
  of(trigger: number, values: Values): Bytes;
}

/** Why a group has no key: what `rule` does, and what would free it. */
export interface Obstacle {
  readonly rule: Rule;
  readonly why: string;
  readonly cure: string;
  /** The rule would have a key on its own. */
  readonly onlyTogether?: boolean;
}

/** The outcome of the search for a group's key. */
export type Keying =
  { readonly keys: ReadonlyMap<Rule, Key>; readonly reason: string } | { readonly obstacles: readonly Obstacle[] };
