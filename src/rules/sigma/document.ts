// Reads one YAML document to a detection rule, a filter or a correlation. All that it throws is SigmaFault.
import { didYouMean } from '../../base/suggest.js';
import { excerpt } from '../diagnostic.js';
import { readCondition } from './condition.js';
import { oneOf, SigmaFault } from './fault.js';
import {
  type Detection,
  type Filter,
  LEVELS,
  type LogSource,
  type Metadata,
  type SigmaDocument,
  STATUSES,
} from './model.js';
import { joined, readSearch } from './search.js';
import { asMap, asText, asTexts, entryOf, itemsOf, type YamlMap, type YamlNode } from './yaml-node.js';

const KINDS = ['correlation', 'filter', 'detection'] as const;
export const LOGSOURCE_KEYS = ['category', 'product', 'service'] as const;

export const kindOf = ({ entries }: YamlMap): SigmaDocument['kind'] | undefined =>
  KINDS.find((kind) => entries.has(kind));

function required(map: YamlMap, key: string, owner: string): YamlNode {
  const node = entryOf(map, key);
  if (node) return node;
  const near = [...map.entries.keys()].find((other) => other !== key && didYouMean(other, [key]));
  const help = near ? `write ${key} for '${excerpt(near)}'` : `add ${key}, or mend its indentation`;
  throw new SigmaFault('sigma-missing', map.line, `${owner} has no ${key}`, help);
}

function optionalText(map: YamlMap, key: string): string | undefined {
  const node = entryOf(map, key);
  return (node && asText(node, key).trim()) || undefined;
}

function texts(map: YamlMap, key: string): string[] {
  const node = entryOf(map, key);
  return node ? asTexts(node, key) : [];
}

function choice<Word extends string>(map: YamlMap, key: string, words: readonly Word[]): Word | undefined {
  const text = optionalText(map, key);
  const word = words.find((each) => each === text?.toLowerCase());
  if (text === undefined || word) return word;
  const { line } = entryOf(map, key) as YamlNode;
  throw new SigmaFault('sigma-metadata', line, `there is no ${key} '${excerpt(text)}'`, oneOf(text, words));
}

function metadataOf(document: YamlMap, file: string): Metadata {
  return {
    file,
    line: document.line,
    title: asText(required(document, 'title', 'the rule'), 'title').trim(),
    id: optionalText(document, 'id'),
    name: optionalText(document, 'name'),
    level: choice(document, 'level', LEVELS),
    status: choice(document, 'status', STATUSES),
    author: texts(document, 'author').join(', ').trim() || undefined,
    tags: texts(document, 'tags'),
    fields: texts(document, 'fields'),
    document,
  };
}

export function logSourceOf(document: YamlMap): LogSource {
  const node = entryOf(document, 'logsource');
  if (!node) return {};
  const pairs = LOGSOURCE_KEYS.map((key) => [key, optionalText(asMap(node, 'logsource'), key)]);
  return Object.fromEntries(pairs.filter(([, value]) => value !== undefined));
}

function detectionOf(map: YamlMap, owner: 'detection' | 'filter'): Detection {
  const searches = new Map<string, Detection>();
  const conditions = itemsOf(required(map, 'condition', `the ${owner}`));
  if (conditions.length === 0)
    throw new SigmaFault('sigma-missing', map.line, 'the condition is empty', 'name a search');
  for (const [name, node] of map.entries) {
    if (name === 'timeframe' && node.kind === 'scalar') {
      const help = 'remove it, or write a correlation with a timespan';
      throw new SigmaFault('sigma-condition', node.line, 'Sigma has dropped timeframe', help);
    }
    if (name !== 'condition' && (name !== 'rules' || owner !== 'filter')) searches.set(name, readSearch(node));
  }
  const read = (node: YamlNode) => readCondition(asText(node, 'condition'), node.line, searches);
  return joined('or', conditions.map(read));
}

/** The rules that a filter is meant for. */
export function targetOf(document: YamlMap): Pick<Filter, 'logsource' | 'rules'> {
  const listed = required(asMap(required(document, 'filter', 'the document'), 'filter'), 'rules', 'the filter');
  const rules = itemsOf(listed).map((node) => ({ name: asText(node, 'a member of rules'), line: node.line }));
  const isAny = rules.length === 0 || (listed.kind === 'scalar' && listed.text.toLowerCase() === 'any');
  return { logsource: logSourceOf(document), rules: isAny ? 'any' : rules };
}

export function readDocument(document: YamlMap, file: string): SigmaDocument {
  const [kind = 'detection', second] = KINDS.filter((each) => document.entries.has(each));
  if (second) {
    const help = 'put a line of --- between two documents; a search belongs under detection';
    const { line } = document.entries.get(kind) as YamlNode;
    throw new SigmaFault('sigma-shape', line, `the document has both ${kind} and ${second}`, help);
  }
  const body = asMap(required(document, kind, 'the document'), kind);
  const metadata = metadataOf(document, file);
  if (kind === 'correlation') return { kind, ...metadata, correlation: body };
  const detection = detectionOf(body, kind);
  if (kind === 'filter') return { kind, ...metadata, ...targetOf(document), detection };
  return { kind, ...metadata, logsource: logSourceOf(document), detection };
}
