import type { Bytes } from '../../../base/text.js';
import type { Accumulator } from './accumulator.js';

/** The steps that one event matches, from the last to the first. */
type Part = readonly number[];

/** The most steps that have come in their order, with any left out between. An event fills only one. */
export class InOrder implements Accumulator<Part> {
  /** In order of time. Those before `head` have left. */
  private events: (readonly [time: number, steps: Part])[] = [];
  private head = 0;
  /** How many of the events `starts` has taken in. */
  private taken = 0;
  /** By last step, and by length less one: the place of the latest event that such a chain can begin with. */
  private starts: number[][] = [];

  /** `json` is a list that says for each step whether the event matches it. */
  partOf(json: Bytes): Part {
    return (JSON.parse(json) as boolean[]).flatMap((matches, step) => (matches ? [step] : [])).reverse();
  }

  merge(): undefined {}

  add(part: Part, time: number): void {
    const at = Math.max(this.head, this.events.findLastIndex(([other]) => other <= time) + 1);
    this.events.splice(at, 0, [time, part]);
    if (at < this.taken) this.startAgain();
  }

  remove(): void {
    if (++this.head * 2 > this.events.length) this.startAgain();
  }

  value(): number {
    const { events, starts, head } = this;
    for (; this.taken < events.length; this.taken++) {
      for (const step of events[this.taken]?.[1] ?? []) {
        const own = [this.taken];
        for (const earlier of starts.slice(0, step)) {
          for (const [length, start] of earlier?.entries() ?? [])
            own[length + 1] = Math.max(own[length + 1] ?? 0, start);
        }
        starts[step] = own;
      }
    }
    return starts.reduce((most, own) => Math.max(most, own.findLastIndex((start) => start >= head) + 1), 0);
  }

  private startAgain(): void {
    [this.events, this.head, this.taken, this.starts] = [this.events.slice(this.head), 0, 0, []];
  }
}
