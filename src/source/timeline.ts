import type { Event } from '../events/event.js';
import type { Input } from './input.js';
import { isOutlier, LOOKAHEAD, SLACK, SMALL_STEP } from './outliers.js';

/** How far to read ahead for later timestamps, or for the first timestamp. */
const MOST_BATCHES_AHEAD = 256;
/** For a step up to this many seconds, it is enough that the next timestamp agrees. */
const SHORT_STEP = 60;
const SHORT_WAIT_MS = 500;
const LONG_WAIT_MS = 3000;
const UNTIMED = -1;

/** The answer depends on lines that the input has yet to give. */
export const PENDING = -2;

export interface TimelineOptions {
  /** Seconds that time may leap when no later line confirms it. */
  readonly maxJump: number;
  /**
   * `replay`: a file is read to its end, and a pipe waited for a little. `live`: the next line may never come.
   * `backlog`: only what the input holds now counts.
   */
  readonly mode: 'replay' | 'live' | 'backlog';
  /** The time that an earlier run had reached. */
  readonly resumeFrom?: number | undefined;
  onOutlier?(time: number): void;
}

/** Gives each event of an input its time, and looks at the events after it before it lets that time move on. */
export class Timeline {
  /** The latest time that was accepted; 0 before the first. */
  latest = 0;
  private readonly timesAhead = new WeakMap<readonly Event[], number[]>();
  private events: readonly Event[] = [];
  private times: number[] = [];
  private steps = 0;
  /** The system time at which `latest` was accepted, if lines come as they are written. */
  private latestAt = Infinity;
  /** The time of the last line, if it was refused with no line after it to ask. */
  private unconfirmed = Infinity;
  private waitingSince: number | undefined;
  private readonly paced: boolean;

  constructor(
    private readonly input: Input,
    private readonly timeOf: (event: Event) => number | undefined,
    private readonly options: TimelineOptions,
  ) {
    this.paced = options.mode === 'live' || input.size === undefined;
  }

  /** The time of the input's next line, which must be in hand: negative if it has none to accept, or PENDING. */
  peek(): number {
    const { input } = this;
    if (input.events !== this.events) [this.events, this.times] = [input.events, this.timesOf(input.events)];
    const time = this.times[input.next] as number;
    if (time > this.latest) return this.isPlain(time) ? this.accept(time) : this.verify(time);
    if (time >= 0) this.unconfirmed = Infinity;
    return time;
  }

  /** The first time to accept among the lines to come: negative if there is none in sight, or PENDING. */
  first(): number {
    const times = this.upcoming(0, LOOKAHEAD + 1, ([first, ...lookahead]) =>
      first === undefined ? LONG_WAIT_MS : this.waitMsFor(first, lookahead),
    );
    if (!times) return PENDING;
    const first = times.find(
      (time, i) => (this.latest > 0 && time <= this.latest) || !this.isOutlier(time, times.slice(i + 1)),
    );
    return first ?? (times.length > 0 && this.options.mode === 'live' ? Math.floor(Date.now() / 1000) : UNTIMED);
  }

  /** Nearly every step is settled here, at next to no cost. */
  private isPlain(time: number): boolean {
    const { times } = this;
    const step = time - this.latest;
    if (step <= SMALL_STEP) return true;
    if (step > SHORT_STEP) return false;
    let next = this.input.next + 1;
    while (next < times.length && times[next] === UNTIMED) next++;
    return next < times.length && (times[next] as number) >= time;
  }

  private accept(time: number): number {
    this.steps = time - this.latest > this.options.maxJump ? 0 : this.steps + 1;
    this.latest = time;
    this.unconfirmed = Infinity;
    if (this.paced) this.latestAt = Date.now();
    return time;
  }

  private verify(time: number): number {
    const keepsPace = time - this.latest <= (Date.now() - this.latestAt) / 1000 + SMALL_STEP + 1;
    const confirms = time >= this.unconfirmed - SLACK && time - this.unconfirmed <= this.options.maxJump;
    const isLikely = keepsPace || confirms;
    const lookahead = this.upcoming(1, LOOKAHEAD, (found) => (isLikely ? 0 : this.waitMsFor(time, found)));
    if (!lookahead) return PENDING;
    if ((lookahead.length === 0 && isLikely) || !this.isOutlier(time, lookahead)) return this.accept(time);
    this.times[this.input.next] = UNTIMED;
    this.unconfirmed = lookahead.length === 0 ? time : Infinity;
    this.options.onOutlier?.(time);
    return UNTIMED;
  }

  private isOutlier(time: number, lookahead: readonly number[]): boolean {
    const { maxJump, mode, resumeFrom = 0 } = this.options;
    const latest = this.latest || (time > resumeFrom ? resumeFrom : 0);
    const now = Date.now() / 1000;
    return isOutlier(time, { latest, steps: this.steps, lookahead, now, maxJump, live: mode === 'live' });
  }

  /** How many ms it is worth waiting for more timestamps. A line that is stamped with the present never waits. */
  private waitMsFor(time: number, lookahead: readonly number[]): number {
    const ahead = time - Date.now() / 1000;
    if (Math.abs(ahead) <= SLACK) return 0;
    if (this.options.mode !== 'live') return SHORT_WAIT_MS;
    if (lookahead.length >= 2 || (lookahead[0] ?? 0) >= time) return 0;
    return (this.latest === 0 ? ahead > 0 : time - this.latest > SHORT_STEP) ? LONG_WAIT_MS : SHORT_WAIT_MS;
  }

  /** Up to `count` timestamps from `skip` lines on, or undefined if they are worth waiting for. */
  private upcoming(skip: number, count: number, waitMs: (found: number[]) => number): number[] | undefined {
    const { input } = this;
    const found: number[] = [];
    const collect = (events: readonly Event[], from: number) => {
      const times = this.timesOf(events);
      for (let i = from; i < times.length && found.length < count; i++) {
        if ((times[i] as number) >= 0) found.push(times[i] as number);
      }
    };
    collect(input.events, input.next + skip);
    for (let i = 0; found.length < count && i < MOST_BATCHES_AHEAD; i++) {
      if (i === input.ahead.length && !input.readAhead()) {
        if (input.drained || this.hasWaited(waitMs(found))) break;
        return undefined;
      }
      collect(input.ahead[i]?.events ?? [], 0);
    }
    this.waitingSince = undefined;
    return found;
  }

  /** A pipe may be live even under --notail, and its lines must not be held back for long. */
  private hasWaited(ms: number): boolean {
    const { mode } = this.options;
    if (!this.paced) return mode === 'backlog';
    this.waitingSince ??= Date.now();
    return Date.now() - (mode === 'live' ? this.waitingSince : this.input.activeAt) >= ms;
  }

  /** The reader remembers the year, so it must see each line once, in order. */
  private timesOf(events: readonly Event[]): number[] {
    let times = this.timesAhead.get(events);
    if (times) return times;
    times = [];
    for (const event of events) {
      const time = this.timeOf(event);
      times.push(time === undefined ? UNTIMED : Math.max(time, 0));
    }
    this.timesAhead.set(events, times);
    return times;
  }
}
