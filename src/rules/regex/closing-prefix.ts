import { type Bytes, EMPTY } from '../../base/text.js';
import type { Captured, Values } from './matcher/matcher.js';
import { Regex } from './regex.js';
import { contains, type Node, type Pattern, sequenceOf } from './tree.js';

/** A hole, and the text after it, which starts with a byte that the hole cannot hold. */
interface Step {
  readonly hole: number;
  readonly table: Uint8Array;
  readonly text: Bytes;
}

const plainText = (node: Node | undefined): Bytes => (node?.kind === 'text' && !node.ignoreCase ? node.text : EMPTY);

/**
 * The commonest closing pattern starts with text, and has all its holes between more text, as `job $1 ended with (\\d+)`
 * does. Where that first text stands once in a line, the values can be read off, and one native regex serves for all.
 */
export class ClosingPrefix {
  private constructor(
    private readonly first: Bytes,
    private readonly steps: readonly Step[],
    /** The pattern with any run of a hole's bytes in its place. */
    private readonly general: Regex,
  ) {}

  static of(pattern: Pattern, timeoutSeconds: number): ClosingPrefix | undefined {
    const items = pattern.root.kind === 'sequence' ? [...pattern.root.items] : [];
    const first = plainText(items[0]);
    if (first === '' || pattern.hasMemory || pattern.hasVerbs) return undefined;
    const steps: Step[] = [];
    for (let at = 1, node = items[at]; node?.kind === 'hole'; at += 2, node = items[at]) {
      const { hole, bytes, ignoreCase } = node;
      const text = plainText(items[at + 1]);
      if (ignoreCase || text === '' || bytes.has(text.charCodeAt(0)) || steps.some((step) => step.hole === hole)) break;
      steps.push({ hole, table: bytes.table(), text });
      items[at] = { kind: 'repeat', body: { kind: 'set', set: bytes }, min: 0, max: Infinity, lazy: false, offset: 0 };
    }
    const root = sequenceOf(items);
    if (steps.length === 0 || contains(root, ({ kind }) => kind === 'hole' || kind === 'call')) return undefined;
    return new ClosingPrefix(first, steps, new Regex(EMPTY, { ...pattern, root }, timeoutSeconds));
  }

  /** The values that the line holds, by hole number. Null if it has none, and undefined if it may have several. */
  valuesIn(text: Bytes): Bytes[] | null | undefined {
    const found = text.indexOf(this.first);
    if (found < 0) return null;
    if (text.includes(this.first, found + 1)) return undefined;
    const values: Bytes[] = [];
    let start = found + this.first.length;
    for (const { hole, table, text: after } of this.steps) {
      let end = start;
      while (end < text.length && table[text.charCodeAt(end)] === 1) end++;
      if (!text.startsWith(after, end)) return null;
      values[hole] = text.slice(start, end);
      start = end + after.length;
    }
    return values;
  }

  /** The match, if the line holds just these values. Undefined leaves the answer to the general matcher. */
  exec(values: Values, text: Bytes): Captured | null | undefined {
    const held = this.valuesIn(text);
    if (!held) return undefined;
    for (const { hole } of this.steps) if (held[hole] !== values[hole]) return undefined;
    return this.general.exec(text);
  }
}
