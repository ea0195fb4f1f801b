import { excerpt } from '../../diagnostic.js';
import { oneOf, SigmaFault } from '../fault.js';
import { asMap, asText, asTexts, entryOf, type YamlMap, type YamlNode, type YamlScalar } from '../yaml-node.js';

export const pipelineFault = (line: number, message: string, help?: string): SigmaFault =>
  new SigmaFault('sigma-pipeline', line, message, help);

export function asScalar(node: YamlNode, name: string): YamlScalar {
  if (node.kind !== 'scalar') throw pipelineFault(node.line, `${name} must be a single value, but is a ${node.kind}`);
  return node;
}

/** The keys of one map in a pipeline. It notes which are asked for, so that `finish` can refuse the others. */
export class Parameters {
  readonly line: number;
  private readonly map: YamlMap;
  private readonly known = new Set<string>();

  constructor(
    node: YamlNode,
    /** What messages call the map. */
    public name: string,
  ) {
    this.map = asMap(node, name);
    this.line = node.line;
  }

  optional(key: string): YamlNode | undefined {
    this.known.add(key);
    return entryOf(this.map, key);
  }

  /** It may be null. */
  required(key: string): YamlNode {
    this.known.add(key);
    const node = this.map.entries.get(key);
    if (!node) throw pipelineFault(this.line, `${this.name} needs '${key}'`);
    return node;
  }

  text(key: string): string {
    return asText(this.required(key), key);
  }

  optionalText(key: string): string | undefined {
    return this.optional(key) && this.text(key);
  }

  texts(key: string): string[] {
    return asTexts(this.required(key), key);
  }

  optionalTexts(key: string): string[] | undefined {
    return this.optional(key) && this.texts(key);
  }

  scalar(key: string): YamlScalar {
    return asScalar(this.required(key), key);
  }

  /** pySigma reads YAML 1.1, which has more words for these. */
  flag(key: string): boolean {
    const node = this.optional(key);
    const word = node ? asText(node, key).toLowerCase() : 'false';
    if (/^(?:true|yes|on|false|no|off)$/.test(word)) return /^(?:true|yes|on)$/.test(word);
    throw pipelineFault((node as YamlNode).line, `${key} must be true or false`);
  }

  choice<Word extends string>(key: string, words: readonly Word[], otherwise?: Word): Word {
    if (otherwise !== undefined && !this.optional(key)) return otherwise;
    const word = this.text(key);
    if (words.includes(word as Word)) return word as Word;
    throw pipelineFault(this.required(key).line, `${this.name} has no ${key} '${excerpt(word)}'`, oneOf(word, words));
  }

  /** The entry of a table that `type` names. Messages go by that name from here on. */
  typeIn<Entry>(table: Readonly<Record<string, Entry>>): Entry {
    this.name = this.choice('type', Object.keys(table));
    return table[this.name] as Entry;
  }

  finish(): void {
    for (const [key, { line }] of this.map.entries) {
      if (this.known.has(key)) continue;
      throw pipelineFault(line, `${this.name} has no key '${excerpt(key)}'`, oneOf(key, [...this.known]));
    }
  }
}
