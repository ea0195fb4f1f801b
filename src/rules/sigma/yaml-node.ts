// YAML as a tree that knows its lines, and how each scalar was written.
import { SigmaFault } from './fault.js';

export interface YamlScalar {
  readonly kind: 'scalar';
  readonly value: string | number | boolean | null;
  /** A string's value; of any other, how it is written. */
  readonly text: string;
  readonly line: number;
}

export interface YamlList {
  readonly kind: 'list';
  readonly items: readonly YamlNode[];
  readonly line: number;
}

export interface YamlMap {
  readonly kind: 'map';
  /** By the text of each key; a null key is ''. A value has the line of its key. */
  readonly entries: ReadonlyMap<string, YamlNode>;
  readonly line: number;
}

export type YamlNode = YamlScalar | YamlList | YamlMap;

export const isNull = (node: YamlNode): boolean => node.kind === 'scalar' && node.value === null;

/** Undefined if the key is absent or has no value. */
export function entryOf(map: YamlMap, key: string): YamlNode | undefined {
  const node = map.entries.get(key);
  return node && !isNull(node) ? node : undefined;
}

function wrongShape(node: YamlNode, name: string, wanted: string): SigmaFault {
  const found = isNull(node) ? 'empty' : node.kind === 'scalar' ? 'a single value' : `a ${node.kind}`;
  const help = node.kind === 'map' && wanted === 'text' ? 'put quotes around text that holds a colon' : undefined;
  return new SigmaFault('sigma-shape', node.line, `${name} must be ${wanted}, but is ${found}`, help);
}

/** These three throw SigmaFault, and call the node `name` in it. */
export function asMap(node: YamlNode, name: string): YamlMap {
  if (node.kind !== 'map') throw wrongShape(node, name, 'a map');
  return node;
}

export function asText(node: YamlNode, name: string): string {
  if (node.kind !== 'scalar' || node.value === null) throw wrongShape(node, name, 'text');
  return node.text;
}

/** One text stands for a list of it. */
export function asTexts(node: YamlNode, name: string): string[] {
  return itemsOf(node).map((item) => asText(item, name));
}

export const itemsOf = (node: YamlNode): readonly YamlNode[] => (node.kind === 'list' ? node.items : [node]);

/** As plain data, for a schema to check. */
export function plainOf(node: YamlNode): unknown {
  if (node.kind === 'scalar') return node.value;
  if (node.kind === 'list') return node.items.map(plainOf);
  return Object.fromEntries([...node.entries].map(([key, value]) => [key, plainOf(value)]));
}
