import { LEVELS, STATUSES } from '../model.js';
import { entryOf, type YamlScalar } from '../yaml-node.js';
import type { Predicate } from './condition-expression.js';
import type { Draft } from './draft.js';
import { type Parameters, pipelineFault } from './parameters.js';

export const RELATIONS = ['eq', 'ne', 'gt', 'gte', 'lt', 'lte'] as const;
type Plain = YamlScalar['value'];

/** Values of two types are unequal, and have no order. */
export function relate(left: Plain, relation: (typeof RELATIONS)[number], right: Plain): boolean {
  if (relation === 'eq' || relation === 'ne') return (left === right) === (relation === 'eq');
  if (left === null || right === null || typeof left !== typeof right) return false;
  return { gt: left > right, gte: left >= right, lt: left < right, lte: left <= right }[relation];
}

const rankIn = (scale: readonly string[]) => (text: string) => {
  const rank = scale.indexOf(text.toLowerCase());
  return rank < 0 ? undefined : rank;
};

function dayOf(text: string): number | undefined {
  const [, year, month, day] = /^(\d{4})[-/](\d\d?)[-/](\d\d?)$/.exec(text) ?? [];
  return year ? Date.UTC(Number(year), Number(month) - 1, Number(day)) : undefined;
}

/** The attributes whose text stands for a place in an order. */
const ORDERED = new Map([
  ['level', { rank: rankIn(LEVELS), help: `use one of ${LEVELS.join(', ')}` }],
  ['status', { rank: rankIn(STATUSES), help: `use one of ${STATUSES.join(', ')}` }],
  ['date', { rank: dayOf, help: 'write it as 2024-12-31' }],
  ['modified', { rank: dayOf, help: 'write it as 2024-12-31' }],
]);

/** `rule_attribute`. It is false for a rule that lacks the attribute. */
export function readAttributeCondition(parameters: Parameters): Predicate<Draft> {
  const attribute = parameters.text('attribute');
  const wanted = parameters.scalar('value');
  const op = parameters.choice('op', [...RELATIONS, 'in', 'not_in'], 'eq');
  const order = ORDERED.get(attribute);
  const rank = order?.rank(wanted.text);
  if (order && rank === undefined) throw pipelineFault(wanted.line, `this value is no ${attribute}`, order.help);

  return ({ rule, attributes }) => {
    const node = attributes.get(attribute) ?? entryOf(rule.document, attribute);
    // A rule always has tags, if only none.
    if (!node) return attribute === 'tags' && (op === 'not_in' || op === 'ne');
    if (node.kind === 'list') {
      const has = node.items.some((item) => item.kind === 'scalar' && item.text === wanted.text);
      return op === 'in' ? has : op === 'not_in' ? !has : op === 'ne';
    }
    const hasOrder = node.kind === 'scalar' && (order !== undefined || typeof node.value === 'number');
    if (node.kind === 'map' || op === 'in' || op === 'not_in' || !(hasOrder || op === 'eq' || op === 'ne')) {
      throw pipelineFault(rule.line, `rule_attribute cannot test this rule's '${attribute}' with ${op}`);
    }
    if (order) return relate(order.rank(node.text) ?? null, op, rank ?? null);
    return hasOrder ? relate(node.value, op, Number(wanted.text)) : relate(node.text, op, wanted.text);
  };
}
