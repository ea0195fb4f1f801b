// The expressions of a definition: which events it takes, their group, and what is tested over a window.
import { type Bytes, bytes, joinBytes, toBytes } from '../../base/text.js';
import { FieldPath } from '../../events/field-path.js';
import { type FieldValue, fieldText } from '../../events/field-value.js';
import { stringifyJson } from '../../events/json.js';
import { excerpt } from '../diagnostic.js';
import { type Signature, signature } from '../where/signature.js';
import type { AggregateExpr, Comparison, Expr } from '../where/tree.js';
import type { Bound } from './correlation.js';
import {
  type AggregateDefinition,
  type DetectionDefinition,
  type Field,
  fieldsTestedBy,
  type Member,
  type SequenceDefinition,
  wayOf,
} from './definition.js';
import { exprOf } from './expression.js';
import type { Formula } from './formula.js';
import type { TestScope } from './test.js';

/** One way in which events reach a rule. */
export interface Intake {
  readonly sees: 'input' | 'alerts';
  readonly where: Expr;
  /** The map of values that an alert shows. Those of a correlation are its group's. */
  readonly values: Expr | undefined;
  /** What it gives for each argument of the rule's aggregates, by the `source` of that. */
  readonly arguments: ReadonlyMap<string, Expr>;
}

const MOST_SHOWN_FIELDS = 24;
const LONGEST_SHOWN = 300;
const DECIMAL = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i;
const COMPARISONS: Readonly<Record<Bound[0], Comparison>> = {
  gt: '>',
  gte: '>=',
  lt: '<',
  lte: '<=',
  eq: '==',
  neq: '!=',
};

const textOf = (value: FieldValue) => (value === null ? undefined : (fieldText(value) ?? stringifyJson(value)));

/** Cuts between characters. */
const shortened = (text: Bytes) =>
  text.length > LONGEST_SHOWN
    ? bytes`${text.slice(0, LONGEST_SHOWN).replace(/[\xc0-\xff][\x80-\xbf]{0,3}$/, '')}...`
    : text;

const AS_TEXT = signature(['any'], 'text', ([value]) => textOf(value));
const AS_NUMBER = signature(['any'], 'number', ([value]) => {
  if (typeof value === 'number' || typeof value === 'bigint') return value;
  return typeof value === 'string' && DECIMAL.test(value) ? Number(value) : undefined;
});
const TRUTHS = signature(['list'], 'number', ([values]) => values.filter((value) => value === true).length);
const PRESENT = signature(['map'], 'map', ([record]) => {
  const present = Object.entries(record).filter(([, value]) => value !== null);
  return Object.fromEntries(
    present.map(([key, value = null]) => [
      key,
      typeof value === 'string' || typeof value === 'object' ? shortened(textOf(value) as Bytes) : value,
    ]),
  );
});

const literal = (value: FieldValue): Expr => ({ kind: 'literal', value, source: stringifyJson(value) });
const field = (path: Bytes): Expr => ({ kind: 'field', path: FieldPath.parse(path), source: path });
const not = (operand: Expr): Expr => ({ kind: 'not', operands: [operand], source: bytes`not ${operand.source}` });
const has = (operand: Expr): Expr => ({ kind: 'has', operands: [operand], source: bytes`has ${operand.source}` });
const sourceOf = (operands: readonly Expr[], separator: string) =>
  excerpt(
    joinBytes(
      operands.map(({ source }) => source),
      separator,
    ),
    200,
  );

function joined(kind: 'and' | 'or', operands: readonly Expr[]): Expr {
  return operands.length === 1 ? (operands[0] as Expr) : { kind, operands, source: sourceOf(operands, ` ${kind} `) };
}

function call(name: string, only: Signature, operand: Expr): Expr {
  return { kind: 'call', name, signatures: [only], operands: [operand], source: operand.source };
}

function compare(left: Expr, operator: Comparison, right: Expr): Expr {
  return { kind: 'compare', operator, operands: [left, right], source: sourceOf([left, right], ` ${operator} `) };
}

const listOf = (operands: readonly Expr[]): Expr => ({ kind: 'list', operands, source: sourceOf(operands, ', ') });

/** The first that is neither missing nor null, or else null. */
function firstOf([first, ...others]: readonly Expr[]): Expr {
  if (!first) return literal(null);
  return {
    kind: 'choice',
    operands: [compare(first, '!=', literal(null)), first, firstOf(others)],
    source: first.source,
  };
}

function mapOf(entries: readonly (readonly [Bytes, Expr])[]): Expr {
  const source = sourceOf(
    entries.map(([, value]) => value),
    ', ',
  );
  return { kind: 'map', operands: entries.flatMap(([key, value]) => [literal(key), value]), source };
}

/** Unless the rule lists its `fields`, an alert shows those that it tests, and for keywords the line. */
export function intakeOfDetection({ test, shownFields }: DetectionDefinition, scope: TestScope): Intake {
  const names = [...new Set(shownFields.length > 0 ? shownFields : fieldsTestedBy(test))].slice(0, MOST_SHOWN_FIELDS);
  const line: Expr = { kind: 'group', name: '0', source: bytes`_line` };
  const entries = names.map((name): [Bytes, Expr] =>
    name === undefined ? [line.source, line] : [toBytes(name), firstOf([field(toBytes(name))])],
  );
  return {
    sees: 'input',
    where: exprOf(test, scope),
    values: call('present', PRESENT, mapOf(entries)),
    arguments: new Map(),
  };
}

