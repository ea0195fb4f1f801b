// Reads what stands under `correlation`. The rules that it refers to are only names here.
import { oneOf, SigmaFault } from './fault.js';
import { type Formula, namesIn, parseFormula } from './formula.js';
import type { CorrelationDocument, Reference } from './model.js';
import { asMap, asText, asTexts, entryOf, itemsOf, type YamlMap, type YamlNode } from './yaml-node.js';

const TYPES = [
  'event_count',
  'value_count',
  'temporal',
  'temporal_ordered',
  'value_sum',
  'value_avg',
  'value_percentile',
  'value_median',
] as const;
const OPERATORS = ['gt', 'gte', 'lt', 'lte', 'eq', 'neq'] as const;
const KEYS = ['type', 'rules', 'group-by', 'timespan', 'condition', 'aliases', 'generate'];
const SECONDS: Readonly<Record<string, number>> = {
  s: 1,
  m: 60,
  h: 3600,
  d: 86_400,
  w: 604_800,
  M: 2_629_746,
  y: 31_556_952,
};
const LONGEST_TIMESPAN = 100 * (SECONDS.y as number);
/** The work on one event grows with the square of this, where aliases tell the rules apart. */
const MOST_RULES = 1000;

export type CorrelationType = (typeof TYPES)[number];
export type Bound = readonly [operator: (typeof OPERATORS)[number], value: number];

export interface Condition {
  /** All must hold. With none and no formula, every rule must match. */
  readonly bounds: readonly Bound[];
  readonly formula: Formula | undefined;
  /** What the `value_` types measure. */
  readonly fields: readonly string[];
  readonly percentile: number | undefined;
  readonly line: number;
}

export interface Correlation {
  readonly type: CorrelationType;
  readonly rules: readonly Reference[];
  readonly groupBy: readonly Reference[];
  /** For each alias: the rules that supply it, each with its own field. */
  readonly aliases: ReadonlyMap<string, readonly (Reference & { readonly field: string })[]>;
  readonly seconds: number;
  readonly condition: Condition;
}

const fault = (line: number, message: string, help?: string) =>
  new SigmaFault('sigma-correlation', line, message, help);

function allowOnly(map: YamlMap, keys: readonly string[], name: string): void {
  for (const [key, { line }] of map.entries) {
    if (!keys.includes(key)) throw fault(line, `${name} has no key '${key}'`, oneOf(key, keys));
  }
}

function required(map: YamlMap, key: string, name: string): YamlNode {
  const node = entryOf(map, key);
  if (!node) throw fault(map.line, `${name} needs '${key}'`);
  return node;
}

function readNumber(node: YamlNode, name: string): number {
  const text = asText(node, name);
  const value = node.kind === 'scalar' && typeof node.value === 'number' ? node.value : Number(text.trim() || 'none');
  if (!Number.isFinite(value)) throw fault(node.line, `${name} must be a number, unlike '${text}'`);
  return value;
}

function readNames(node: YamlNode | undefined, name: string): Reference[] {
  return (node ? itemsOf(node) : []).map((item) => ({ name: asText(item, name), line: item.line }));
}

function readTimespan(node: YamlNode): number {
  const text = asText(node, 'timespan');
  const [, count, unit = ''] = /^(\d+)([a-zA-Z])$/.exec(text) ?? [];
  const seconds = Number(count) * (SECONDS[unit] ?? 0);
  if (seconds > 0 && seconds <= LONGEST_TIMESPAN) return seconds;
  const help = 'write a whole number and one of s, m, h, d, w, M and y, as in 90m';
  throw fault(node.line, `'${text}' is no timespan from a second to a hundred years`, help);
}

function readCondition(correlation: YamlMap, type: CorrelationType): Condition {
  const isTemporal = type.startsWith('temporal');
  const node = isTemporal ? entryOf(correlation, 'condition') : required(correlation, 'condition', type);
  const none = { bounds: [], formula: undefined, fields: [], percentile: undefined, line: (node ?? correlation).line };
  if (!node) return none;
  if (isTemporal && node.kind === 'scalar') return { ...none, formula: parseFormula(node.text, node.line) };
  const [map, name] = [asMap(node, 'condition'), `the condition of ${type}`];
  const hasField = type.startsWith('value_');
  const hasRank = type === 'value_percentile';
  allowOnly(map, [...OPERATORS, ...(hasField ? ['field'] : []), ...(hasRank ? ['percentile'] : [])], name);
  const bounds = OPERATORS.flatMap((operator): Bound[] => {
    const value = map.entries.get(operator);
    return value ? [[operator, readNumber(value, operator)]] : [];
  });
  if (bounds.length === 0) throw fault(map.line, `${name} needs one of ${OPERATORS.join(', ')}`);
  const fields = hasField ? asTexts(required(map, 'field', name), 'field') : [];
  if (hasField && fields.length !== 1 && (type !== 'value_count' || fields.length === 0))
    throw fault(map.line, `${name} needs one field, and has ${fields.length}`);
  const percentile = hasRank ? readNumber(required(map, 'percentile', name), 'percentile') : undefined;
  if (percentile !== undefined && (percentile < 0 || percentile > 100))
    throw fault(map.line, 'percentile must be from 0 to 100');
  return { ...none, bounds, fields, percentile: type === 'value_median' ? 50 : percentile };
}

