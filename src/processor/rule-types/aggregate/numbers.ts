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

/** It lies between the two nearest values, in proportion. The 0th is `min`, and the 100th `max`. */
export class Percentile implements Accumulator<Stored> {
  private readonly sorted = new SortedNumbers();

  constructor(private readonly rank: number) {}

  partOf(json: Bytes): Stored | null {
    return numberIn(json);
  }

  merge(earlier: Stored, later: Stored): Stored | undefined {
    if (this.rank !== 0 && this.rank !== 100) return undefined;
    return numeric(later) < numeric(earlier) === (this.rank === 0) ? later : earlier;
  }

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
