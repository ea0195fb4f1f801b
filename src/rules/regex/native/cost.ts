import type { Bytes } from '../../../base/text.js';
import { ByteSet } from '../byte-set.js';
import { firstBytesOf, widthOf } from '../measure.js';
import { type Node, type Pattern, type Repeat, singleByte, spineOf, type Text } from '../tree.js';
import { leadingRun } from './shortcuts.js';

/** What is known of the line: its length, and at most how often a literal occurs in it. */
export interface Line {
  readonly length: number;
  occurrences(literal: Text): number;
}

/** An upper bound on the steps of a plain backtracking search, such as V8's. */
export interface CostModel {
  steps(line: Line): number;
  /** The quantifiers that can divide one stretch of text between themselves and what follows, in pattern order. */
  readonly ambiguous: readonly number[];
  /** A quantifier whose rounds can divide the same text in several ways. */
  readonly exponential: number | undefined;
}

/** For one entry into a node: its steps, and how many of its exits survive the next byte. */
type Estimate = (line: Line) => { readonly work: number; readonly ways: number };

/** What must come after a node. */
interface Follow {
  /** The bytes on which the rest can go on. */
  readonly first: ByteSet;
  readonly literal?: Text;
  /** The rest cannot fail, so that the first exit is the only one. */
  readonly certain?: boolean;
  /** The most steps that the rest needs to reject an exit on its first byte. */
  readonly rejectSteps: number;
}

const MATCHED: Follow = { first: ByteSet.all, certain: true, rejectSteps: 1 };
const NEWLINE = ByteSet.of('\n');

export function lineOfLength(length: number): Line {
  return { length, occurrences: (literal) => Math.ceil(length / periodOf(literal)) };
}

/** The least distance between two occurrences, as far as the first 32 bytes tell. */
function periodOf({ text }: Text): number {
  const start = text.slice(0, 32).toLowerCase();
  let period = 1;
  while (!start.startsWith(start.slice(period))) period++;
  return period;
}

export function actualLine(text: Bytes): Line {
  let lower: string | undefined;
  return {
    length: text.length,
    occurrences({ text: literal, ignoreCase }) {
      // Folding more than Perl does can only raise the count.
      if (ignoreCase) lower ??= text.toLowerCase();
      const haystack = ignoreCase ? (lower as string) : text;
      const needle = (ignoreCase ? literal.toLowerCase() : literal).slice(0, 32);
      let count = 0;
      for (let at = haystack.indexOf(needle); at >= 0; at = haystack.indexOf(needle, at + 1)) count++;
      return count;
    },
  };
}

export function costModel(pattern: Pattern): CostModel {
  const analysis = new Analysis();
  const spine = spineOf(pattern.root);
  const [first, second] = spine;
  const attempt = analysis.sequence(spine, MATCHED);
  const run = leadingRun(pattern);
  const rest = run && analysis.sequence(spine.slice(1), MATCHED);
  const steps = (line: Line): number => {
    const positions = line.length + 1;
    if (first?.kind === 'anchor' && first.at === 'start') return positions + attempt(line).work;
    if (first?.kind === 'text')
      return positions * first.text.length + times(line.occurrences(first), attempt(line).work);
    if (!rest) return positions * attempt(line).work;
    // Attempts start only where a run does, so that together they leave it at most once at each position.
    if (second?.kind !== 'text') return positions * (2 + rest(line).work);
    return positions * (2 + second.text.length) + times(line.occurrences(second), rest(line).work);
  };
  const ambiguous = [...analysis.ambiguous].sort((a, b) => a - b);
  return { steps, ambiguous, exponential: analysis.exponential };
}

/** Zero times infinity is zero here. */
function times(a: number, b: number): number {
  return a === 0 || b === 0 ? 0 : a * b;
}

class Analysis {
  readonly ambiguous = new Set<number>();
  exponential: number | undefined;

  sequence(items: readonly Node[], after: Follow): Estimate {
    const estimates: Estimate[] = [];
    let follow = after;
    for (let i = items.length - 1; i >= 0; i--) {
      estimates.push(this.estimate(items[i] as Node, follow));
      follow = before(items[i] as Node, follow);
    }
    estimates.reverse();
    return (line) => {
      let work = 1;
      let ways = 1;
      for (const estimate of estimates) {
        const item = estimate(line);
        work += ways * item.work;
        ways *= item.ways;
      }
      return { work, ways };
    };
  }

  private estimate(node: Node, follow: Follow): Estimate {
    switch (node.kind) {
      case 'text':
        return () => ({ work: node.text.length, ways: 1 });
      case 'sequence':
      case 'group':
        return this.sequence(spineOf(node), follow);
      case 'choice':
        return this.choice(node.items, areExclusive(node.items, follow), follow);
      case 'conditional':
        return this.choice([node.yes, node.no], true, follow);
      case 'repeat':
        return this.repeat(node, follow);
      case 'look':
      case 'atomic': {
        // V8 reads a lookbehind backwards, so that what follows each part says nothing about it.
        const body = node.kind === 'look' && node.behind ? blind(node.body) : this.estimate(node.body, MATCHED);
        return (line) => ({ work: 2 * body(line).work, ways: 1 });
      }
      case 'reference':
      case 'call':
      case 'hole':
        return (line) => ({ work: line.length + 1, ways: 1 });
      default:
        return () => ({ work: 1, ways: 1 });
    }
  }

  private choice(items: readonly Node[], exclusive: boolean, follow: Follow): Estimate {
    const estimates = items.map((item) => this.estimate(item, follow));
    return (line) => {
      let work = 0;
      let ways = 0;
      for (const estimate of estimates) {
        const item = estimate(line);
        work += item.work + follow.rejectSteps;
        ways = exclusive ? Math.max(ways, item.ways) : ways + item.ways;
      }
      return { work, ways: follow.certain ? 1 : ways };
    };
  }

