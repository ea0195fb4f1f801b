import { fingerprint } from '../base/hash.js';
import { type Bytes, bytes, EMPTY, toBytes } from '../base/text.js';
import { type ListReader, readActionList } from './action-list.js';
import { NO_LETS, readExpr } from './computed.js';
import {
  closingRounds,
  groupsOf,
  OPENING,
  type RuleScope,
  readCloser,
  readCondition,
  readContext,
  readPattern,
  roundsOf,
} from './condition.js';
import { choicesHelp, excerpt, RuleFault } from './diagnostic.js';
import { readLabels } from './labels.js';
import type { ActionList, Body, Closer, Condition, Rule, RuleTraits } from './model.js';
import type { Pattern } from './pattern.js';
import type { RuleFields } from './rule-fields.js';
import type { PatternReader, RuleReader, RuleSyntax } from './rule-syntax.js';
import { type Round, type Slot, slotOf, type Template, withMatchVariables } from './template.js';
import { type Expr, nodesOf } from './where/tree.js';

/** By the name that `type` gives. */
export type RuleSyntaxes = Readonly<Record<string, RuleSyntax>>;

/** It sets up its file, and is no rule. */
export const OPTIONS: RuleSyntax = { patterns: 'none', keywords: 'joincfset? procallin?', lists: [], read() {} };

export interface RuleKind {
  readonly type: string;
  readonly syntax: RuleSyntax;
  /** What follows the keywords of each trigger. */
  readonly suffixes: readonly string[];
}

const NO_TRAITS: RuleTraits = { actsAtOnce: false, jumpTargets: [], programKeyword: undefined };

function readType(value: Bytes, fields: RuleFields, syntaxes: RuleSyntaxes): RuleKind {
  const written = value.toLowerCase();
  for (const [type, syntax] of Object.entries(syntaxes)) {
    if (!written.startsWith(type.toLowerCase())) continue;
    const count = written.slice(type.length);
    if (count !== '' && !(syntax.numberedKeywords !== undefined && /^0*[1-9]\d*$/.test(count))) continue;
    // A count past the number of fields is certain to lack one, which is then reported.
    const length = syntax.patterns === 'none' ? 0 : Math.min(Number(count || 1), fields.all.size);
    return { type, syntax, suffixes: Array.from({ length }, (_, index) => (index ? String(index + 1) : '')) };
  }
  const names = Object.keys(syntaxes);
  const help = choicesHelp(value, names);
  throw new RuleFault('unknown-type', bytes`unknown rule type '${excerpt(value)}'`, help);
}

/** Reads `type`, and checks that the rule has the keywords of that type and no others. */
export function readKind(fields: RuleFields, syntaxes: RuleSyntaxes): RuleKind {
  const kind = fields.required('type', (value) => readType(value, fields, syntaxes));
  const { keywords: own, numberedKeywords = '' } = kind.syntax;
  const numbered = kind.suffixes.slice(1).map((suffix) => numberedKeywords.replace(/\w+/g, `$&${suffix}`));
  const keywords = ['type', own, ...numbered].join(' ');
  fields.allowOnly([...keywords.replaceAll('?', '').split(' '), 'rem', 'label'], kind.type);
  const mayLack = (keyword: string) =>
    keyword.endsWith('?') || (/^(?:ptype|pattern)/.test(keyword) && fields.all.has(keyword.replace(/^\D+/, 'where')));
  for (const keyword of keywords.split(' ')) if (!mayLack(keyword)) fields.required(keyword, String);
  return kind;
}

export type RuleContent = Omit<Rule, 'id' | 'named' | 'fingerprint' | 'file' | 'fileName'>;

/**
 * Reads one rule. Match variables and action lists are numbered in the order in which they are read, and shuffle
 * records and saved contexts hold those numbers, so that order is part of the stored formats.
 */
class Reading implements RuleReader {
  readonly fields: RuleFields;
  private readonly lists: ActionList[] = [];
  private readonly computed = new Map<number, Expr>();
  private readonly conditions: Condition[];
  private readonly closer: Closer | undefined;
  private readonly rounds: readonly Round[];
  private readonly body: Body;
  /** For the patterns that differ from the first in whether they set variables. */
  private otherBody: Body | undefined;

  constructor(
    private readonly kind: RuleKind,
    private readonly scope: RuleScope,
    private readonly actionTypes: ListReader['syntax'],
  ) {
    this.fields = scope.fields;
    this.conditions = [];
    for (const suffix of kind.suffixes) {
      const { hasAggregates: aggregates = false, patterns } = kind.syntax;
      this.conditions.push(readCondition(scope, { suffix, lets: this.lets, aggregates, isStep: patterns === 'steps' }));
    }
    const [opening] = this.conditions;
    this.closer = opening && kind.syntax.patterns === 'pair' ? readCloser(scope, opening) : undefined;
    this.rounds = opening ? roundsOf(opening.pattern) : [];
    this.body = this.readBody(this.rounds);
  }

