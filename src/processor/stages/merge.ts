import type { Inbox, Item, Lane } from './inbox.js';
import type { Mark } from './shuffle-format.js';
import { compareInputs } from './stage.js';

/** What is known of an input from the marks that have been handled. */
interface Progress {
  time: number;
  quiet: number;
  /** The system time of its last mark that said it had ended. */
  ended: number;
}

export type MergeState = readonly (readonly [string, Progress])[];

export interface Input {
  readonly name: string;
  readonly lane: Lane;
  readonly progress: Progress;
  /** False once it is no longer read: what it sent is still handled, but nothing waits for it. */
  awaited: boolean;
}

/**
 * Decides which input goes next: the order is by time, then input, then offset. A watermark takes its turn like an
 * event that matches nothing, so every partition's clock passes through the same times, whatever events it gets.
 */
export class Merge {
  /** After `next`: the input's events may be handled up to this time, inclusive. */
  limit = 0;
  /** In the order that breaks ties. */
  readonly #inputs: Input[] = [];
  readonly #byName = new Map<string, Input>();

  constructor(
    private readonly inbox: Inbox,
    saved: MergeState,
  ) {
    for (const [name, progress] of saved) Object.assign(this.input(name).progress, progress);
  }

  input(name: string): Input {
    let input = this.#byName.get(name);
    if (!input) {
      input = { name, lane: this.inbox.lane(name), progress: { time: 0, quiet: 0, ended: 0 }, awaited: false };
      this.#byName.set(name, input);
      this.#inputs.push(input);
      this.#inputs.sort((a, b) => compareInputs(a.name, b.name));
    }
    return input;
  }

  expect(names: readonly string[]): void {
    for (const input of this.#inputs) input.awaited = false;
    for (const name of names) this.input(name).awaited = true;
  }

  /** The input whose first waiting event or watermark may be handled now. */
  next(): Input | undefined {
    const inputs = this.#inputs;
    let chosen = -1;
    let earliest = Infinity;
    for (let i = 0; i < inputs.length; i++) {
      const time = this.#headTime(inputs[i] as Input);
      if (time < earliest) {
        earliest = time;
        chosen = i;
      }
    }
    const input = inputs[chosen];
    if (!input) return undefined;
    const { seen } = (input.lane.head as Item).mark as Mark;
    let limit = Infinity;
    for (let i = 0; i < inputs.length; i++) {
      if (i === chosen) continue;
      const other = inputs[i] as Input;
      let bound: number;
      if (other.lane.head) bound = this.#headTime(other);
      else if (this.inbox.isRepeat(other.lane.next) || (other.awaited && other.progress.quiet < seen)) {
        bound = other.progress.time;
      } else continue;
      // An input that comes first in a tie may yet send more of the very time that it has reached.
      limit = Math.min(limit, i < chosen ? bound - 1 : bound);
    }
    this.limit = limit;
    return earliest <= limit ? input : undefined;
  }

  /** Ends the input's first item, whose events are all handled. */
  pass({ lane, progress }: Input): void {
    const mark = (lane.head as Item).mark as Mark;
    progress.time = Math.max(progress.time, mark.time);
    progress.quiet = Math.max(progress.quiet, mark.quiet ?? 0);
    if (mark.ended) progress.ended = Math.max(progress.ended, mark.quiet ?? 0);
    lane.shift();
  }

  /** Whether every input has said, since that system time, that it has ended, and all that they sent is handled. */
  endedSince(time: number): boolean {
    return this.#inputs.every(({ lane, awaited, progress }) => {
      return !lane.head && !this.inbox.isRepeat(lane.next) && (!awaited || progress.ended >= time);
    });
  }

  /** Whether some event waits for a watermark. */
  get holdsEvents(): boolean {
    return this.#inputs.some(({ lane }) => lane.holdsEvents);
  }

  /** Of the inputs that have nothing waiting, the one that is furthest behind. */
  get slowest(): string | undefined {
    const empty = this.#inputs.filter(({ lane, awaited }) => awaited && !lane.head);
    return empty.sort((a, b) => a.progress.time - b.progress.time || a.progress.quiet - b.progress.quiet)[0]?.name;
  }

  save(): MergeState {
    return this.#inputs.filter(({ awaited, lane }) => awaited || lane.head).map((i) => [i.name, i.progress] as const);
  }

  #headTime(input: Input): number {
    for (let item = input.lane.head; item; item = input.lane.head) {
      if (item.events?.more) return item.events.time;
      const { time } = item.mark as Mark;
      if (time > input.progress.time) return time;
      this.pass(input);
    }
    return Infinity;
  }
}
