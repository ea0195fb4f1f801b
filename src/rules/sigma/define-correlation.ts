// Joins a correlation to the rules that it refers to.
import type { Condition, Correlation } from './correlation.js';
import {
  type AggregateDefinition,
  type Definition,
  type Field,
  type Member,
  type SequenceDefinition,
  wayOf,
} from './definition.js';
import { SigmaFault } from './fault.js';
import { type Formula, renamed } from './formula.js';
import type { Reference } from './model.js';

type Own<Whole> = Omit<Whole, 'heading' | 'target'>;
type Step = SequenceDefinition['steps'][number];

/** Throws SigmaFault unless the reference names one rule that can run. */
export type Resolve = (reference: Reference) => Definition;

/** The names that a field has in the events of a detection, once the pipelines have mapped it. */
export type MapField = (rule: Definition, field: string) => Field;

const fault = (line: number, message: string, help?: string) =>
  new SigmaFault('sigma-correlation', line, message, help);

function memberOf(reference: Reference, correlation: Correlation, resolve: Resolve, mapField: MapField): Member {
  const { groupBy, aliases, condition } = correlation;
  const rule = resolve(reference);
  const fieldFor = ({ name, line }: Reference): Field => {
    const suppliers = aliases.get(name);
    const field = suppliers ? suppliers.find((supplier) => resolve(supplier) === rule)?.field : name;
    if (field === undefined)
      throw fault(suppliers?.[0]?.line ?? line, `the alias ${name} has no field for ${reference.name}`);
    if (rule.type === 'detection') return mapField(rule, field);
    if (rule.groupBy.includes(field)) return [field];
    const help = `add it to the group-by of ${reference.name}, or name one of that group-by's fields in an alias`;
    throw fault(line, `the alerts of ${reference.name} have no field ${field}`, help);
  };
  return {
    id: rule.heading.id,
    ...(rule.type === 'detection' && { test: rule.test }),
    groupFields: groupBy.map(fieldFor),
    valueFields: condition.fields.map((name) => fieldFor({ name, line: condition.line })),
  };
}

/** `a and (b or c) and not d` is three steps, in the order written. */
function stepsOf(formula: Formula<Member>, line: number): Step[] {
  const help = "join steps with 'and'; a step is a rule or (a or b), and 'not' before one says that it must not come";
  const steps = (formula.kind === 'and' ? formula.operands : [formula]).map((part): Step => {
    const choice = part.kind === 'not' ? part.operand : part;
    const members = (choice.kind === 'or' ? choice.operands : [choice]).map((operand) => {
      if (operand.kind === 'rule') return operand.name;
      throw fault(line, 'the condition gives its rules no single order', help);
    });
    if (new Set(members.map(wayOf)).size > 1) {
      const message = 'the rules of one step must have the same aliases, and be all detections or all correlations';
      throw fault(line, message, 'write a correlation for each of them');
    }
    return { members, absent: part.kind === 'not' };
  });
  if (steps.every(({ absent }) => absent)) throw fault(line, 'the condition has no rule that must match', help);
  return steps;
}

function passes(count: number, bounds: Condition['bounds']): boolean {
  return bounds.every(([operator, value]) => {
    const sign = Math.sign(count - value);
    return { gt: sign > 0, gte: sign >= 0, lt: sign < 0, lte: sign <= 0, eq: sign === 0, neq: sign !== 0 }[operator];
  });
}

/** Of the types that count. A group that has no event is unknown, so it cannot show a count of zero. */
const LEAST_COUNTS: Partial<Record<Correlation['type'], number>> = {
  event_count: 1,
  value_count: 0,
  temporal: 1,
  temporal_ordered: 1,
};

function refuseIfNeverTrue({ type, condition: { bounds, line } }: Correlation, rules: number): void {
  const least = LEAST_COUNTS[type] ?? -Infinity;
  const most = type.startsWith('temporal') ? rules : Infinity;
  const isWhole = least >= 0;
  const values = [0, ...bounds.map(([, value]) => value)];
  const near = values.flatMap((value) =>
    isWhole
      ? [-1, 0, 1, 2].map((step) => Math.floor(value) + step)
      : [value - 1, value + 1, ...values.map((other) => (value + other) / 2)],
  );
  if (near.some((count) => count >= least && count <= most && passes(count, bounds))) return;
  const help =
    least === 1 && passes(0, bounds) ? 'a group exists only once it has an event, so no count is 0' : undefined;
  throw fault(line, 'the condition can never hold', help);
}

export function defineCorrelation(
  correlation: Correlation,
  resolve: Resolve,
  mapField: MapField,
): Own<AggregateDefinition> | Own<SequenceDefinition> {
  const { type, seconds, condition, aliases } = correlation;
  const { bounds, percentile, line } = condition;
  const listed = correlation.rules.map((reference) => memberOf(reference, correlation, resolve, mapField));
  const members = [...new Map(listed.map((member) => [member.id, member])).values()];
  const placeOf = (reference: Reference): number => {
    const place = members.findIndex(({ id }) => id === resolve(reference).heading.id);
    if (place < 0) throw fault(reference.line, `${reference.name} is not among the correlation's rules`);
    return place;
  };
  for (const supplier of [...aliases.values()].flat()) placeOf(supplier);
  const unused = new Set(members.keys());
  const formula =
    condition.formula &&
    renamed(condition.formula, (name) => {
      const place = placeOf({ name, line });
      unused.delete(place);
      return place;
    });
  const [spare] = formula ? unused : [];
  if (spare !== undefined) throw fault(line, `the condition does not use the rule ${members[spare]?.id}`);
  refuseIfNeverTrue(correlation, type === 'temporal_ordered' ? listed.length : members.length);
  const grouped = { seconds, groupBy: correlation.groupBy.map(({ name }) => name) };
  if (type !== 'temporal_ordered') {
    const all = bounds.length === 0 && !formula;
    return { type, ...grouped, members, bounds: all ? [['gte', members.length]] : bounds, formula, percentile };
  }
  if (formula)
    return {
      type,
      ...grouped,
      steps: stepsOf(
        renamed(formula, (place) => members[place] as Member),
        line,
      ),
    };
  if (bounds.length > 0 && listed.some((_, count) => count > 0 && passes(count, bounds)))
    return { type, ...grouped, members: listed, bounds };
  return { type, ...grouped, steps: listed.map((member) => ({ members: [member], absent: false })) };
}
