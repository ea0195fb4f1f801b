import { asBytes, type Bytes, bytes, EMPTY, joinBytes, matchBytes, toBytes } from '../base/text.js';
import { trim } from './blocks.js';
import { keyOfEqualities } from './closing-key.js';
import { type ComputedScope, type Names, readComputed } from './computed.js';
import { choicesHelp, excerpt, RuleFault, suggestion } from './diagnostic.js';
import { readExpression } from './expression.js';
import { type Closer, type Condition, DONT_CONT, END_MATCH, type Expression, type Rule, type Varmap } from './model.js';
import { anyEvent, cached, type Pattern, type PatternType, regExp, subStr, unescapeSubstring } from './pattern.js';
import type { Perl } from './perl.js';
import { type Closing, compileClosing } from './regex/index.js';
import { type Round, type Slot, slotOf, withMatchVariables } from './template.js';
import { equalitiesWithOpening, nodesOf } from './where/index.js';

/** What the readers of one rule's fields share. */
export interface RuleScope extends ComputedScope {
  readonly number: number;
  /** These three grow as the fields are read. */
  readonly slots: Slot[];
  readonly patterns: Rule['patterns'][number][];
  readonly contexts: Rule['contexts'][number][];
  readonly patternTypes: readonly PatternType[];
  readonly bufsize: number;
  perl(): Perl;
}

export const OPENING: readonly Round[] = [{ sigil: '$', closing: false }];
const MOST_LINES = 1_000_000;

type PatternKind = Omit<Pattern, 'text' | 'matcher'>;

function readPatternKind(value: Bytes, { patternTypes, bufsize }: RuleScope): PatternKind {
  const lower = value.toLowerCase();
  for (const type of patternTypes) {
    const name = type.name.toLowerCase();
    const negated = Boolean(type.negatable) && lower.startsWith(`n${name}`);
    const count = lower.slice(name.length + Number(negated));
    if (!negated && !lower.startsWith(name)) continue;
    if (count !== '' && !(type.multiline && /^0*[1-9]\d*$/.test(count))) continue;
    const lines = Number(count || 1);
    if (lines > (bufsize || MOST_LINES)) {
      const message = bytes`the pattern spans ${toBytes(count)} lines, and the input buffer holds ${bufsize || MOST_LINES}`;
      throw new RuleFault('too-many-lines', message, bytes`raise --bufsize`);
    }
    return { type, lines, negated, setsVariables: type.setsVariables && !(negated && type === cached) };
  }
  const names = patternTypes.flatMap(({ name, negatable }) => (negatable ? [name, `N${name}`] : [name]));
  const help = choicesHelp(value, names);
  throw new RuleFault('unknown-pattern-type', bytes`unknown pattern type '${excerpt(value)}'`, help);
}

function compilePattern(kind: PatternKind, text: Bytes, scope: RuleScope): Pattern {
  const tools = { lines: kind.lines, regexTimeout: scope.regexTimeout, perl: () => scope.perl() };
  return { text, ...kind, matcher: kind.type.compile(text, tools) };
}

export function readPattern(scope: RuleScope, typeKeyword: string, keyword: string): Pattern {
  const kind = scope.fields.required(typeKeyword, (value) => readPatternKind(value, scope));
  const pattern = scope.fields.required(keyword, (text) => compilePattern(kind, text, scope));
  scope.patterns.push({ keyword, pattern });
  return pattern;
}

function readVarmap(text: Bytes): Varmap {
  const names = new Map<string, number>();
  let entry: Bytes | undefined;
  for (const item of text.replace(/;+$/, '').split(';').map(trim)) {
    const [, name, group] = matchBytes(item, /^([A-Za-z]\w*)(?:[ \t]*=[ \t]*(\d+))?$/);
    if (name === undefined) {
      throw new RuleFault(
        'bad-varmap',
        bytes`'${excerpt(item)}' is no item of a varmap`,
        bytes`write NAME or name=number`,
      );
    }
    if (group === undefined) entry = name;
    else names.set(name, Number(group));
  }
  return { entry, names };
}