/** A member's expressions. Its test may stand in many places, and is worked out once for each evaluation. */
class Part {
  readonly sees: Intake['sees'];
  readonly test: Expr;
  /** Missing if one of its fields is. */
  readonly group: Expr | undefined;

  constructor(
    readonly member: Member,
    groupBy: readonly string[],
    scope: TestScope,
  ) {
    const { id, test, groupFields } = member;
    this.sees = test ? 'input' : 'alerts';
    this.test = test ? exprOf(test, scope) : compare(field(bytes`sigma.id`), '==', literal(toBytes(id)));
    const entries = groupBy.map((name, at) => [toBytes(name), this.text(groupFields[at] as Field)] as const);
    this.group = entries.length > 0 ? mapOf(entries) : undefined;
  }

  field(names: Field): Expr {
    return firstOf(names.map((name) => field(toBytes(this.sees === 'input' ? name : `event.${name}`))));
  }

  text(names: Field): Expr {
    return call('text', AS_TEXT, this.field(names));
  }

  /** Whether this member matches the event, and puts it in the group that `other` does. */
  matchesLike(other: Part): Expr {
    if (this.sees !== other.sees) return literal(false);
    const isAlike = JSON.stringify(this.member.groupFields) === JSON.stringify(other.member.groupFields);
    if (isAlike || !this.group || !other.group) return this.test;
    return joined('and', [this.test, compare(this.group, '==', other.group)]);
  }
}

function intakeOf(parts: readonly Part[], also: readonly Expr[] = [], given = new Map<string, Expr>()): Intake {
  const first = parts[0] as Part;
  const present = first.member.groupFields.map((name) => has(first.text(name)));
  const where = joined('and', [
    joined(
      'or',
      parts.map(({ test }) => test),
    ),
    ...present,
    ...also,
  ]);
  return { sees: first.sees, where, values: first.group, arguments: given };
}

export function intakesOfSequence({ steps, groupBy }: SequenceDefinition, scope: TestScope): Intake[] {
  return steps.map(({ members }) => intakeOf(members.map((member) => new Part(member, groupBy, scope))));
}

/** The names of the arguments of aggregates. */
const STEPS = bytes`the steps that match`;
const matchOf = ({ id }: Member) => bytes`a match of ${toBytes(id)}`;
const measuredBy = ({ members }: AggregateDefinition) =>
  toBytes(`the value of ${[...new Set(members.flatMap(({ valueFields }) => valueFields.flat()))].join(', ')}`);

/**
 * One intake for each way in which the members give their group. By aliases, one event may belong to several groups.
 * It counts once in each: an intake leaves out what an earlier one puts in the same group.
 */
export function intakesOfAggregate(definition: AggregateDefinition, scope: TestScope): Intake[] {
  const { type, members, groupBy } = definition;
  const parts = members.map((member) => new Part(member, groupBy, scope));
  const earlier: Part[] = [];
  return [...new Set(members.map(wayOf))].map((way) => {
    const own = parts.filter(({ member }) => wayOf(member) === way);
    const first = own[0] as Part;
    const names = first.member.valueFields;
    const given = new Map<string, Expr>();
    if (type === 'temporal') for (const part of parts) given.set(matchOf(part.member), part.matchesLike(first));
    else if (type === 'temporal_ordered') given.set(STEPS, listOf(parts.map((part) => part.matchesLike(first))));
    else if (type === 'value_count') given.set(measuredBy(definition), listOf(names.map((name) => first.text(name))));
    else if (names[0] !== undefined)
      given.set(measuredBy(definition), call('number', AS_NUMBER, first.field(names[0])));
    const counted = earlier.filter(({ sees }) => sees === first.sees).map((part) => not(part.matchesLike(first)));
    earlier.push(...own);
    return intakeOf(own, counted, given);
  });
}

/** Its argument only names what the intakes give. */
function aggregate(name: AggregateExpr['name'], argument?: Bytes, rank?: number): Expr {
  const source = bytes`${toBytes(name)}(${argument ?? bytes``})`;
  return {
    kind: 'aggregate',
    name,
    rank,
    source,
    argument: argument && { kind: 'literal', value: null, source: argument },
  };
}

const hasMatched = (member: Member) => compare(aggregate('count', matchOf(member)), '>', literal(0));

/** The number that the condition tests. */
export function measureOf(definition: AggregateDefinition): Expr {
  const { type, members, percentile } = definition;
  if (type === 'event_count') return aggregate('count');
  if (type === 'temporal_ordered') return aggregate('inOrder', STEPS);
  if (type === 'temporal') return call('truths', TRUTHS, listOf(members.map(hasMatched)));
  const name =
    type === 'value_count' ? 'distinct' : type === 'value_sum' ? 'sum' : type === 'value_avg' ? 'avg' : 'percentile';
  return aggregate(name, measuredBy(definition), percentile);
}

export function whenOf({ bounds, formula, members }: AggregateDefinition, measure: Expr): Expr {
  const exprOfFormula = (part: Formula<number>): Expr => {
    if (part.kind === 'rule') return hasMatched(members[part.name] as Member);
    return part.kind === 'not' ? not(exprOfFormula(part.operand)) : joined(part.kind, part.operands.map(exprOfFormula));
  };
  if (formula) return exprOfFormula(formula);
  return joined(
    'and',
    bounds.map(([operator, value]) => compare(measure, COMPARISONS[operator], literal(value))),
  );
}
