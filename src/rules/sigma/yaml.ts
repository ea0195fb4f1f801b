// Reads YAML 1.2 within bounds. The events of js-yaml have offsets, and come several times as fast as the nodes of `yaml`.
import { isUtf8 } from 'node:buffer';
import {
  CORE_SCHEMA,
  EVENT_ID,
  type Event,
  getScalarValue,
  parseEvents,
  SCALAR_STYLE,
  type ScalarEvent,
  YAMLException,
} from 'js-yaml';
import { type Bytes, NOT_ASCII } from '../../base/text.js';
import { excerpt } from '../diagnostic.js';
import { SigmaFault } from './fault.js';
import { asMap, isNull, itemsOf, type YamlMap, type YamlNode, type YamlScalar } from './yaml-node.js';

/** All public rules in one file are a quarter of this. */
export const LARGEST_FILE = 32 << 20;
export const DEEPEST_YAML = 64;
/** What the aliases of one file may stand for, in values and their characters. */
export const MOST_ALIASED = 8 << 20;
const WEIGHT_OF_A_NODE = 8;

/** Windows PowerShell writes UTF-16, with a byte order mark. */
const isUtf16 = (text: Bytes): boolean => text.startsWith('\xff\xfe') || text.startsWith('\xfe\xff');

export function decodeYaml(text: Bytes): string {
  if (!NOT_ASCII.test(text)) return text;
  const buffer = Buffer.from(text, 'latin1');
  if (text.startsWith('\xfe\xff')) buffer.subarray(0, text.length & ~1).swap16();
  return new TextDecoder(isUtf16(text) ? 'utf-16le' : 'utf-8').decode(buffer);
}

/** A guess at the code page would give a rule that silently never matches. */
function checkEncoding(text: Bytes): void {
  const isSound = (part: Bytes): boolean => !NOT_ASCII.test(part) || isUtf8(Buffer.from(part, 'latin1'));
  if (isUtf16(text) || isSound(text)) return;
  const line = text.split('\n').findIndex((each) => !isSound(each)) + 1;
  throw new SigmaFault('sigma-encoding', line, 'this line is not UTF-8', 'save the file as UTF-8');
}

interface Anchored {
  readonly node: YamlNode;
  readonly weight: number;
  readonly height: number;
}

class TreeBuilder {
  private next = 0;
  private line = 1;
  private nextBreak: number;
  private weight = 0;
  private aliased = 0;
  /** The greatest depth within the node that is being read. */
  private deepest = 0;
  private readonly anchors = new Map<string, Anchored>();

  constructor(
    private readonly source: string,
    private readonly events: readonly Event[],
  ) {
    this.nextBreak = source.indexOf('\n');
  }

  documents(): (YamlNode | SigmaFault)[] {
    const documents: (YamlNode | SigmaFault)[] = [];
    while (this.next < this.events.length) {
      if (this.events[this.next++]?.type !== EVENT_ID.DOCUMENT) continue;
      this.anchors.clear();
      try {
        const node = this.node(0);
        if (node.kind !== 'scalar' || node.value !== null) documents.push(node);
      } catch (error) {
        if (!(error instanceof SigmaFault)) throw error;
        documents.push(error);
      }
    }
    return documents;
  }

  /** Offsets only grow. An empty scalar has none, and stays on the line before it. */
  private moveTo(offset: number): number {
    while (this.nextBreak >= 0 && this.nextBreak < offset) {
      this.line++;
      this.nextBreak = this.source.indexOf('\n', this.nextBreak + 1);
    }
    return this.line;
  }

  private fault(message: string, help: string): SigmaFault {
    return new SigmaFault('sigma-yaml', this.line, message, help);
  }

  private atEnd(): boolean {
    const ends = this.events[this.next]?.type === EVENT_ID.POP;
    if (ends) this.next++;
    return ends;
  }

  private node(depth: number, keyLine?: number): YamlNode {
    const event = this.events[this.next++] as Exclude<Event, { type: 1 | 6 }>;
    const anchor = event.anchorStart < 0 ? undefined : this.source.slice(event.anchorStart, event.anchorEnd);
    const start = 'start' in event ? event.start : 'valueStart' in event ? event.valueStart : event.anchorStart;
    const ownLine = this.moveTo(start);
    const line = keyLine ?? ownLine;
    if (event.type === EVENT_ID.ALIAS) return { ...this.alias(anchor as string, depth), line };
    const [weight, deepest] = [this.weight, this.deepest];
    this.weight += WEIGHT_OF_A_NODE;
    this.deepest = depth;
    const tag = event.tagStart < 0 ? undefined : this.source.slice(event.tagStart, event.tagEnd);
    if (tag !== undefined && !/^!!(?:str|int|float|bool|null|seq|map)$/.test(tag)) {
      throw this.fault(`'${excerpt(tag)}' is read as a YAML tag`, 'put quotes around a value that starts with !');
    }
    let node: YamlNode;
    if (event.type === EVENT_ID.SCALAR) node = this.scalar(event, tag, line);
    else if (event.type === EVENT_ID.MAPPING) node = this.map(depth, line);
    else {
      const items: YamlNode[] = [];
      while (!this.atEnd()) items.push(this.node(depth + 1));
      node = { kind: 'list', items, line };
    }
    if (anchor && isNull(node)) {
      throw this.fault(
        `'&${excerpt(anchor)}' is read as a YAML anchor`,
        'put quotes around a value that starts with &',
      );
    }
    if (anchor) this.anchors.set(anchor, { node, weight: this.weight - weight, height: this.deepest - depth });
    this.deepest = Math.max(deepest, this.deepest);
    return node;
  }