function readContinue(value: Bytes, number: number): Pick<Condition, 'next' | 'label'> {
  const [, label] = matchBytes(value, /^goto[ \t]+(.+)$/is);
  const places = new Map([
    ['takenext', number + 1],
    ['dontcont', DONT_CONT],
    ['endmatch', END_MATCH],
  ]);
  const next = label === undefined ? places.get(value.toLowerCase()) : DONT_CONT;
  if (next !== undefined) return { next, label };
  const help =
    suggestion(value, ['TakeNext', 'DontCont', 'EndMatch'].map(toBytes)) ??
    bytes`use TakeNext, DontCont, EndMatch or GoTo LABEL`;
  throw new RuleFault('bad-continue', bytes`'${excerpt(value)}' is no place to continue`, help);
}

/** An expression in square brackets runs before its own pattern, so it gets only the `early` rounds. */
export function readContext(
  scope: RuleScope,
  keyword: string,
  rounds: readonly Round[],
  early: readonly Round[] = [],
): { context: Expression | undefined; contextFirst: boolean } {
  const contextFirst = /^\[.*\]$/s.test(scope.fields.all.get(keyword)?.value ?? '');
  const context = scope.fields.optional(keyword, (value, field) =>
    readExpression(contextFirst ? value.slice(1, -1) : value, {
      maxNesting: scope.maxNesting,
      template: (text) => withMatchVariables(text, contextFirst ? early : rounds, scope.slots),
      perl: () => scope.perl(),
      warn: (code, message, help) => scope.fields.warn(field, code, message, help),
    }),
  );
  if (context) scope.contexts.push({ keyword, context, first: contextFirst });
  return { context, contextFirst };
}

/** What a condition has beside its own fields. */
export interface ConditionPlace {
  readonly suffix: string;
  /** Those of the rule's first pattern, if this is a further one. */
  readonly lets: Condition['lets'];
  readonly aggregates: boolean;
  readonly isStep: boolean;
}

/** The variables that a pattern sets, where that is known before it runs. */
export function groupsOf({
  pattern,
  varmap,
  closing,
}: Pick<Condition, 'pattern' | 'varmap'> & { closing?: Closing }): Names['groups'] {
  const regex = closing ?? pattern.matcher.regex;
  if (pattern.negated || !pattern.type.setsVariables || pattern.type === anyEvent) return { count: 0, names: [] };
  return regex ? { count: regex.groups, names: [...regex.names.keys(), ...(varmap?.names.keys() ?? [])] } : 'unknown';
}

function completeCondition(
  scope: RuleScope,
  { suffix, lets, aggregates, isStep }: ConditionPlace,
  pattern: Pattern,
  rounds: readonly Round[],
  pair?: { early: readonly Round[]; closing: Closing | undefined },
): Condition {
  const { fields, number, slots } = scope;
  const varmap = fields.optional(`varmap${suffix}`, (value, field) => {
    if (pattern.setsVariables && !pattern.negated && pattern.type !== cached) return readVarmap(value);
    fields.warn(field, 'ignored-varmap', bytes`the varmap is ignored, as this pattern type captures nothing`);
    return undefined;
  });
  const onward = fields.optional(`continue${suffix}`, (value) => readContinue(value, number));
  const groups = groupsOf({ pattern, varmap, closing: pair?.closing });
  const opening = pair && ((name: string) => slotOf({ name: asBytes(name), entry: undefined, closing: false }, slots));
  return {
    suffix,
    pattern,
    varmap,
    sees: undefined,
    ...readComputed(scope, suffix, { lets, groups, opening, aggregates }),
    computed: new Map(),
    step: isStep ? `step${suffix || 1}` : undefined,
    ...readContext(scope, `context${suffix}`, rounds, pair?.early),
    ...(onward ?? { next: DONT_CONT, label: undefined }),
  };
}

export function roundsOf(pattern: Pattern): readonly Round[] {
  return pattern.setsVariables ? OPENING : [];
}

/** Undefined if `where` stands alone. */
function readOwnKind(scope: RuleScope, { suffix, isStep }: ConditionPlace): PatternKind | undefined {
  const has = (keyword: string) => scope.fields.all.has(keyword + suffix);
  if (has('where') && !has('ptype') && !has('pattern')) return undefined;
  const kind = scope.fields.required(`ptype${suffix}`, (value) => readPatternKind(value, scope));
  // SEC has none of these, so no rule of its own changes its meaning.
  return has('where') || has('let') || isStep ? { ...kind, setsVariables: true } : kind;
}

