import { asBytes, type Bytes } from '../../base/text.js';
import { ClosingPath, MOST_TUPLES } from './closing-path.js';
import type { ClosingPrefix } from './closing-prefix.js';
import { lowerAscii } from './letter-case.js';
import type { Values } from './matcher/matcher.js';
import { bytesOf, widthOf } from './measure.js';
import { contains, type Hole, type Node, type Pattern, sequenceOf, spineOf } from './tree.js';

const MOST_PATHS = 32;
/** A hole with an open end multiplies the tuples by the length of a word. */
const MOST_OPEN_ENDS = 2;

type Spine = readonly Node[];

/** Reads from a line the values that an operation must have for the line to close it. */
export class ClosingIndex {
  /** Whether candidates are the values themselves. If not, they are in lower case. */
  readonly exact: boolean;
  private readonly paths: readonly ClosingPath[];

  private constructor(
    private readonly spines: readonly Spine[],
    /** The holes that the key is made of. Every match passes through them. */
    readonly holes: readonly number[],
    /** Whether each of them has a fixed start and end, so that a normal line gives one candidate. */
    readonly delimited: boolean,
    private readonly prefix: ClosingPrefix | undefined,
  ) {
    const isFolded = (node: Node): boolean => node.kind === 'hole' && node.ignoreCase && holes.includes(node.hole);
    this.exact = !spines.some((spine) => spine.some(isFolded));
    this.paths = spines.map((spine) => {
      const places = holes.map((hole) => bestPlace(spine, hole).place);
      return new ClosingPath(spine, places, !this.exact);
    });
  }

  static of(pattern: Pattern, prefix?: ClosingPrefix): ClosingIndex | undefined {
    if (pattern.hasVerbs) return undefined;
    const spines = spinesOf(pattern.root);
    const numbers = new Set(spines[0]?.flatMap((node) => (node.kind === 'hole' ? [node.hole] : [])));
    const ranked = [...numbers]
      .map((hole) => ({ hole, open: Math.max(...spines.map((spine) => bestPlace(spine, hole).open)) }))
      .filter(({ open }) => open <= MOST_OPEN_ENDS)
      .sort((a, b) => a.open - b.open);
    const holes: number[] = [];
    let openSoFar = 0;
    for (const { hole, open } of ranked) {
      if (openSoFar + open > MOST_OPEN_ENDS) break;
      holes.push(hole);
      openSoFar += open;
    }
    holes.sort((a, b) => a - b);
    return holes.length > 0 ? new ClosingIndex(spines, holes, openSoFar === 0, prefix) : undefined;
  }

  /** Whether the pattern leaves it open where the value of a hole of the key starts (-1) or ends (1). */
  isOpen(hole: number, direction: 1 | -1): boolean {
    return this.spines.some((spine) => isOpen(spine, bestPlace(spine, hole).place, direction));
  }

  keyOf(values: Values): Bytes {
    let key: string = values[this.holes[0] as number] ?? '';
    for (let i = 1; i < this.holes.length; i++) key = `${key.length}:${key}${values[this.holes[i] as number] ?? ''}`;
    return this.exact ? asBytes(key) : lowerAscii(asBytes(key));
  }

  /** Every tuple of values that could match, by hole number, each with a key of its own. Undefined if too many. */
  candidates(text: Bytes): readonly (readonly Bytes[])[] | undefined {
    const { paths } = this;
    const values = this.prefix?.valuesIn(text);
    if (values !== undefined) return values ? [values] : [];
    if (paths.length === 1) return paths[0]?.tuplesIn(text);
    const byKey = new Map<Bytes, readonly Bytes[]>();
    for (const path of paths) {
      const tuples = path.tuplesIn(text);
      if (!tuples || byKey.size + tuples.length > MOST_TUPLES) return undefined;
      for (const tuple of tuples) byKey.set(this.keyOf(tuple), tuple);
    }
    return [...byKey.values()];
  }
}

/** One spine for each way through the alternatives that have holes, as in `job $1 done|killed job $1`. */
function spinesOf(root: Node): Spine[] {
  const forksHoles = (node: Node): boolean => node.kind === 'choice' && contains(node, ({ kind }) => kind === 'hole');
  const flat = (nodes: Spine): Spine => spineOf(sequenceOf(nodes)).filter((node) => node.kind !== 'look');
  const spines = [flat([root])];
  for (let i = 0; i < spines.length; ) {
    const spine = spines[i] as Spine;
    const at = spine.findIndex(forksHoles);
    const fork = spine[at];
    if (fork?.kind === 'choice' && spines.length + fork.items.length - 1 <= MOST_PATHS) {
      spines.splice(i, 1, ...fork.items.map((item) => flat(spine.with(at, item))));
    } else i++;
  }
  return spines;
}

/** The occurrence of a hole with the fewest open ends. They are Infinity if there is none. */
function bestPlace(spine: Spine, hole: number): { place: number; open: number } {
  let best = { place: -1, open: Infinity };
  spine.forEach((node, place) => {
    const open = node.kind === 'hole' && node.hole === hole ? openEnds(spine, place) : Infinity;
    if (open < best.open) best = { place, open };
  });
  return best;
}

function openEnds(spine: Spine, place: number): number {
  return Number(isOpen(spine, place, -1)) + Number(isOpen(spine, place, 1));
}

function isOpen(spine: Spine, place: number, direction: 1 | -1): boolean {
  const { bytes } = spine[place] as Hole;
  const node = spine[place + direction];
  if (!node) return true;
  if (node.kind === 'anchor') return false;
  if (node.kind === 'boundary') return node.negated || !bytes.within(node.word);
  // A value could hold such text too, but seldom does.
  if (node.kind === 'text' && /\W|../.test(node.text)) return false;
  return widthOf(node).min === 0 || bytesOf(node).overlaps(bytes);
}
