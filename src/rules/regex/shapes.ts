import { asBytes, type Bytes, EMPTY, joinBytes } from '../../base/text.js';
import type { ByteSet } from './byte-set.js';
import { spellingsOf } from './literals.js';
import { bytesOf } from './measure.js';
import { type Node, spineOf } from './tree.js';

/** Literal text with gaps. Null is unknown text, which may be empty. */
export type Shape = readonly (Bytes | null)[];

const MOST_SHAPES = 32;
const MOST_SAMPLES = 12;
const LONGEST_SAMPLE = 2000;
/** The characters that samples prefer, in three orders so that they differ. */
const FAVOURITES = ['x1 ./:-_A', '1x./:-_A ', 'A7x_-.:/ '] as const;

/** Joins neighbouring text and neighbouring gaps. */
export function tidy(shape: Shape): Shape {
  const pieces: (Bytes | null)[] = [];
  for (const piece of shape) {
    const last = pieces.at(-1);
    if (typeof piece === 'string' && typeof last === 'string') pieces[pieces.length - 1] = asBytes(last + piece);
    else if (piece !== '' && piece !== last) pieces.push(piece);
  }
  return pieces;
}

/** Shapes that between them cover every line that the pattern matches, letter case aside. */
export function shapesOfTree(root: Node): Shape[] {
  const branches = root.kind === 'choice' && root.items.length <= MOST_SHAPES ? root.items : [root];
  return branches.flatMap((branch) => {
    const spine = spineOf(branch);
    const [first, last] = [spine[0], spine.at(-1)];
    const before = first?.kind === 'anchor' && first.at === 'start' ? [] : [null];
    const after = last?.kind === 'anchor' && (last.at === 'end' || last.at === 'lastLineEnd') ? [] : [null];
    return shapesOfNode(branch).map((shape) => tidy([...before, ...shape, ...after]));
  });
}

function shapesOfNode(node: Node): Shape[] {
  const spellings = spellingsOf(node);
  if (spellings) return spellings.map((spelling) => [spelling]);
  switch (node.kind) {
    case 'group':
    case 'atomic':
      return shapesOfNode(node.body);
    case 'choice': {
      const shapes = node.items.flatMap(shapesOfNode);
      return shapes.length <= MOST_SHAPES ? shapes : [[null]];
    }
    case 'repeat':
      return node.min > 0 ? shapesOfNode(node.body).map((shape) => [...shape, null]) : [[null]];
    case 'sequence': {
      let shapes: (Bytes | null)[][] = [[]];
      for (const item of node.items) {
        const found = shapesOfNode(item);
        const tails = shapes.length * found.length <= MOST_SHAPES ? found : [[null]];
        shapes = shapes.flatMap((head) => tails.map((tail) => [...head, ...tail]));
      }
      return shapes;
    }
    default:
      return [[null]];
  }
}

/** Whether a gap in the shapes of this node can stand for text with a blank in it. */
export function gapsHoldBlanks(node: Node): boolean {
  if (spellingsOf(node)) return false;
  if (node.kind === 'group' || node.kind === 'atomic') return gapsHoldBlanks(node.body);
  if (node.kind === 'choice' || node.kind === 'sequence') return node.items.some(gapsHoldBlanks);
  return bytesOf(node).has(0x20);
}

/** Guesses at matching lines, with the value that they give every hole. A lookaround can make a guess wrong. */
export function guessesAt(root: Node): Array<{ line: Bytes; values: Bytes[] }> {
  return Array.from({ length: MOST_SAMPLES }, (_, variant) => {
    const values: Bytes[] = [];
    const groups: Bytes[] = [];
    let budget = LONGEST_SAMPLE;
    const member = (set: ByteSet): Bytes => {
      const favourites = [...(FAVOURITES[variant % FAVOURITES.length] as string)];
      const favourite = favourites.find((character) => set.has(character.charCodeAt(0)));
      return asBytes(favourite ?? /[!-~]/.exec(set.members())?.[0] ?? set.members().charAt(0));
    };
    const write = (node: Node, depth: number): Bytes => {
      if (budget-- < 0) return EMPTY;
      const inner = (child: Node): Bytes => write(child, depth);
      switch (node.kind) {
        case 'text':
          return node.text;
        case 'set':
          return member(node.set);
        case 'hole':
          values[node.hole] ??= member(node.bytes);
          return values[node.hole] as Bytes;
        case 'sequence':
          return joinBytes(node.items.map(inner));
        case 'choice':
          return inner(node.items[variant % node.items.length] as Node);
        case 'group':
          groups[node.number] = inner(node.body);
          return groups[node.number] as Bytes;
        case 'atomic':
          return inner(node.body);
        case 'look':
          return !node.negated && variant >= MOST_SAMPLES / 2 ? inner(node.body) : EMPTY;
        case 'repeat': {
          const rounds = Math.min(node.max, Math.max(node.min, (variant + 1) % 2));
          const round = rounds > 0 ? inner(node.body) : EMPTY;
          return round.length * rounds > LONGEST_SAMPLE ? EMPTY : round.repeat(rounds);
        }
        case 'reference':
          return (groups[node.groups[0] as number] ?? EMPTY).slice(0, LONGEST_SAMPLE);
        case 'conditional':
          return node.condition.kind === 'define' ? EMPTY : inner(variant % 2 === 0 ? node.yes : node.no);
        case 'call':
          return depth < 2 && node.target ? write(node.target, depth + 1) : EMPTY;
        default:
          return EMPTY;
      }
    };
    return { line: write(root, 0), values };
  });
}
