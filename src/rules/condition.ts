import { type Bytes, bytes, joinBytes, matchBytes, toBytes } from '../base/text.js';
import { trim } from './blocks.js';
import { choicesHelp, excerpt, RuleFault, suggestion } from './diagnostic.js';
import { readExpression } from './expression.js';
import { type Closer, type Condition, DONT_CONT, END_MATCH, type Expression, type Rule, type Varmap } from './model.js';
import { cached, type Pattern, type PatternType, regExp, subStr, unescapeSubstring } from './pattern.js';
import type { Perl } from './perl.js';
import { type Closing, compileClosing } from './regex/index.js';
import type { RuleFields } from './rule-fields.js';
import { type Round, type Slot, withMatchVariables } from './template.js';

/** What the readers of one rule's fields share. */
export interface RuleScope {
  readonly fields: RuleFields;
  readonly number: number;
  /** These three grow as the fields are read. */
  readonly slots: Slot[];
  readonly patterns: Rule['patterns'][number][];
  readonly contexts: Rule['contexts'][number][];
  readonly patternTypes: readonly PatternType[];
  readonly bufsize: number;
  readonly maxNesting: number;
  readonly regexTimeout: number;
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

function completeCondition(
  scope: RuleScope,
  suffix: string,
  pattern: Pattern,
  rounds: readonly Round[],
  early?: readonly Round[],
): Condition {
  const { fields, number } = scope;
  const varmap = fields.optional(`varmap${suffix}`, (value, field) => {
    if (pattern.setsVariables && !pattern.negated && pattern.type !== cached) return readVarmap(value);
    fields.warn(field, 'ignored-varmap', bytes`the varmap is ignored, as this pattern type captures nothing`);
    return undefined;
  });
  const onward = fields.optional(`continue${suffix}`, (value) => readContinue(value, number));
  return {
    suffix,
    pattern,
    varmap,
    ...readContext(scope, `context${suffix}`, rounds, early),
    ...(onward ?? { next: DONT_CONT, label: undefined }),
  };
}

export function roundsOf(pattern: Pattern): readonly Round[] {
  return pattern.setsVariables ? OPENING : [];
}

export function readCondition(scope: RuleScope, suffix: string): Condition {
  const pattern = readPattern(scope, `ptype${suffix}`, `pattern${suffix}`);
  return completeCondition(scope, suffix, pattern, roundsOf(pattern));
}

/** How the second half of a Pair is substituted: `%1` is the opening line's only when both patterns set variables. */
export function closingRounds(opening: Pattern, closing: Pattern): readonly Round[] {
  if (!closing.setsVariables) return roundsOf(opening);
  const second = { sigil: '$', closing: true } as const;
  return opening.setsVariables ? [{ sigil: '%', closing: false }, second] : [second];
}

/** The group of the opening pattern that fills a slot, if there is just one. */
export function groupOf({ name, entry }: Slot, { pattern, varmap }: Condition): number | undefined {
  const { regex } = pattern.matcher;
  if (!regex || pattern.negated || entry !== undefined) return undefined;
  const named = regex.names.get(name);
  const group = varmap?.names.get(name) ?? (named?.length === 1 ? named[0] : Number(name));
  return group !== undefined && group >= 1 && group <= regex.groups ? group : undefined;
}

export function readCloser(scope: RuleScope, opening: Condition): Closer {
  const { fields, slots } = scope;
  const kind = fields.required('ptype2', (value) => readPatternKind(value, scope));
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
  const rounds = closingRounds(opening.pattern, pattern);
  const early = rounds.filter((round) => !round.closing);
  return { closing, ...completeCondition(scope, '2', pattern, rounds, early) };
}