  get desc(): Template {
    return this.body.desc;
  }

  get slots(): readonly Slot[] {
    return this.scope.slots;
  }

  get lets(): Condition['lets'] {
    return this.conditions[0]?.lets ?? NO_LETS;
  }

  finish(): RuleContent {
    const { kind, scope, fields, lists } = this;
    const params = kind.syntax.read(this);
    const { computed } = this;
    const triggers = this.conditions.map((condition) => ({ body: this.bodyOf(condition), ...condition, computed }));
    const declared = fields.remark('key');
    const key = declared && this.template(declared.value, OPENING);
    const labelSlotsFrom = scope.slots.length;
    return {
      type: kind.type,
      line: fields.first.line,
      number: scope.number,
      block: fields.block,
      fields: fields.all,
      descText: fields.all.get('desc')?.value ?? EMPTY,
      slots: scope.slots,
      patterns: scope.patterns,
      contexts: scope.contexts,
      lists,
      actions: lists.flatMap(({ actions }) => actions),
      body: this.body,
      triggers,
      closer: this.closer,
      params,
      traits: { ...NO_TRAITS, ...kind.syntax.traits?.(params) },
      key,
      labelSlotsFrom,
      labels: readLabels(fields, (text) => this.template(text)),
      hasSteps: kind.syntax.patterns === 'steps',
      sigma: undefined,
    };
  }

  template(text: Bytes, rounds = this.rounds): Template {
    return withMatchVariables(text, rounds, this.scope.slots);
  }

  pattern(typeKeyword: string, keyword: string): Pattern {
    return readPattern(this.scope, typeKeyword, keyword);
  }

  context(keyword: string): Condition['context'] {
    return readContext(this.scope, keyword, []).context;
  }

  expression(keyword: string): Expr {
    const { lets, conditions, kind } = this;
    const groups = conditions[0] ? groupsOf(conditions[0]) : { count: 0, names: [] };
    const aggregates = kind.syntax.hasAggregates ?? false;
    this.fields.required(keyword, String);
    return readExpr(this.scope, keyword, { lets, groups, aggregates }) as Expr;
  }

  slotFor(expr: Expr): number {
    // Its own text is not enough, as a let may have given a name in it a new meaning.
    const meaning = fingerprint(JSON.stringify(nodesOf(expr).map(({ source }) => source)));
    const slot = slotOf({ name: toBytes(`=${meaning}`), entry: undefined, closing: false }, this.scope.slots);
    this.computed.set(slot, expr);
    return slot;
  }

  eachPattern<Result>(read: (reader: PatternReader) => Result): Result[] {
    return this.conditions.map((condition, index) => {
      const { suffix, pattern } = condition;
      const { desc } = this.bodyOf(condition);
      return read({
        index,
        suffix,
        actions: (keyword) => this.readList(keyword + suffix, roundsOf(pattern), desc),
        text: (keyword) => this.readText(keyword + suffix, roundsOf(pattern)),
      });
    });
  }

  private bodyOf({ pattern }: Condition): Body {
    const rounds = roundsOf(pattern);
    if (rounds.length === this.rounds.length) return this.body;
    this.otherBody ??= this.readBody(rounds);
    return this.otherBody;
  }

  private readBody(rounds: readonly Round[]): Body {
    const { conditions, closer } = this;
    const { lists: keywords } = this.kind.syntax;
    const desc = (keywords.length > 0 && this.readText('desc', rounds)) || [];
    const second = conditions[0] && closer ? closingRounds(conditions[0].pattern, closer.pattern) : rounds;
    const lists: Record<string, ActionList | undefined> = {};
    for (const keyword of keywords) {
      lists[keyword] =
        keyword === 'action2'
          ? this.readList(keyword, second, this.readText('desc2', second) ?? desc, desc)
          : this.readList(keyword, rounds, desc);
    }
    return { desc, lists };
  }

  private readText(keyword: string, rounds: readonly Round[]): Template | undefined {
    return this.fields.optional(keyword, (value) => this.template(value, rounds));
  }

  private readList(keyword: string, rounds: readonly Round[], desc: Template, operation = desc) {
    const { scope, lists, actionTypes: syntax } = this;
    const template = (text: Bytes) => this.template(text, rounds);
    return this.fields.optional(keyword, (value, field) =>
      readActionList(value, { ...scope, field, syntax, desc, operation, lists, template }),
    );
  }
}

export function readRule(kind: RuleKind, scope: RuleScope, actionTypes: ListReader['syntax']): RuleContent {
  return new Reading(kind, scope, actionTypes).finish();
}
