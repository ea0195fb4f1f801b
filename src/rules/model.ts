import type { Bytes } from '../base/text.js';
import type { FieldSelection } from '../events/field-selection.js';
import type { FieldValue } from '../events/field-value.js';
import type { Block, RuleField } from './blocks.js';
import type { ClosingKey } from './closing-key.js';
import type { Diagnostic } from './diagnostic.js';
import type { ListSource, Lists } from './lists/value-list.js';
import type { Pattern } from './pattern.js';
import type { Perl, PerlFunction } from './perl.js';
import type { Closing } from './regex/index.js';
import type { Slot, Template } from './template.js';
import type { Expr } from './where/tree.js';

/** A precompiled Perl function with its parameters. With `:>` they name cache entries. */
export interface PerlCall {
  readonly code: PerlFunction;
  readonly source: Bytes;
  readonly parameters: readonly Template[];
  readonly byEntry: boolean;
}

export type Expression =
  | { readonly kind: 'context' | 'varset'; readonly name: Template }
  | { readonly kind: 'not'; readonly operand: Expression }
  | { readonly kind: 'and' | 'or'; readonly operands: readonly Expression[] }
  | { readonly kind: 'call'; readonly call: PerlCall }
  | { readonly kind: 'program'; readonly code: Template };

/** One action. Parameters that its syntax lacks are empty; a `%s` default is already filled in. */
export interface Action {
  readonly name: Bytes;
  /** The rule's field that holds it. */
  readonly field: RuleField;
  /** A context or cache entry. */
  readonly subject: Template;
  /** Text, a description, an alias or Perl source. */
  readonly text: Template;
  /** A time, lifetime, offset or line count. */
  readonly number: Template;
  /** A target, a command line, or arguments. */
  readonly words: readonly Template[];
  /** The variable that it sets. */
  readonly result: string | undefined;
  /** The variable that `if`, `while` or `call` reads. */
  readonly operand: string | undefined;
  /** A rule of the same file: its number, or with `relative` its distance. */
  readonly offset: { readonly relative: boolean; readonly value: number } | undefined;
  readonly list: ActionList | undefined;
  readonly otherwise: ActionList | undefined;
  readonly call: PerlCall | undefined;
}

export interface ActionList {
  /** Its place in the rule's `lists`, by which stored state refers to it. */
  readonly index: number;
  readonly actions: readonly Action[];
  /** What `%s` stands for. */
  readonly desc: Template;
  /** The description of the operation that runs it. */
  readonly operation: Template;
}

/** A rule's description and action lists. They read differently after a pattern that sets no variables. */
export interface Body {
  readonly desc: Template;
  readonly lists: Readonly<Record<string, ActionList | undefined>>;
}

/** Values of `Condition.next` other than the number of a later rule in the file. */
export const DONT_CONT = 0x3fffffff;
export const END_MATCH = -1;

export interface Varmap {
  readonly entry: Bytes | undefined;
  readonly names: ReadonlyMap<string, number>;
}

/** A pattern with the fields that go with it. */
export interface Condition {
  /** What follows the keywords: '' for `pattern`, '2' for `pattern2`. */
  readonly suffix: string;
  readonly pattern: Pattern;
  readonly varmap: Varmap | undefined;
  /** A Sigma rule looks only at input events, or only at the alerts of Sigma rules. */
  readonly sees: 'input' | 'alerts' | undefined;
  /** An event that the pattern matches must pass this too. */
  readonly where: Expr | undefined;
  readonly lets: ReadonlyMap<string, Expr>;
  /** The slots that the rule's type has asked for, each to hold an expression's value as JSON. */
  readonly computed: ReadonlyMap<number, Expr>;
  /** For a step of a sequence: the name by which `$:{step2:user}` reaches its variables. */
  readonly step: string | undefined;
  readonly context: Expression | undefined;
  /** The expression is in square brackets. */
  readonly contextFirst: boolean;
  /** The label of `continue=GoTo`. */
  readonly label: Bytes | undefined;
  /** The number of the rule to try after a match. The loader sets it once it has seen every label. */
  next: number;
}

/** A condition that starts or feeds an operation. Only a numbered type, such as EventGroup, has more than one. */
export interface Trigger extends Condition {
  readonly body: Body;
}

/** The second half of a Pair. */
export interface Closer extends Condition {
  /** Set when the pattern holds values of the opening line; it then stands in for `pattern.matcher`. */
  readonly closing: Closing | undefined;
  /** Whether it must be tried for each operation, as its pattern or `where` holds values of the opening event. */
  readonly takesValues: boolean;
  /** From `where2`: opening values, and what each must be equal to. They make the key, if there are any. */
  readonly equalities: readonly { readonly slot: number; readonly value: Expr }[];
  readonly key: ClosingKey | undefined;
}

/** What a rule does that its patterns and actions do not show. */
export interface RuleTraits {
  /** Its `action` runs only right after a match, so what the context expression found is still true in it. */
  readonly actsAtOnce: boolean;
  /** The rule sets that a matching event is taken through. */
  readonly jumpTargets: readonly Template[];
  /** The keyword of a program whose verdict it waits for. */
  readonly programKeyword: string | undefined;
}

export type Label = readonly [name: string, value: Template];

