import { FieldSelection } from '../events/field-selection.js';
import { conditionsOf, type Rule, type RuleSet } from './model.js';
import { anyEvent } from './pattern.js';
import { fieldNamesOf } from './where/index.js';

const SECS_OWN = /^(?:\d+|_inputsrc|_intcontext)$/;

/** The names of the fields that a rule may look at. `all` stands among them if that shows only when it runs. */
function namesReadBy(rule: Rule): (readonly string[] | 'all')[] {
  return conditionsOf(rule).flatMap(({ pattern, varmap, where, lets, computed, step }) => {
    const { fields } = pattern.matcher;
    const exprs = [...(where ? [where] : []), ...lets.values(), ...computed.values()];
    const variables = rule.slots.flatMap(({ name, entry }, slot) => {
      const isComputed = computed.has(slot) || lets.has(name.split('!')[0] as string);
      return (entry === undefined || entry === step) && !isComputed && !SECS_OWN.test(name) ? [[name]] : [];
    });
    const cachesAll = varmap?.entry !== undefined && (fields || pattern.type === anyEvent);
    return [
      ...variables,
      ...exprs.map(fieldNamesOf),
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
