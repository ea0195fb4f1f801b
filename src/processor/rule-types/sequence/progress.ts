import type { Bytes } from '../../../base/text.js';

export interface Step {
  /** How many events it needs. */
  readonly thresh: number;
  /** It must not come between the steps around it. */
  readonly absent: boolean;
}

/** An event, the step that it matched, and its match variables. */
export type Entry = [time: number, step: number, values: (Bytes | null | undefined)[]];

/** The steps up to some point, as they have come. */
export interface Chain {
  /** The second of its first event. */
  readonly start: number;
  /** The last event of its last step; undefined while it has no whole step. */
  readonly last: Entry | undefined;
  readonly before: Chain | undefined;
}

/**
 * How far events, given in order of time, have come through a sequence. Of all ways to reach a step it keeps the one
 * that began last, since that has the most time left. So an event costs the same however many came before it.
 */
export class Progress {
  /** The second of the last event of an absent step that stands before all others. */
  blockedAt = Number.NEGATIVE_INFINITY;
  /** The first chain through all steps. If an absent step ends the sequence, its event takes this away again. */
  complete: Chain | undefined = undefined;
  /** For each step: the chain that ends with it. */
  private readonly reached: (Chain | undefined)[] = [];
  /** For each step: what each of its last `thresh` events has followed. */
  private readonly followed: Chain[][];

  constructor(
    private readonly steps: readonly Step[],
    private readonly window: number,
  ) {
    this.followed = steps.map(() => []);
  }

  /** Events before the second `from` have been dropped, and count no more. */
  add(entry: Entry, from: number): void {
    const [time, step] = entry;
    const { steps, reached } = this;
    const previous = steps.findLastIndex(({ absent }, index) => index < step && !absent);
    const next = steps.findIndex(({ absent }, index) => index > step && !absent);
    const { thresh, absent } = steps[step] as Step;
    if (absent) {
      if (previous < 0) this.blockedAt = time;
      else if (next < 0) this.complete = undefined;
      else [reached[previous], this.followed[next]] = [undefined, []];
      return;
    }
    const before = previous < 0 ? { start: time, last: undefined, before: undefined } : reached[previous];
    const followed = this.followed[step] as Chain[];
    if (!before) return;
    if (followed.push(before) > thresh) followed.shift();
    const [first] = followed;
    if (!first || followed.length < thresh) return;
    const chain = { start: first.start, last: entry, before: first };
    reached[step] = chain;
    if (next < 0 && chain.start >= Math.max(from, time - this.window)) this.complete ??= chain;
  }

  /** For each step: how many events it has that are still of use. */
  counts(from: number): number[] {
    return this.followed.map((chains) => chains.filter(({ start }) => start >= from).length);
  }
}