/** The Sigma rule that a rule was generated from. Its `event` action raises that rule's alert. Text is Unicode. */
export interface SigmaOrigin {
  readonly title: string;
  /** `detection`, or the type of the correlation. */
  readonly type: string;
  /** Undefined for a detection. */
  readonly groupBy: readonly string[] | undefined;
  /** The slot that holds a correlation's group as JSON. */
  readonly groupSlot: number | undefined;
  /** The field `sigma` of its alerts. */
  readonly record: FieldValue;
  /** It has more than keywords, so plain text is not enough for it. */
  readonly testsFields: boolean;
}

export interface Rule<Params = unknown> {
  readonly id: string;
  /** Its ID is from `rem=id`, and so outlives an edit. */
  readonly named: boolean;
  /** A hash of every field but `rem`. */
  readonly fingerprint: string;
  /** The name of its type, without a count. */
  readonly type: string;
  readonly file: string;
  readonly fileName: string;
  readonly line: number;
  /** Its place among the file's sound rules, from 0. */
  readonly number: number;
  readonly block: Block;
  readonly fields: ReadonlyMap<string, RuleField>;
  readonly descText: Bytes;
  readonly slots: readonly Slot[];
  /** The slots from this one on are read by its labels alone, so state and routed events outlive an edit of them. */
  readonly labelSlotsFrom: number;
  readonly labels: readonly Label[];
  /** An event is tried on all its triggers, from the last to the first, and not only until one accepts it. */
  readonly hasSteps: boolean;
  /** Every pattern and context expression, whatever it is tried on. */
  readonly patterns: readonly { readonly keyword: string; readonly pattern: Pattern }[];
  readonly contexts: readonly { readonly keyword: string; readonly context: Expression; readonly first: boolean }[];
  readonly lists: readonly ActionList[];
  /** The actions of all lists, nested ones too. */
  readonly actions: readonly Action[];
  readonly body: Body;
  readonly triggers: readonly Trigger[];
  readonly closer: Closer | undefined;
  /** The fields that are its type's own, as that type has read them. */
  readonly params: Params;
  readonly traits: RuleTraits;
  /** From `rem=key:`. */
  readonly key: Template | undefined;
  readonly sigma: SigmaOrigin | undefined;
}

export interface RuleFile {
  readonly path: string;
  /** The base name, made unique. */
  readonly name: string;
  readonly rules: readonly Rule[];
  readonly sets: readonly Bytes[];
  readonly takesAllInput: boolean;
}

/** A file of SEC rules. Sources are stored, and those of earlier releases have no kind. */
export interface SecSource {
  readonly kind?: 'sec';
  readonly path: string;
  readonly text: Bytes;
}

/** A file of Sigma rules, or of a pipeline that rewrites them. */
export interface SigmaSource<Kind extends 'sigma' | 'pipeline'> {
  readonly kind: Kind;
  readonly path: string;
  readonly text: Bytes;
}

/** One of the files that a rule set is made of. */
export type RuleSource = SecSource | ListSource | SigmaSource<'sigma'> | SigmaSource<'pipeline'>;

export type SourceKind = NonNullable<RuleSource['kind']>;

/** A source that has yet to be read. */
export type SourcePlace<Source = RuleSource> = Source extends RuleSource ? Omit<Source, 'text'> : never;

export function kindOf(source: SourcePlace): SourceKind {
  return source.kind ?? 'sec';
}

export function sourcesOf<Kind extends SourceKind>(kind: Kind, sources: readonly RuleSource[]) {
  return sources.filter((source): source is Extract<RuleSource, { kind?: Kind }> => kindOf(source) === kind);
}

export interface RuleSet {
  readonly files: readonly RuleFile[];
  /** The rules of all files, in order. */
  readonly rules: readonly Rule[];
  /** How many of them are Sigma rules. Those come first, so that no other rule can keep an event from them. */
  readonly sigmaRules: number;
  readonly lists: Lists;
  readonly diagnostics: readonly Diagnostic[];
  /** A hash of everything that decides what the rules do. */
  readonly version: string;
  /** How many lines an input buffer holds. */
  readonly lines: number;
  /** Whether any rule looks at fields. If none does, they need be neither made nor sent. */
  readonly readsFields: boolean;
  readonly fieldsRead: FieldSelection;
  readonly perl: Perl | undefined;
}

const MOST_TRACED_SIGMA_RULES = 20;

/** Whether `--trace` says why the rule's `where` is false. Of a whole collection, that would bury the matches. */
export function tracesMisses({ sigma }: Pick<Rule, 'sigma'>, { sigmaRules }: RuleSet): boolean {
  return !sigma || sigmaRules <= MOST_TRACED_SIGMA_RULES;
}

export function conditionsOf(rule: Pick<Rule, 'triggers' | 'closer'>): readonly Condition[] {
  return rule.closer ? [...rule.triggers, rule.closer] : rule.triggers;
}

/** The rules whose operations an action of `rule` names: the one at its offset, or all of the file. */
export function rulesNamedBy({ offset }: Action, rule: Rule, ruleSet: RuleSet): readonly Rule[] {
  const rules = ruleSet.files.find(({ name }) => name === rule.fileName)?.rules ?? [];
  if (!offset) return rules;
  // A list kept in a context may be of a rule that has since moved.
  const own = rules.find(({ id }) => id === rule.id) ?? rule;
  const target = rules[offset.relative ? own.number + offset.value : offset.value - 1];
  return target ? [target] : [];
}

/** The operands of an expression, left to right. */
export function operandsOf(expression: Expression | undefined): Expression[] {
  if (!expression) return [];
  if (expression.kind === 'not') return operandsOf(expression.operand);
  return 'operands' in expression ? expression.operands.flatMap(operandsOf) : [expression];
}
