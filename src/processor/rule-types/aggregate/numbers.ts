// The aggregates that count, add and rank.
import type { Bytes } from '../../../base/text.js';
import type { Accumulator } from './accumulator.js';
import { ExactSum } from './exact-sum.js';
import { type Numeric, SortedNumbers } from './sorted-numbers.js';

/** JSON has no form for a whole number past 2^53, so that is its digits. */
type Stored = number | string;

/** Larger numbers count as none, so that no sum can overflow. */
const LARGEST = 1e300;

function numberIn(json: Bytes): Stored | null {
  const number = Number(json);
  if (!(Math.abs(number) <= LARGEST)) return null;
  return Number.isSafeInteger(number) || !/^-?\d+$/.test(json) ? number : json;
}

const numeric = (stored: Stored): Numeric => (typeof stored === 'string' ? BigInt(stored) : stored);

export class Count implements Accumulator<number> {
  private count = 0;

  partOf(json: Bytes): number | null {
    return json === 'true' ? 1 : null;
  }

  merge(earlier: number, later: number): number {
    return earlier + later;
  }

  add(part: number): void {
    this.count += part;
  }

  remove(part: number): void {
    this.count -= part;
  }

  value(): number {
    return this.count;
  }
}

type Total = readonly [sum: Stored, count: number];

/** `sum`, or with `mean` set, `avg`. */
export class Sum implements Accumulator<Total> {
  private readonly sum = new ExactSum();
  private count = 0;

  constructor(private readonly mean: boolean) {}

  partOf(json: Bytes): Total | null {
    const number = numberIn(json);
    return number === null ? null : [number, 1];
  }

  /** Only whole numbers add up with no rounding. */
  merge([a, countA]: Total, [b, countB]: Total): Total | undefined {
    const sum = (a as number) + (b as number);
    return [a, b, sum].every(Number.isSafeInteger) ? [sum, countA + countB] : undefined;
  }

  add([sum, count]: Total): void {
    this.sum.add(numeric(sum));
    this.count += count;
  }

  remove([sum, count]: Total): void {
    this.sum.add(-numeric(sum));
    this.count -= count;
  }

  value(): Numeric | undefined {
    if (!this.mean) return this.sum.value;
    return this.count > 0 ? Number(this.sum.value) / this.count : undefined;
  }
}

/** `max`, or with `least` set, `min`. */
export class Extreme implements Accumulator<Stored> {
  /** The values that no later or equally late one matches, oldest and so best first. Those before `head` have left. */
  private leaders: (readonly [time: number, value: Numeric])[] = [];
  private head = 0;

  constructor(private readonly least: boolean) {}

  partOf(json: Bytes): Stored | null {
    return numberIn(json);
  }

  merge(earlier: Stored, later: Stored): Stored {
    return this.beats(numeric(later), numeric(earlier)) ? later : earlier;
  }

  add(part: Stored, time: number): void {
    const { leaders, head } = this;
    const value = numeric(part);
    let at = leaders.length;
    while (at > head && (leaders[at - 1]?.[0] as number) >= time) at--;
    const next = leaders[at];
    if (next && !this.beats(value, next[1])) return;
    const end = next?.[0] === time ? at + 1 : at;
    while (at > head && !this.beats(leaders[at - 1]?.[1] as Numeric, value)) at--;
    leaders.splice(at, end - at, [time, value]);
  }

  remove(part: Stored, time: number): void {
    const best = this.leaders[this.head];
    if (best?.[0] !== time || this.beats(best[1], numeric(part))) return;
    if (++this.head * 2 > this.leaders.length) [this.leaders, this.head] = [this.leaders.slice(this.head), 0];
  }

  value(): Numeric | undefined {
    return this.leaders[this.head]?.[1];
  }

  private beats(a: Numeric, b: Numeric): boolean {
    return this.least ? a < b : a > b;
  }
}

/** It lies between the two nearest values, in proportion. */
export class Percentile implements Accumulator<Stored> {
  private readonly sorted = new SortedNumbers();

  constructor(private readonly rank: number) {}

  partOf(json: Bytes): Stored | null {
    return numberIn(json);
  }

  merge(): undefined {}

  add(part: Stored): void {
    this.sorted.add(numeric(part));
  }

  remove(part: Stored): void {
    this.sorted.remove(numeric(part));
  }

  value(): Numeric | undefined {
    const { sorted } = this;
    if (sorted.size === 0) return undefined;
    const hundredths = (sorted.size - 1) * this.rank;
    const place = Math.floor(hundredths / 100);
    const [below, beyond] = [sorted.at(place), hundredths - place * 100];
    return beyond === 0 ? below : Number(below) + ((Number(sorted.at(place + 1)) - Number(below)) * beyond) / 100;
  }
}
