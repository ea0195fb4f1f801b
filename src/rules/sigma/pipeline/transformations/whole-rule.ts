// The transformations that work on a rule as a whole.
import { excerpt } from '../../../diagnostic.js';
import { SigmaFault } from '../../fault.js';
import type { Detection, LogSource } from '../../model.js';
import { readSearch } from '../../search.js';
import { asMap, type YamlNode } from '../../yaml-node.js';
import { readLogSource } from '../conditions.js';
import { type Draft, type DraftItem, LOG_SOURCE_KEYS, mapItems } from '../draft.js';
import { type Parameters, pipelineFault } from '../parameters.js';
import { onRule, type Rewrite, type StepScope, type Transformations } from '../transformation.js';

type Key = (typeof LOG_SOURCE_KEYS)[number];

/** Python's templates: `$name`, `${name}`, and `$$` for the sign itself. */
function filled(node: YamlNode, partOf: (key: Key) => string): YamlNode {
  if (node.kind === 'list') return { ...node, items: node.items.map((item) => filled(item, partOf)) };
  if (node.kind === 'map') {
    return { ...node, entries: new Map(Array.from(node.entries, ([key, value]) => [key, filled(value, partOf)])) };
  }
  if (typeof node.value !== 'string') return node;
  const text = node.value.replace(/\$(?:\$|(\w+)|\{(\w+)\})/g, (whole, bare, braced) => {
    const key = LOG_SOURCE_KEYS.find((each) => each === (bare ?? braced));
    return key ? partOf(key) : whole === '$$' ? '$' : whole;
  });
  return { ...node, value: text, text };
}

/** A product alone does not say where the events of one of its categories or services are. */
function locates(named: LogSource, { category, service }: LogSource): boolean {
  return (category ?? service) === undefined || (named.category ?? named.service) !== undefined;
}

function readAddCondition(parameters: Parameters, step: StepScope): Rewrite {
  const node = asMap(parameters.required('conditions'), 'conditions');
  const name = parameters.optionalText('name') ?? step.id ?? 'pipeline';
  const negated = parameters.flag('negated');
  const isTemplate = parameters.flag('template');
  const written = readSearch(isTemplate ? filled(node, (key) => key) : node);

  return (draft) => {
    const { rule, logsource, detection } = draft;
    if (rule.kind !== 'detection') return;
    const named = step.logsources.filter((wanted) => draft.isFor(wanted));
    const partOf = (key: Key) => {
      const part = logsource[key];
      if (part === undefined) throw pipelineFault(rule.line, `the log source has no ${key} to put for $${key}`);
      named.push({ [key]: part });
      return part;
    };
    const search = isTemplate ? readSearch(filled(node, partOf)) : written;
    const marks = { file: step.file, applied: step.id === undefined ? [] : [step.id] };
    const operand = mapItems(search, (item): DraftItem => ({ ...item, ...marks })) as Detection;
    const added: Detection = { kind: 'search', name, operand };
    const first: Detection = negated ? { kind: 'not', operand: added } : added;
    const others = detection?.kind === 'and' ? detection.operands : detection ? [detection] : [];
    draft.detection = { kind: 'and', operands: [first, ...others] };
    draft.routed ||= !negated && named.some((each) => locates(each, logsource));
  };
}

const onFields = (key: string, change: (fields: readonly string[], names: string[]) => readonly string[]) =>
  onRule((parameters) => {
    const names = parameters.texts(key);
    return (draft) => {
      draft.fields = change(draft.fields, names);
    };
  });

function refuseUnmapped({ items, renamed }: Draft): void {
  for (const { field, line, file } of items) {
    if (field === undefined || renamed.has(field)) continue;
    throw new SigmaFault(
      'sigma-pipeline-failure',
      line,
      `the field '${excerpt(field)}' is not mapped`,
      undefined,
      file,
    );
  }
}

export const WHOLE_RULE: Transformations = {
  add_condition: onRule(readAddCondition),
  change_logsource: onRule((parameters) => {
    const logsource = readLogSource(parameters);
    return (draft) => {
      draft.logsource = logsource;
    };
  }),
  set_state: onRule((parameters) => {
    const key = parameters.text('key');
    const node = parameters.required('val');
    // Backends keep lists of indexes here, which no condition can be equal to.
    return ({ state }) => state.set(key, node.kind === 'scalar' ? node.value : Number.NaN);
  }),
  set_custom_attribute: onRule((parameters) => {
    const attribute = parameters.text('attribute');
    const value = parameters.required('value');
    return ({ attributes }) => attributes.set(attribute, value);
  }),
  add_field: onFields('field', (fields, names) => [...fields, ...names]),
  remove_field: onFields('field', (fields, names) => fields.filter((field) => !names.includes(field))),
  set_field: onFields('fields', (_, names) => names),
  rule_failure: onRule((parameters) => {
    const message = parameters.text('message');
    return ({ rule }) => {
      throw new SigmaFault('sigma-pipeline-failure', rule.line, message);
    };
  }),
  strict_field_mapping_failure: onRule(() => refuseUnmapped),
  nest: onRule((parameters, step) => step.readNested(parameters.required('items'))),
};
