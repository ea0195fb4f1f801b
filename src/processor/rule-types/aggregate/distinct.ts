import { createHash } from 'node:crypto';
import { hash32 } from '../../../base/hash.js';
import { type Bytes, detach } from '../../../base/text.js';
import type { Accumulator } from './accumulator.js';

/** Up to this many values in one window, the count is exact. */
export const EXACT_DISTINCT = 100_000;
const LONGEST_VALUE = 64;

/** The sampling level when the event came, and its value unless that was left out of the sample. */
type Part = readonly [level: number, value?: string];

/** Half of all values have a level of 1 or more, a quarter of 2 or more, and so on. */
const levelOf = (value: string) => Math.clz32(hash32(value));

/**
 * Counts different values. Past its bound it keeps only a sample of them, chosen by their hashes, and scales that up.
 * The sample is as coarse as the coarsest that any event in the window was taken at, so the count is exact again one
 * window after a flood.
 */
export class Distinct implements Accumulator<Part> {
  /** For each value: the last second in which it came. */
  private readonly latest = new Map<string, number>();
  /** By level: how many of those values have it, and how many parts were taken at it. */
  private readonly values: number[] = [];
  private readonly parts: number[] = [];

  constructor(private readonly bound = EXACT_DISTINCT) {}

  partOf(json: Bytes, time: number): Part | null {
    if (json === 'null') return null;
    const count = this.value();
    const level = count > this.bound ? Math.floor(Math.log2(count / this.bound)) + 1 : 0;
    const value = json.length > LONGEST_VALUE ? createHash('sha256').update(json, 'latin1').digest('base64') : json;
    if (this.latest.get(value) !== time && (level === 0 || levelOf(value) >= level))
      return [level, value === json ? detach(json) : value];
    return level > 0 ? [level] : null;
  }

  merge(earlier: Part, later: Part): Part | undefined {
    if (earlier[0] !== later[0]) return undefined;
    return later[1] === undefined ? earlier : earlier[1] === undefined ? later : undefined;
  }

  add([level, value]: Part, time: number): void {
    this.parts[level] = (this.parts[level] ?? 0) + 1;
    if (value === undefined) return;
    const before = this.latest.get(value);
    if (before === undefined) this.tally(value, 1);
    this.latest.set(value, Math.max(before ?? time, time));
  }

  remove([level, value]: Part, time: number): void {
    this.parts[level] = (this.parts[level] ?? 0) - 1;
    if (value === undefined || (this.latest.get(value) ?? Infinity) > time) return;
    this.latest.delete(value);
    this.tally(value, -1);
  }

  value(): number {
    const coarsest = this.parts.findLastIndex((count) => count > 0);
    if (coarsest <= 0) return this.latest.size;
    return this.values.reduce((sum, count, level) => (level >= coarsest ? sum + count : sum), 0) * 2 ** coarsest;
  }

  private tally(value: string, change: number): void {
    const level = levelOf(value);
    this.values[level] = (this.values[level] ?? 0) + change;
  }
}