function readAliases(node: YamlNode | undefined): Correlation['aliases'] {
  const aliases = [...(node ? asMap(node, 'aliases').entries : [])];
  return new Map(
    aliases.map(([alias, fields]) => [
      alias,
      [...asMap(fields, `the alias ${alias}`).entries].map(([name, field]) => ({
        name,
        line: field.line,
        field: asText(field, `the field of ${name}`),
      })),
    ]),
  );
}

/** The rules that it refers to, as far as a faulty one shows them. */
export function referencesOf(correlation: YamlMap): Reference[] {
  const [rules, condition] = [entryOf(correlation, 'rules'), entryOf(correlation, 'condition')];
  const listed = (rules ? itemsOf(rules) : []).flatMap((item) =>
    item.kind === 'scalar' ? [{ name: item.text, line: item.line }] : [],
  );
  const named = condition?.kind === 'scalar' ? namesIn(condition.text) : [];
  return [...listed, ...named.map((name) => ({ name, line: condition?.line ?? 0 }))];
}

function textsIn(node: YamlNode): Reference[] {
  if (node.kind === 'scalar') return [{ name: node.text, line: node.line }];
  if (node.kind === 'list') return node.items.flatMap(textsIn);
  return [...node.entries].flatMap(([name, value]) => [{ name, line: value.line }, ...textsIn(value)]);
}

/** The rules that it silences. Where `rules` is misspelt or out of place, any of its values may be one. */
export function silencesOf(each: Pick<CorrelationDocument, 'document' | 'correlation'>): Reference[] {
  if (generates(each)) return [];
  const references = referencesOf(each.correlation);
  if (references.length > 0) return references;
  return [...each.document.entries].flatMap(([key, node]) => (/^(?:title|id|name)$/.test(key) ? [] : textsIn(node)));
}

/** The specification has `generate` at the top level, and pySigma under `correlation`. */
function generateOf({ document, correlation }: Pick<CorrelationDocument, 'document' | 'correlation'>) {
  return entryOf(document, 'generate') ?? entryOf(correlation, 'generate');
}

/** Whether the rules that it refers to raise their own alerts too. */
function generates(document: Pick<CorrelationDocument, 'document' | 'correlation'>): boolean {
  const node = generateOf(document);
  return node?.kind === 'scalar' && /^(?:true|yes)$/i.test(node.text);
}

/** Throws SigmaFault. */
export function readCorrelation(document: CorrelationDocument): Correlation {
  const { correlation: map } = document;
  allowOnly(map, KEYS, 'a correlation');
  const generate = generateOf(document);
  if (generate && !/^(?:true|yes|false|no)$/i.test(asText(generate, 'generate')))
    throw fault(generate.line, 'generate must be true or false');
  const typeNode = required(map, 'type', 'a correlation');
  const written = asText(typeNode, 'type');
  const type = TYPES.find((known) => known === written);
  if (!type) throw fault(typeNode.line, `unknown correlation type '${written}'`, oneOf(written, TYPES));
  const condition = readCondition(map, type);
  const listed = readNames(entryOf(map, 'rules'), 'rules');
  const rules = listed.length === 0 && condition.formula ? referencesOf(map) : listed;
  if (rules.length === 0 || rules.length > MOST_RULES)
    throw fault(map.line, `a correlation needs 'rules', with 1 to ${MOST_RULES} of them`);
  const groupBy = readNames(entryOf(map, 'group-by'), 'group-by');
  return {
    type,
    rules,
    groupBy: groupBy.filter(({ name }, at) => groupBy.findIndex((other) => other.name === name) === at),
    aliases: readAliases(entryOf(map, 'aliases')),
    seconds: readTimespan(required(map, 'timespan', 'a correlation')),
    condition,
  };
}
