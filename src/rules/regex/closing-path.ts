import type { Bytes } from '../../base/text.js';
import { lowerAscii, standsAt } from './letter-case.js';
import { atAnchor, atBoundary } from './matcher/tests.js';
import { bytesOf, widthOf } from './measure.js';
import type { Hole, Node } from './tree.js';

export const MOST_TUPLES = 4096;
const MOST_VALUE_BYTES = 1 << 20;

/** A part of the pattern. Unless it is text or an anchor, it is taken for any `min` to `max` of its bytes. */
interface Part {
  readonly node: Node;
  readonly table: Uint8Array;
  readonly min: number;
  readonly max: number;
}

/** Ascending positions in a line. */
type Positions = readonly number[];

/** One way through a closing pattern, as a row of parts. */
export class ClosingPath {
  private readonly parts: readonly Part[];

  constructor(
    spine: readonly Node[],
    /** Where in the spine the holes of the key stand. */
    private readonly places: readonly number[],
    private readonly inLowerCase: boolean,
  ) {
    this.parts = spine.map((node) => ({ node, table: bytesOf(node).table(), ...widthOf(node) }));
  }

  /** One pass forwards and one back find where each part can start, so the time is linear in the line. */
  tuplesIn(text: Bytes): Bytes[][] | undefined {
    const { parts } = this;
    const starts: Positions[] = [];
    let positions = firstPositions(parts[0] as Part, text);
    for (const part of parts) {
      starts.push(positions);
      positions = advance(part, text, positions);
      if (positions.length === 0) return [];
    }
    starts.push(positions);
    for (let i = parts.length - 1; i >= 0; i--) {
      starts[i] = leadingTo(parts[i] as Part, text, starts[i] as Positions, starts[i + 1] as Positions);
    }
    let tuples: Bytes[][] = [[]];
    for (const place of this.places) {
      const part = parts[place] as Part;
      const values = this.valuesOf(part, text, starts[place] as Positions, starts[place + 1] as Positions);
      if (!values || values.length * tuples.length > MOST_TUPLES) return undefined;
      const longer: Bytes[][] = [];
      for (const tuple of tuples) {
        for (const value of values) {
          const copy = tuple.slice();
          copy[(part.node as Hole).hole] = value;
          longer.push(copy);
        }
      }
      tuples = longer;
    }
    return tuples;
  }

  private valuesOf(part: Part, text: Bytes, starts: Positions, ends: Positions): Bytes[] | undefined {
    const values: Bytes[] = [];
    let bytes = 0;
    let first = 0;
    let runEnd = -1;
    for (const start of starts) {
      if (start > runEnd) runEnd = endOfRun(part, text, start);
      while ((ends[first] as number) < start) first++;
      for (let i = first; i < ends.length && (ends[i] as number) <= runEnd; i++) {
        const value = text.slice(start, ends[i]);
        values.push(this.inLowerCase ? lowerAscii(value) : value);
        bytes += value.length + 16;
        if (bytes > MOST_VALUE_BYTES) return undefined;
      }
    }
    return values.length > 1 ? [...new Set(values)] : values;
  }
}

function endOfRun({ table }: Part, text: Bytes, start: number): number {
  let end = start;
  while (end < text.length && table[text.charCodeAt(end)] === 1) end++;
  return end;
}

function firstPositions({ node }: Part, text: Bytes): Positions {
  if (node.kind === 'anchor' && node.at === 'start') return [0];
  const positions: number[] = [];
  if (node.kind === 'text' && !node.ignoreCase) {
    for (let at = text.indexOf(node.text); at >= 0; at = text.indexOf(node.text, at + 1)) positions.push(at);
  } else for (let at = 0; at <= text.length; at++) positions.push(at);
  return positions;
}

/** Where a part can end, given where it can start. */
function advance(part: Part, text: Bytes, starts: Positions): Positions {
  const { node, min, max } = part;
  if (node.kind === 'anchor') return starts.filter((at) => atAnchor(node.at, text, at));
  if (node.kind === 'boundary') return starts.filter((at) => atBoundary(node, text, at));
  const ends: number[] = [];
  let runEnd = -1;
  let next = 0;
  for (const start of starts) {
    if (node.kind === 'text') {
      if (standsAt(text, start, node.text, node.ignoreCase)) ends.push(start + min);
      continue;
    }
    if (start > runEnd) runEnd = endOfRun(part, text, start);
    const last = Math.min(runEnd, start + max);
    for (let end = Math.max(next, start + min); end <= last; end++) {
      ends.push(end);
      next = end + 1;
    }
  }
  return ends;
}

/** The starts from which a part can reach one of `ends`. */
function leadingTo(part: Part, text: Bytes, starts: Positions, ends: Positions): Positions {
  if (starts.length === 1) return starts;
  let first = 0;
  let runEnd = -1;
  return starts.filter((start) => {
    while (first < ends.length && (ends[first] as number) < start + part.min) first++;
    if (start > runEnd) runEnd = endOfRun(part, text, start);
    return first < ends.length && (ends[first] as number) <= Math.min(runEnd, start + part.max);
  });
}
