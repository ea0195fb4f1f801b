import { FieldSelection } from '../events/field-selection.js';
import { type Condition, conditionsOf, type Rule, type RuleSet } from './model.js';
import { anyEvent } from './pattern.js';
import { fieldNamesOf, nodesOf } from './where/index.js';

const SECS_OWN = /^(?:\d+|_inputsrc|_intcontext)$/;

const exprsOf = ({ where, lets, computed }: Condition) => [
  ...(where ? [where] : []),
  ...lets.values(),
  ...computed.values(),
];

/** Whether the rule can tell which input a line came from, other than by its internal context. */
export function readsSource(rule: Rule): boolean {
  const conditions = conditionsOf(rule);
  const nodes = rule.sigma ? [] : conditions.flatMap(exprsOf).flatMap((expr) => nodesOf(expr));
  return (
    [...rule.slots, ...nodes.filter((node) => node.kind === 'group')].some(({ name }) => name === '_inputsrc') ||
    conditions.some(({ pattern, varmap }) => pattern.matcher.code ?? varmap?.entry)
  );
}

/** The names of the fields that a rule may look at. `all` stands among them if that shows only when it runs. */
function namesReadBy(rule: Rule): (readonly string[] | 'all')[] {
  return conditionsOf(rule).flatMap((condition) => {
    const { pattern, varmap, lets, computed, step } = condition;
    const { fields } = pattern.matcher;
    const variables = rule.slots.flatMap(({ name, entry }, slot) => {
      const isComputed = computed.has(slot) || lets.has(name.split('!')[0] as string);
      return (entry === undefined || entry === step) && !isComputed && !SECS_OWN.test(name) ? [[name]] : [];
    });
    const cachesAll = varmap?.entry !== undefined && (fields || pattern.type === anyEvent);
    return [
      ...variables,
      ...exprsOf(condition).map(fieldNamesOf),
      ...(fields ? [fields.names] : []),
      ...(cachesAll ? ['all' as const] : []),
    ];
  });
}

export function fieldsReadBy(rules: readonly Rule[]): Pick<RuleSet, 'readsFields' | 'fieldsRead'> {
  // A Sigma detection has no state and comes before all rules that have, so it never sees an event that was sent.
  const read = rules.flatMap((rule) => (rule.sigma?.type === 'detection' ? [[]] : namesReadBy(rule)));
  return { readsFields: read.length > 0, fieldsRead: new FieldSelection(read.includes('all') ? 'all' : read.flat()) };
}
