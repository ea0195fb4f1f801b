import type { Bytes } from '../base/text.js';
import type { ActionList, Expression, RuleTraits } from './model.js';
import type { Pattern } from './pattern.js';
import type { RuleFields } from './rule-fields.js';
import type { Slot, Template } from './template.js';
import type { Expr } from './where/tree.js';

/** The keywords that go with one pattern. With `where`, the first two may be left out. */
export const PATTERN_KEYWORDS = 'ptype pattern where? let? varmap? context? continue?';

/** Reads the fields that go with one of a rule's numbered patterns. Give each keyword without its number. */
export interface PatternReader {
  /** From 0. */
  readonly index: number;
  /** What follows the keywords: '' for the first pattern, '2' for the second. */
  readonly suffix: string;
  actions(keyword: string): ActionList | undefined;
  text(keyword: string): Template | undefined;
}

/** Reads the fields that are a rule type's own. What it reads is also made known to the planner and the linter. */
export interface RuleReader {
  readonly fields: RuleFields;
  readonly desc: Template;
  /** The match variables that the rule reads. The list grows until the rule has been read. */
  readonly slots: readonly Slot[];
  /** Those of the first pattern. */
  readonly lets: ReadonlyMap<string, Expr>;
  /** Text in which the first pattern's match variables are filled in. At run time, `fill` gives its value. */
  template(text: Bytes): Template;
  /** A further pattern, which is tried on other text than the event's. */
  pattern(typeKeyword: string, keyword: string): Pattern;
  /** The context expression of a rule that has no pattern. */
  context(keyword: string): Expression | undefined;
  /** A required CEL expression, which sees what `where` does. */
  expression(keyword: string): Expr;
  /** A slot that each match fills with the expression's value as JSON, so that it reaches the operation's partition. */
  slotFor(expr: Expr): number;
  eachPattern<Result>(read: (reader: PatternReader) => Result): Result[];
}

/** How a type of rule is written. The loader reads its patterns, `desc` and action lists, and the type all else. */
export interface RuleSyntax<Params = unknown, List extends string = string> {
  /**
   * A `pair` has `pattern2` for the closing event. A `numbered` type takes the count after its name, as `EventGroup3`
   * does, and gets an event from the first pattern that accepts it. `steps` are numbered too, but the type gets an
   * event from each pattern that accepts it, the last one first.
   */
  readonly patterns: 'none' | 'one' | 'pair' | 'numbered' | 'steps';
  /** All but `type` and `rem`, with spaces between them. A `?` marks one that may be left out. */
  readonly keywords: string;
  /** Those of `keywords` that come again, with a number, for each further pattern. */
  readonly numberedKeywords?: string;
  /** The keywords that hold action lists. Saved contexts name a list by its place here, so add new ones at the end. */
  readonly lists: readonly List[];
  /** Whether `let` and its own expressions may hold `count()` and the like. */
  readonly hasAggregates?: boolean;
  /** Gives the rule's `params`. To refuse a value, throw a RuleFault from the function that reads it. */
  read(reader: RuleReader): Params;
  /** What the planner must know beside the patterns and actions. Leaving out `actsAtOnce` is always safe. */
  traits?(rule: Params): Partial<RuleTraits>;
}
