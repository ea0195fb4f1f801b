import type { Bytes } from '../../base/text.js';
import { lowerAscii, standsAt } from './letter-case.js';
import type { Values } from './matcher/matcher.js';
import { atAnchor, atBoundary } from './matcher/tests.js';
import { bytesOf, widthOf } from './measure.js';
import { type Hole, type Node, type Pattern, spineOf } from './tree.js';

const MOST_TUPLES = 4096;
const MOST_VALUE_BYTES = 1 << 20;
/** A hole with an open end multiplies the tuples by the length of a word. */
const MOST_OPEN_ENDS = 2;

/** A part of the pattern. Unless it is text or an anchor, it is taken for any `min` to `max` of its bytes. */
interface Part {
  readonly node: Node;
  readonly table: Uint8Array;
  readonly min: number;
  readonly max: number;
}

/** Ascending positions in a line. */
type Positions = readonly number[];

/** Reads from a line the values that an operation must have for the line to close it. */
export class ClosingIndex {
  /** The holes that the key is made of. Every match passes through them. */
  readonly holes: readonly number[];
  /** Whether candidates are the values themselves. If not, they are in lower case. */
  readonly exact: boolean;
  /** Whether each hole has a fixed start and end, so that a normal line gives one candidate. */
  readonly delimited: boolean;
  private readonly parts: readonly Part[];

  private constructor(
    spine: readonly Node[],
    /** Where in the spine each of `holes` stands. */
    private readonly places: readonly number[],
  ) {
    const holes = places.map((place) => spine[place] as Hole);
    this.holes = holes.map(({ hole }) => hole);
    this.exact = holes.every(({ ignoreCase }) => !ignoreCase);
    this.delimited = places.every((place) => openEnds(spine, place) === 0);
    this.parts = spine.map((node) => ({ node, table: bytesOf(node).table(), ...widthOf(node) }));
  }

  static of(pattern: Pattern): ClosingIndex | undefined {
    if (pattern.hasVerbs) return undefined;
    const spine = spineOf(pattern.root).filter((node) => node.kind !== 'look');
    const found = spine.flatMap((node, place) =>
      node.kind === 'hole' ? [{ hole: node.hole, place, open: openEnds(spine, place) }] : [],
    );
    const places = new Map<number, number>();
    let openSoFar = 0;
    for (const { hole, place, open } of found.sort((a, b) => a.open - b.open)) {
      if (places.has(hole) || openSoFar + open > MOST_OPEN_ENDS) continue;
      places.set(hole, place);
      openSoFar += open;
    }
    const inOrder = [...places].sort(([a], [b]) => a - b).map(([, place]) => place);
    return places.size > 0 ? new ClosingIndex(spine, inOrder) : undefined;
  }

  keyOf(values: Values): Bytes {
    let key = values[this.holes[0] as number] ?? '';
    for (let i = 1; i < this.holes.length; i++) key = `${key.length}:${key}${values[this.holes[i] as number] ?? ''}`;
    return this.exact ? key : lowerAscii(key);
  }

  /**
   * Every tuple of values that could match, by hole number, each with a key of its own; undefined if they are too
   * many. One pass forwards and one back find where each part can start, so the time is linear in the line.
   */
  candidates(text: Bytes): readonly (readonly Bytes[])[] | undefined {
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
        values.push(this.exact ? value : lowerAscii(value));
        bytes += value.length + 16;
        if (bytes > MOST_VALUE_BYTES) return undefined;
      }
    }
    return values.length > 1 ? [...new Set(values)] : values;
  }
}

function openEnds(spine: readonly Node[], place: number): number {
  const { bytes } = spine[place] as Hole;
  const isOpen = (direction: 1 | -1): boolean => {
    const node = spine[place + direction];
    if (!node) return true;
    if (node.kind === 'anchor') return false;
    if (node.kind === 'boundary') return node.negated || !bytes.within(node.word);
    // A value could hold such text too, but seldom does.
    if (node.kind === 'text' && /\W|../.test(node.text)) return false;
    return widthOf(node).min === 0 || bytesOf(node).overlaps(bytes);
  };
  return Number(isOpen(-1)) + Number(isOpen(1));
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
