import type { Bytes } from '../../base/text.js';

export const GRAM = 4;
/** Setting this bit in each byte makes the letters of both cases equal. It merges other bytes too, which is harmless. */
export const FOLD = 0x20202020;
const LONGEST_STRIDE = 24;
/** Relative costs on a line of 120 bytes: all samples at a stride of one, one search for a literal, and one false candidate. */
const SAMPLING_COST = 300;
const SEARCH_COST = 60;
const CANDIDATE_COST = 5;
const LITERALS_SAMPLED = 8;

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
    const lengths = new Int32Array(texts.map((text) => text.length)).sort();
    let short = 0;
    for (let stride = 1; stride <= LONGEST_STRIDE && SEARCH_COST * short < lowest; stride++) {
      while (short < lengths.length && (lengths[short] as number) < stride + GRAM - 1) short++;
      let cost = SAMPLING_COST / stride + SEARCH_COST * short;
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
