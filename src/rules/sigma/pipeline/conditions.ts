// The three kinds of conditions on a step: on the rule, on an item, and on a field's name.
import { LRUCache } from 'lru-cache';
import type { LogSource, Value } from '../model.js';
import { isWildcard } from '../pieces.js';
import { itemsOf, type YamlNode } from '../yaml-node.js';
import { RELATIONS, readAttributeCondition, relate } from './attribute-condition.js';
import { type Predicate, readExpression } from './condition-expression.js';
import { type Draft, type DraftItem, LOG_SOURCE_KEYS } from './draft.js';
import { Parameters, pipelineFault } from './parameters.js';
import { isValue, plainText } from './plain-text.js';
import { PythonRegex } from './python-regex.js';

export interface ItemSubject {
  readonly draft: Draft;
  readonly item: DraftItem;
}

export interface FieldSubject {
  readonly draft: Draft;
  /** One name, or an item's own and those that it refers to. Keywords have none. A condition holds if it does for one. */
  readonly names: readonly (string | undefined)[];
  /** The IDs of the steps that have changed it. */
  readonly applied: readonly string[];
}

export interface Conditions {
  readonly rule: Predicate<Draft> | undefined;
  readonly item: Predicate<ItemSubject> | undefined;
  readonly field: Predicate<FieldSubject> | undefined;
  /** Those that its rule conditions name. */
  readonly logsources: readonly LogSource[];
}

type Types<Subject> = Readonly<Record<string, (parameters: Parameters) => Predicate<Subject>>>;

export function readLogSource(parameters: Parameters): LogSource {
  const given = LOG_SOURCE_KEYS.flatMap((key) => (parameters.optional(key) ? [[key, parameters.text(key)]] : []));
  if (given.length > 0) return Object.fromEntries(given);
  parameters.finish();
  throw pipelineFault(parameters.line, `${parameters.name} needs a category, a product or a service`);
}

/** The two types that every kind has. */
function onProgress<Subject>(draftOf: (subject: Subject) => Draft, applied: (subject: Subject) => Iterable<string>) {
  return {
    processing_item_applied(parameters) {
      const id = parameters.text('processing_item_id');
      return (subject) => [...applied(subject)].includes(id);
    },
    processing_state(parameters) {
      const key = parameters.text('key');
      const { value } = parameters.scalar('val');
      const relation = parameters.choice('op', RELATIONS, 'eq');
      return (subject) => {
        const stored = draftOf(subject).state.get(key);
        return stored !== undefined && relate(stored, relation, value);
      };
    },
  } satisfies Types<Subject>;
}

const ruleTypes = (logsources: LogSource[]): Types<Draft> => ({
  logsource(parameters) {
    const wanted = readLogSource(parameters);
    logsources.push(wanted);
    return (draft) => draft.isFor(wanted);
  },
  contains_field(parameters) {
    const field = parameters.text('field');
    return ({ items }) => items.some((item) => item.field === field);
  },
  contains_detection_item(parameters) {
    const field = parameters.optionalText('field');
    const wanted = parameters.scalar('value');
    return ({ items }) =>
      items.some((item) => item.field === field && item.values.some((value) => isValue(value, wanted)));
  },
  tag(parameters) {
    const tag = parameters.text('tag');
    return ({ rule }) => rule.tags.includes(tag);
  },
  rule_attribute: readAttributeCondition,
  is_sigma_rule: () => (draft) => draft.rule.kind === 'detection',
  is_sigma_correlation_rule: () => (draft) => draft.rule.kind === 'correlation',
  ...onProgress<Draft>(
    (draft) => draft,
    (draft) => draft.applied,
  ),
});

function onValues(parameters: Parameters, holds: Predicate<Value>): Predicate<ItemSubject> {
  const method = parameters.choice('cond', ['any', 'all']) === 'any' ? 'some' : 'every';
  return ({ item }) => item.values[method](holds);
}

const ITEM_TYPES: Types<ItemSubject> = {
  match_string(parameters) {
    const regex = new PythonRegex(parameters.required('pattern'), 'pattern', { anchored: true });
    const negate = parameters.flag('negate');
    return onValues(parameters, (value) => (value.kind === 'text' && regex.test(plainText(value.pieces))) !== negate);
  },
  match_value(parameters) {
    const wanted = parameters.scalar('value');
    return onValues(parameters, (value) => isValue(value, wanted));
  },
  contains_wildcard: (parameters) =>
    onValues(parameters, (value) => value.kind === 'text' && value.pieces.some(isWildcard)),
  is_null: (parameters) => onValues(parameters, ({ kind }) => kind === 'null'),
  ...onProgress<ItemSubject>(
    ({ draft }) => draft,
    ({ item }) => item.applied ?? [],
  ),
};

function matcherOf(fields: YamlNode): Predicate<string> {
  const regexes = itemsOf(fields).map((node) => new PythonRegex(node, 'fields', { anchored: true }));
  // Thousands of rules share a few hundred names.
  const known = new LRUCache<string, boolean>({ max: 1000, memoMethod: (name) => regexes.some((re) => re.test(name)) });
  return (name) => known.memo(name);
}

function onNames(parameters: Parameters, listed: boolean): Predicate<FieldSubject> {
  const plain = new Set(parameters.texts('fields'));
  const isListed =
    parameters.choice('mode', ['plain', 're'], 'plain') === 're'
      ? matcherOf(parameters.required('fields'))
      : (name: string) => plain.has(name);
  return ({ names }) => names.some((name) => (name !== undefined && isListed(name)) === listed);
}

const FIELD_TYPES: Types<FieldSubject> = {
  include_fields: (parameters) => onNames(parameters, true),
  exclude_fields: (parameters) => onNames(parameters, false),
  ...onProgress<FieldSubject>(
    ({ draft }) => draft,
    ({ applied }) => applied,
  ),
};

function readKind<Subject>(step: Parameters, kind: string, types: Types<Subject>): Predicate<Subject> | undefined {
  const read = (node: YamlNode) => {
    const parameters = new Parameters(node, `a condition of ${kind}_conditions`);
    const condition = parameters.typeIn(types)(parameters);
    parameters.finish();
    return condition;
  };
  const node = step.optional(`${kind}_conditions`);
  const expression = step.optional(`${kind}_cond_expr`);
  const method = step.choice(`${kind}_cond_op`, ['and', 'or'], 'and') === 'and' ? 'every' : 'some';
  const inverted = step.flag(`${kind}_cond_not`);
  const named = node?.kind === 'map' && new Map(Array.from(node.entries, ([name, each]) => [name, read(each)]));
  let holds: Predicate<Subject>;
  if (expression) {
    const fault = (message: string) => pipelineFault(expression.line, `${kind}_cond_expr ${message}`);
    if (!named) throw fault(`needs ${kind}_conditions as a map, which gives each a name`);
    if (step.optional(`${kind}_cond_op`)) throw fault(`cannot stand beside ${kind}_cond_op`);
    holds = readExpression(expression, `${kind}_cond_expr`, named);
  } else {
    const conditions = named ? [...named.values()] : node ? itemsOf(node).map(read) : [];
    if (conditions.length === 0) return undefined;
    holds = (subject) => conditions[method]((condition) => condition(subject));
  }
  return (subject) => holds(subject) !== inverted;
}

export function readConditions(step: Parameters): Conditions {
  const logsources: LogSource[] = [];
  return {
    rule: readKind(step, 'rule', ruleTypes(logsources)),
    item: readKind(step, 'detection_item', ITEM_TYPES),
    field: readKind(step, 'field_name', FIELD_TYPES),
    logsources,
  };
}
