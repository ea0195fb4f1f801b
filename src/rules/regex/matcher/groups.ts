import type { Bytes } from '../../../base/text.js';

export type Span = readonly [start: number, end: number];

/**
 * The groups during a match, kept by the rules of Perl 5.36. Backtracking does not undo a capture by itself: a failed
 * alternative unsets the groups above the highest one that was closed before it, and a loop restores a saved copy.
 */
export class Groups {
  /** The highest group that has been closed. */
  highest = 0;
  /** Three numbers for each group: its start, its end (-1 when unset), and where it was last opened. */
  private readonly marks: number[];

  constructor(readonly count: number) {
    this.marks = new Array<number>(3 * (count + 1)).fill(-1);
  }

  reset(): void {
    for (let group = 1; group <= this.count; group++) this.unset(group);
    this.highest = 0;
  }

  open(group: number, at: number): void {
    this.marks[3 * group + 2] = at;
  }

  close(group: number, at: number): void {
    this.marks[3 * group] = this.marks[3 * group + 2] as number;
    this.marks[3 * group + 1] = at;
    if (group > this.highest) this.highest = group;
  }

  unset(group: number): void {
    this.marks[3 * group + 1] = -1;
  }

  unsetAbove(highest: number): void {
    for (; this.highest > highest; this.highest--) this.unset(this.highest);
  }

  isSet(group: number): boolean {
    return group <= this.highest && this.marks[3 * group + 1] !== -1;
  }

  textOf(group: number, text: Bytes): Bytes | undefined {
    return this.isSet(group) ? text.slice(this.marks[3 * group], this.marks[3 * group + 1]) : undefined;
  }

  spanOf(group: number): Span | undefined {
    return this.isSet(group) ? [this.marks[3 * group] as number, this.marks[3 * group + 1] as number] : undefined;
  }

  /** A copy of the groups above `floor`. */
  save(floor: number): readonly number[] | undefined {
    return floor < this.count ? this.marks.slice(3 * (floor + 1)) : undefined;
  }

  restore(saved: readonly number[] | undefined, highest: number): void {
    if (saved) {
      const from = this.marks.length - saved.length;
      for (let i = 0; i < saved.length; i++) this.marks[from + i] = saved[i] as number;
    }
    this.unsetAbove(highest);
    this.highest = highest;
  }
}
