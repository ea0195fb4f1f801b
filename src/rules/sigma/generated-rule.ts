// Reads a definition as the Single, Aggregate or Sequence rule that it stands for.
import { fingerprint } from '../../base/hash.js';
import { printable } from '../../base/printable.js';
import { toBytes } from '../../base/text.js';
import { toFieldValue } from '../../events/field-value.js';
import type { ListReader } from '../action-list.js';
import type { Block } from '../blocks.js';
import type { RuleScope } from '../condition.js';
import type { Label, SigmaOrigin } from '../model.js';
import { type RuleContent, type RuleSyntaxes, readRule } from '../rule.js';
import type { RuleSyntax } from '../rule-syntax.js';
import type { Slot } from '../template.js';
import { type Expr, nodesOf } from '../where/tree.js';
import { type Definition, type Heading, testsFields } from './definition.js';
import {
  type Intake,
  intakeOfDetection,
  intakesOfAggregate,
  intakesOfSequence,
  measureOf,
  whenOf,
} from './definition-exprs.js';
import { negates } from './formula.js';
import type { TestScope } from './test.js';

type Scope = Omit<RuleScope, 'slots' | 'patterns' | 'contexts'> & {
  readonly ruleTypes: RuleSyntaxes;
  readonly actionTypes: ListReader['syntax'];
};

/** What differs between the three types of rule. */
interface Outline {
  readonly type: string;
  readonly intakes: readonly Intake[];
  readonly keywords: Readonly<Record<string, string | number>>;
  readonly when?: Expr;
  /** The number that the alert shows. */
  readonly measure?: Expr | undefined;
}

const suffixOf = (index: number) => (index > 0 ? String(index + 1) : '');

function outlineOf(definition: Definition, scope: TestScope): Outline {
  if (definition.type === 'detection')
    return { type: 'Single', intakes: [intakeOfDetection(definition, scope)], keywords: {} };
  const window = definition.seconds;
  if ('steps' in definition) {
    const absent = definition.steps.map((step, index) => [`absent${suffixOf(index)}`, step.absent ? 'yes' : 'no']);
    const keywords = { window, ...Object.fromEntries(absent) };
    return { type: 'Sequence', intakes: intakesOfSequence(definition, scope), keywords };
  }
  const { type, formula, bounds } = definition;
  // What more events could turn false is known only when the window closes.
  const atEnd = formula ? negates(formula) : bounds.some(([operator]) => !operator.startsWith('gt'));
  const measure = measureOf(definition);
  return {
    type: 'Aggregate',
    intakes: intakesOfAggregate(definition, scope),
    keywords: { window, at: atEnd ? 'end' : 'event', recount: 'no' },
    when: whenOf(definition, measure),
    measure: type.startsWith('temporal') ? undefined : measure,
  };
}

/** Text for an action, in which nothing is a variable, a separator or a parenthesis. */
const inAction = (text: string) =>
  printable(text).replace(/[$%;()\\]|\s$/g, (char) => (char > '~' ? char : `%{.chr${char.charCodeAt(0)}}`));

function labelsOf({ title, level, tags, authors }: Heading): Label[] {
  const labels = { title, level, tags: tags.join(','), author: authors.join('; ') };
  return Object.entries(labels).flatMap(([name, value]): Label[] => (value ? [[name, [toBytes(value)]]] : []));
}

function keywordsOf({ heading, target, type }: Definition, { intakes, measure }: Outline) {
  const { id, title, level, authors } = heading;
  const values = intakes[0]?.values ? ' $+{values}' : '';
  const line = [
    inAction(`${level ? `[${level}] ` : ''}${title}`) + values,
    ...(measure ? [`${type}=$+{measure}`] : []),
    ...(authors.length > 0 ? [inAction(`(rule by ${authors.join('; ')})`)] : []),
  ];
  const raise = `event 0 ${inAction(`SIGMA ${level ?? 'none'} ${id} ${title}`)}`;
  return {
    desc: printable(title).replaceAll('$', '$$$$') + (type === 'detection' ? '' : values),
    action: target === undefined ? raise : `write ${target} ${line.join(' ')}; ${raise}`,
  };
}