  private alias(name: string, depth: number): YamlNode {
    const anchored = this.anchors.get(name);
    if (!anchored) {
      const message = `'*${excerpt(name)}' is read as a YAML alias, and no anchor before it has that name`;
      throw this.fault(message, 'put quotes around a value that starts with *');
    }
    this.weight += anchored.weight;
    this.aliased += anchored.weight;
    this.deepest = Math.max(this.deepest, depth + anchored.height);
    if (this.deepest > DEEPEST_YAML) throw tooDeep(this.line);
    if (this.aliased > MOST_ALIASED) {
      const message = `the aliases of this file stand for more than ${MOST_ALIASED >> 20} MiB`;
      throw new SigmaFault('sigma-limit', this.line, message, 'put long lists of values in a placeholder');
    }
    return anchored.node;
  }

  private scalar(event: ScalarEvent, tag: string | undefined, line: number): YamlScalar {
    const text = getScalarValue(this.source, event);
    this.weight += text.length;
    const isText = tag === undefined ? event.style !== SCALAR_STYLE.PLAIN : tag === '!!str';
    const value = isText ? text : (CORE_SCHEMA.resolveImplicitScalarTag(text).value as YamlScalar['value']);
    return { kind: 'scalar', value: typeof value === 'number' && !Number.isFinite(value) ? text : value, text, line };
  }

  private map(depth: number, line: number): YamlMap {
    const entries = new Map<string, YamlNode>();
    const merged: YamlNode[] = [];
    while (!this.atEnd()) {
      const key = this.node(depth + 1);
      if (key.kind !== 'scalar') throw this.fault(`a ${key.kind} stands where a key should`, 'put quotes around it');
      const name = key.value === null ? '' : key.text;
      // Text from a web page has these, and they would become a part of a field's name.
      if (name[0] === '\u00a0')
        throw this.fault('this line is indented with a no-break space', 'indent with plain spaces');
      const earlier = entries.get(name);
      if (earlier) {
        const help = 'join the two; to demand several values of one field, list them under the modifier all';
        throw this.fault(`the key '${excerpt(name)}' is already on line ${earlier.line}`, help);
      }
      const value = this.node(depth + 1, key.line);
      if (name === '<<') merged.push(value);
      else entries.set(name, value);
    }
    for (const other of merged.flatMap(itemsOf)) {
      for (const [name, value] of asMap(other, 'what << merges').entries)
        if (!entries.has(name)) entries.set(name, value);
    }
    return { kind: 'map', entries, line };
  }
}

function tooDeep(line: number): SigmaFault {
  return new SigmaFault('sigma-limit', line, `the YAML is nested more than ${DEEPEST_YAML} deep`, 'flatten it');
}

function eventsOf(source: string): Event[] {
  try {
    return parseEvents(source, { maxDepth: DEEPEST_YAML });
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    const line = (error.mark?.line ?? 0) + 1;
    if (error.reason.includes('maxDepth')) throw tooDeep(line);
    const help = /escape|hexadecimal/.test(error.reason)
      ? 'put single quotes around text that holds a backslash'
      : 'indent with spaces, and put single quotes around a value that holds ": " or starts with a sign';
    throw new SigmaFault('sigma-yaml', line, `this is not YAML: ${error.reason}`, help);
  }
}

/** Each document that is not empty, or why it is refused. A file that is no YAML gives one fault. */
export function readYaml(text: Bytes): (YamlNode | SigmaFault)[] {
  try {
    if (text.length > LARGEST_FILE) {
      throw new SigmaFault('sigma-limit', 1, `the file is larger than ${LARGEST_FILE >> 20} MiB`, 'split it');
    }
    checkEncoding(text);
    const source = decodeYaml(text).replace(/\r\n?/g, '\n');
    return new TreeBuilder(source, eventsOf(source)).documents();
  } catch (error) {
    if (error instanceof SigmaFault) return [error];
    throw error;
  }
}
