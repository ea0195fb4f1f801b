import type { RuleFault } from '../diagnostic.js';
import type { Lists } from '../lists/value-list.js';
import type { Expr } from './tree.js';

/** What the names in an expression mean, and what it may hold. */
export interface ExprScope {
  readonly lets: ReadonlyMap<string, Expr>;
  readonly lists: Lists;
  readonly regexTimeout: number;
  readonly maxNesting: number;
  /** What the pattern sets. With `unknown`, that shows only when it runs. */
  readonly groups: { readonly count: number; readonly names: readonly string[] } | 'unknown';
  /** The slot of the opening event's `$1` or `$+{id}`. Only the second half of a pair has one. */
  opening?(name: string): number;
  readonly aggregates: boolean;
  warn(fault: RuleFault): void;
}