function withNoPattern(scope: RuleScope): Pattern {
  return compilePattern({ type: anyEvent, lines: 1, negated: false, setsVariables: true }, EMPTY, scope);
}

export function readCondition(scope: RuleScope, place: ConditionPlace): Condition {
  const keyword = `pattern${place.suffix}`;
  const kind = readOwnKind(scope, place);
  const pattern = kind
    ? scope.fields.required(keyword, (text) => compilePattern(kind, text, scope))
    : withNoPattern(scope);
  if (kind) scope.patterns.push({ keyword, pattern });
  return completeCondition(scope, place, pattern, roundsOf(pattern));
}

/** How the second half of a Pair is substituted: `%1` is the opening line's only when both patterns set variables. */
export function closingRounds(opening: Pattern, closing: Pattern): readonly Round[] {
  if (!closing.setsVariables) return roundsOf(opening);
  const second = { sigil: '$', closing: true } as const;
  return opening.setsVariables ? [{ sigil: '%', closing: false }, second] : [second];
}

/** The group of the opening pattern that fills a slot, if there is just one. */
export function groupOf({ name, entry }: Slot, { pattern, varmap, lets }: Condition): number | undefined {
  const { regex } = pattern.matcher;
  if (!regex || pattern.negated || entry !== undefined || lets.has(name)) return undefined;
  const named = regex.names.get(name);
  const group = varmap?.names.get(name) ?? (named?.length === 1 ? named[0] : Number(name));
  return group !== undefined && group >= 1 && group <= regex.groups ? group : undefined;
}

function readClosingPattern(scope: RuleScope, kind: PatternKind, opening: Condition) {
  const { fields, slots } = scope;
  let closing: Closing | undefined;
  const pattern = fields.required('pattern2', (text): Pattern => {
    const takesValues = kind.type === regExp || kind.type === subStr;
    const template = withMatchVariables(text, takesValues ? roundsOf(opening.pattern) : [], slots);
    if (template.every((part) => typeof part === 'string')) return compilePattern(kind, joinBytes(template), scope);
    const parts = template.map((part) => {
      if (typeof part !== 'string') return { hole: part.kind === 'slot' ? part.slot : 0 };
      return kind.type === subStr ? unescapeSubstring(part) : part;
    });
    closing = compileClosing(parts, {
      kind: kind.type === subStr ? 'substring' : 'regex',
      timeoutSeconds: scope.regexTimeout,
      bytesOf(hole) {
        const slot = slots[hole];
        const group = slot && groupOf(slot, opening);
        return group === undefined ? undefined : opening.pattern.matcher.regex?.groupBytes(group);
      },
    });
    return {
      text,
      ...kind,
      matcher: { literals: closing.literals, ignoreCase: closing.ignoreCase, match: () => null },
    };
  });
  scope.patterns.push({ keyword: 'pattern2', pattern });
  return { pattern, closing };
}

export function readCloser(scope: RuleScope, opening: Condition): Closer {
  const place = { suffix: '2', lets: opening.lets, aggregates: false, isStep: false };
  const kind = readOwnKind(scope, place);
  const { pattern, closing } = kind
    ? readClosingPattern(scope, kind, opening)
    : { pattern: withNoPattern(scope), closing: undefined };
  const rounds = closingRounds(opening.pattern, pattern);
  const early = rounds.filter((round) => !round.closing);
  const condition = completeCondition(scope, place, pattern, rounds, { early, closing });
  const { where } = condition;
  const equalities = where ? equalitiesWithOpening(where) : [];
  const patternsKey = pattern.negated ? undefined : closing?.index;
  return {
    closing,
    takesValues:
      closing !== undefined || (where !== undefined && nodesOf(where).some(({ kind }) => kind === 'opening')),
    equalities,
    key: equalities.length > 0 ? keyOfEqualities([...new Set(equalities.map(({ slot }) => slot))]) : patternsKey,
    ...condition,
  };
}