  private repeat(node: Repeat, follow: Follow): Estimate {
    const { body, min, max } = node;
    const width = widthOf(body).min;
    const stopsOnce =
      min === max || follow.certain === true || (width > 0 && !firstBytesOf(body).overlaps(follow.first));
    if (!stopsOnce && max === Infinity) this.ambiguous.add(node.offset);
    const roundsIn = (line: Line): number =>
      Math.min(max, width > 0 ? Math.ceil(line.length / width) : line.length + min);
    const exitsIn = (line: Line): number => {
      if (stopsOnce) return 1;
      const exits = Math.max(1, roundsIn(line) - min + 1);
      return follow.literal && width > 0 && exits > 2
        ? Math.min(exits, Math.max(1, line.occurrences(follow.literal)))
        : exits;
    };
    if (singleByte(body))
      return (line) => ({ work: (roundsIn(line) + 1) * (1 + follow.rejectSteps), ways: exitsIn(line) });

    const again: Follow = {
      first: firstBytesOf(body).union(follow.first),
      rejectSteps: follow.rejectSteps + before(body, follow).rejectSteps,
    };
    // If the rest cannot fail, then no round that has ended is ever entered again.
    const round = this.estimate(
      body,
      max <= 1 ? follow : follow.certain && min <= 1 ? { ...again, certain: true } : again,
    );
    if (max === Infinity && round(lineOfLength(64)).ways > 1) this.exponential ??= node.offset;
    return (line) => {
      const { work, ways } = round(line);
      const rounds = roundsIn(line);
      const paths = ways === 1 ? 1 : ways ** rounds;
      const entries = ways === 1 ? rounds + 1 : 2 * ways ** Math.min(rounds, Math.max(0, max - 1));
      const exits = ways === 1 ? exitsIn(line) : stopsOnce && min === max ? paths : 2 * paths;
      return { work: entries * (work + again.rejectSteps), ways: follow.certain ? 1 : exits };
    };
  }
}

/** The bound for a node when every exit of every part counts. */
function blind(node: Node): Estimate {
  if (node.kind === 'sequence' || node.kind === 'choice') {
    const items = node.items.map(blind);
    return (line) => {
      let work = 1;
      let ways = node.kind === 'sequence' ? 1 : 0;
      for (const estimate of items) {
        const item = estimate(line);
        work = node.kind === 'sequence' ? (work + item.work) * item.ways : work + item.work;
        ways = node.kind === 'sequence' ? ways * item.ways : ways + item.ways;
      }
      return { work, ways };
    };
  }
  if (!('body' in node)) return () => ({ work: node.kind === 'text' ? node.text.length : 1, ways: 1 });
  const body = blind(node.body);
  if (node.kind !== 'repeat') return body;
  return (line) => {
    const { work, ways } = body(line);
    const rounds = Math.min(node.max, line.length + node.min);
    const paths = ways === 1 ? 1 : ways ** rounds;
    return { work: (rounds + 1) * paths * work, ways: Math.max(1, rounds - node.min + 1) * paths };
  };
}

/** What must come after the node that stands before `node`. */
function before(node: Node, follow: Follow): Follow {
  switch (node.kind) {
    case 'text':
      return { first: firstBytesOf(node), literal: node, rejectSteps: Math.min(node.text.length, 8) };
    case 'anchor':
      if (node.at === 'end') return { first: ByteSet.none, rejectSteps: 1 };
      if (node.at === 'lastLineEnd' || node.at === 'lineEnd') return { first: NEWLINE, rejectSteps: 1 };
      return { ...follow, certain: false, rejectSteps: follow.rejectSteps + 1 };
    case 'boundary':
      return { ...follow, certain: false, rejectSteps: follow.rejectSteps + 1 };
    case 'sequence':
    case 'group':
      return spineOf(node).reduceRight((after, item) => before(item, after), follow);
    case 'choice': {
      const branches = node.items.map((item) => before(item, follow));
      return {
        first: branches.reduce((first, branch) => first.union(branch.first), ByteSet.none),
        certain: branches.some((branch) => branch.certain),
        rejectSteps: branches.reduce((rejectSteps, branch) => rejectSteps + branch.rejectSteps, 0),
      };
    }
    case 'repeat': {
      const round = before(node.body, { first: follow.first, rejectSteps: 1 });
      if (node.min > 0 && widthOf(node.body).min > 0) return { first: round.first, rejectSteps: round.rejectSteps };
      const certain = node.min === 0 && follow.certain === true;
      return {
        first: round.first.union(follow.first),
        certain,
        rejectSteps: round.rejectSteps * (node.min + 1) + follow.rejectSteps,
      };
    }
    case 'atomic':
      return { ...before(node.body, { first: ByteSet.all, rejectSteps: follow.rejectSteps }), certain: false };
    case 'set':
      return { first: node.set, rejectSteps: 1 };
    default:
      // A lookaround can do any amount of work before the next byte is looked at.
      return { first: ByteSet.all, rejectSteps: 1 };
  }
}

/** Whether at most one alternative can lead on from any one place. */
function areExclusive(items: readonly Node[], follow: Follow): boolean {
  if (items.length > 200) return false;
  const starts = items.map((item) => before(item, follow));
  return starts.every((a, i) => starts.slice(0, i).every((b) => !a.first.overlaps(b.first) || diverge(a, b)));
}

function diverge({ literal: a }: Follow, { literal: b }: Follow): boolean {
  if (!a || !b) return false;
  const [one, other] = [a.text.toLowerCase(), b.text.toLowerCase()];
  return !one.startsWith(other) && !other.startsWith(one);
}