/**
 * An operation outlives an edit only if it has a value for each of the rule's slots. This slot's name stands for what
 * a window holds, so that matches of one rule never come to count as another's.
 */
function slotsFor(definition: Definition): Slot[] {
  if (definition.type === 'detection') return [];
  const steps = 'steps' in definition ? definition.steps : [{ members: definition.members, absent: false }];
  const ids = steps.map(({ members, absent }) => [absent, members.map(({ id }) => id)]);
  const name = toBytes(`window${fingerprint(JSON.stringify([definition.type, definition.groupBy, ids]))}`);
  return [{ name, entry: undefined, closing: false }];
}

function originOf(definition: Definition, { slots }: RuleContent): SigmaOrigin {
  const { id, name, title, level, tags, authors } = definition.heading;
  const given = Object.entries({ id, name, title, level, tags, author: authors.join('; ') || undefined });
  const groupSlot = slots.findIndex((slot) => slot.name === 'values');
  return {
    title,
    type: definition.type,
    groupBy: definition.type === 'detection' ? undefined : definition.groupBy,
    groupSlot: groupSlot < 0 ? undefined : groupSlot,
    record: toFieldValue(Object.fromEntries(given.filter(([, value]) => value !== undefined))),
    testsFields: testsFields(definition),
  };
}

/** A fault is reported through `scope.fields`, which holds the block that the definition came in. */
export function readGenerated(definition: Definition, scope: Scope): RuleContent {
  const { fields: outer } = scope;
  const outline = outer.required(outer.first.keyword, () => outlineOf(definition, scope));
  const { type, intakes, when, measure } = outline;
  const suffixes = intakes.map((_, index) => suffixOf(index));
  const exprs = new Map<string, Expr>(when ? [['when', when]] : []);
  const lets = new Map<string, ReadonlyMap<string, Expr>>();
  for (const [index, { where, values }] of intakes.entries()) {
    exprs.set(`where${suffixes[index]}`, where);
    lets.set(
      `let${suffixes[index]}`,
      new Map(Object.entries({ ...(values && { values }), ...(measure && { measure }) })),
    );
  }
  const keywords = [
    ...Object.entries({ ...outline.keywords, ...keywordsOf(definition, outline) }),
    ...suffixes.map((suffix) => [`continue${suffix}`, 'TakeNext'] as const),
    ...[...exprs.keys()].map((keyword) => [keyword, ''] as const),
  ];
  const { line } = outer.first;
  const block: Block = keywords.map(([keyword, value]) => ({
    keyword: toBytes(keyword),
    value: toBytes(String(value)),
    line,
  }));
  const own = scope.ruleTypes[type] as RuleSyntax;
  // Like the steps of a sequence, each intake sees every event.
  const syntax: RuleSyntax = intakes.length > 1 ? { ...own, patterns: 'steps' } : own;
  const rule = readRule(
    { type, syntax, suffixes },
    {
      ...scope,
      fields: outer.withBlock(block),
      built: { exprs, lets },
      slots: slotsFor(definition),
      patterns: [],
      contexts: [],
    },
    scope.actionTypes,
  );
  const triggers = rule.triggers.map((trigger, index) => {
    const { sees, arguments: given } = intakes[index] as Intake;
    // Aggregate may have wrapped an argument, in a test of its type that these need not pass.
    const ownOf = (expr: Expr) => nodesOf(expr).flatMap(({ source }) => given.get(source) ?? [])[0] as Expr;
    const computed = [...trigger.computed].map(([slot, expr]) => [slot, ownOf(expr)] as const);
    return { ...trigger, sees, computed: new Map(computed) };
  });
  return {
    ...rule,
    block: outer.block,
    descText: toBytes(printable(definition.heading.title)),
    triggers,
    labels: labelsOf(definition.heading),
    sigma: originOf(definition, rule),
  };
}
