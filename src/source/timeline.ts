import type { Bytes } from '../base/text.js';
import type { Input } from './input.js';
import type { TimestampReader } from './timestamps/index.js';

const YEAR = 366 * 86_400;
/** How many later timestamps vote on whether a leap in time is real. */
const WITNESSES = 15;
/** How far to read ahead for them, or for the first timestamp. */
const MOST_BATCHES_AHEAD = 256;
const WITNESS_WAIT_MS = 500;
const FIRST_WAIT_MS = 3000;
const UNTIMED = -1;

/** The answer depends on lines that a pipe has yet to give. */
export const PENDING = -2;

export interface TimelineOptions {
  /** Seconds that time may leap without a look at the lines that follow. */
  readonly maxJump: number;
  /** A live input cannot be waited for: its next line may never come. */
  readonly live: boolean;
  onWild(time: number): void;
}

/** Gives each line of an input its time, and tells a wild timestamp from an honest gap by the lines after it. */
export class Timeline {
  /** The latest time that was believed; 0 before the first. */
  latest = 0;
  untimed = 0;
  private readonly timesAhead = new WeakMap<readonly Bytes[], number[]>();
  private lines: readonly Bytes[] = [];
  private times: number[] = [];

  constructor(
    private readonly input: Input,
    private readonly readTime: TimestampReader,
    private readonly options: TimelineOptions,
  ) {}

  /** The time of the input's next line, which must be in hand: negative if it has none to believe, or PENDING. */
  peek(): number {
    const { input } = this;
    if (input.lines !== this.lines) [this.lines, this.times] = [input.lines, this.timesOf(input.lines)];
    const time = this.times[input.next] as number;
    if (time <= this.latest) return time;
    if (time - this.latest > this.options.maxJump || this.latest === 0) return this.judge(time);
    this.latest = time;
    return time;
  }

  /** The first time to believe among the lines to come: negative if there is none in sight, or PENDING. */
  first(): number {
    const times = this.upcoming(0, WITNESSES + 1);
    if (!times) return PENDING;
    return times.find((time, i) => this.isCredible(time, times.slice(i + 1))) ?? UNTIMED;
  }

  private judge(time: number): number {
    const witnesses = this.upcoming(1, WITNESSES);
    if (!witnesses) return PENDING;
    if (this.isCredible(time, witnesses)) {
      this.latest = time;
      return time;
    }
    this.times[this.input.next] = UNTIMED;
    this.options.onWild(time);
    return UNTIMED;
  }

  private isCredible(time: number, witnesses: readonly number[]): boolean {
    const { maxJump, live } = this.options;
    const most = (test: (other: number) => boolean) => 2 * witnesses.filter(test).length > witnesses.length;
    // A machine that boots with no clock starts its log in 1970.
    if (this.latest === 0 && most((other) => other > time + 10 * YEAR)) return false;
    const isFuture = time > Date.now() / 1000 + maxJump;
    // Of just two times that disagree, the second is as likely to be late as the first is to be wild.
    if (this.latest === 0 && witnesses.length === 1 && !isFuture) return true;
    if (witnesses.length > 0) return !most((other) => other < time - maxJump);
    return !(isFuture && (live || (this.latest > 0 && time - this.latest > YEAR)));
  }

  /** Up to `count` timestamps from `skip` lines on, or undefined if a pipe has yet to give them. */
  private upcoming(skip: number, count: number): number[] | undefined {
    const { input } = this;
    const found: number[] = [];
    const collect = (lines: readonly Bytes[], from: number) => {
      const times = this.timesOf(lines);
      for (let i = from; i < times.length && found.length < count; i++) {
        if ((times[i] as number) >= 0) found.push(times[i] as number);
      }
    };
    collect(input.lines, input.next + skip);
    for (let i = 0; found.length < count && i < MOST_BATCHES_AHEAD; i++) {
      if (i === input.ahead.length && !input.readAhead()) {
        if (input.drained || this.hasWaitedEnough(found.length > 0 || this.latest > 0)) break;
        return undefined;
      }
      collect(input.ahead[i]?.lines ?? [], 0);
    }
    return found;
  }

  /** A pipe may be live even under --notail, and its lines must not be held back for long. */
  private hasWaitedEnough(hasTime: boolean): boolean {
    const { live } = this.options;
    if (live && hasTime) return true;
    const isFile = !live && this.input.size !== undefined;
    return !isFile && Date.now() - this.input.activeAt > (hasTime ? WITNESS_WAIT_MS : FIRST_WAIT_MS);
  }

  /** The reader remembers the year, so it must see each line once, in order. */
  private timesOf(lines: readonly Bytes[]): number[] {
    let times = this.timesAhead.get(lines);
    if (times) return times;
    times = [];
    for (const line of lines) {
      const time = this.readTime(line);
      if (time === undefined) this.untimed++;
      times.push(time === undefined ? UNTIMED : Math.max(time, 0));
    }
    this.timesAhead.set(lines, times);
    return times;
  }
}
