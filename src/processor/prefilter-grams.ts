import type { Bytes } from '../base/text.js';

export const GRAM = 4;
/** Setting this bit in each byte makes the letters of both cases equal. It merges other bytes too, which is harmless. */
const FOLD = 0x20202020;
const LONGEST_STRIDE = 24;
const MOST_PROBES = 8;
/** Relative costs on a line of 120 bytes: all samples at a stride of one, one `includes`, and one false candidate. */
const SAMPLING_COST = 900;
const SEARCH_COST = 40;
const CANDIDATE_COST = 5;
const LITERALS_SAMPLED = 16;

export function gramAt(text: Bytes, at: number): number {
  return (
    text.charCodeAt(at) |
    (text.charCodeAt(at + 1) << 8) |
    (text.charCodeAt(at + 2) << 16) |
    (text.charCodeAt(at + 3) << 24) |
    FOLD
  );
}

/** How many of a set of literals share each gram. The fewer do, the more the gram says. */
export class GramCensus {
  private readonly counts = new Uint32Array(1 << 16);

  constructor(private readonly texts: readonly Bytes[]) {
    const { counts } = this;
    for (const text of texts) {
      for (let at = 0; at + GRAM <= text.length; at++) {
        const slot = slotOf(gramAt(text, at), 16);
        counts[slot] = (counts[slot] as number) + 1;
      }
    }
  }

  /** For each gram of a text, its count. */
  sharersOf(text: Bytes): number[] {
    const sharers: number[] = [];
    for (let at = 0; at + GRAM <= text.length; at++) sharers.push(this.counts[slotOf(gramAt(text, at), 16)] as number);
    return sharers;
  }

  /** A longer stride takes fewer samples. It leaves more literals to be searched for singly, and needs commoner grams. */
  cheapestStride(): number {
    const { texts } = this;
    const every = Math.ceil(texts.length / LITERALS_SAMPLED);
    const sample = texts.filter((_, i) => i % every === 0).map((text) => this.sharersOf(text));
    let best = 1;
    let lowest = Infinity;
    for (let stride = 1; stride <= LONGEST_STRIDE; stride++) {
      let cost = SAMPLING_COST / stride;
      for (const text of texts) if (text.length < stride + GRAM - 1) cost += SEARCH_COST;
      for (const sharers of sample)
        cost += (CANDIDATE_COST * rarestWindow(sharers, stride).sum) / stride / sample.length;
      if (cost < lowest) [best, lowest] = [stride, cost];
    }
    return best;
  }
}

export function slotOf(gram: number, shift: number): number {
  return Math.imul(gram, 0x9e3779b1) >>> shift;
}

/** The `stride` grams in a row that the fewest literals share. */
export function rarestWindow(sharers: readonly number[], stride: number): { first: number; sum: number } {
  const best = { first: 0, sum: 0 };
  let sum = 0;
  for (let at = 0; at < sharers.length; at++) {
    sum += (sharers[at] as number) - (at >= stride ? (sharers[at - stride] as number) : 0);
    if (at === stride - 1 || (at >= stride && sum < best.sum)) {
      best.first = at - stride + 1;
      best.sum = sum;
    }
  }
  return best;
}

/** The offsets of a few bytes that tell a literal from the others: those of its rarest gram, and some spread evenly. */
export function probeOffsets(sharers: readonly number[]): number[] {
  const { first } = rarestWindow(sharers, 1);
  const last = sharers.length + GRAM - 2;
  const offsets = [first + 3, first, first + 2, first + 1];
  const spread = MOST_PROBES - GRAM;
  for (let i = spread - 1; i >= 0; i--) {
    const offset = Math.round((last * i) / (spread - 1));
    if (!offsets.includes(offset)) offsets.push(offset);
  }
  return offsets;
}
