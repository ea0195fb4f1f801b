import { Level } from '../../../base/log.js';
import type { Event } from '../../../events/event.js';
import type { Counters } from '../../../processor/counters.js';
import type { Input } from '../../../source/input.js';
import type { InputSet } from '../../../source/input-set.js';
import { isStandardInput } from '../../../source/open-reader.js';
import { PENDING, Timeline } from '../../../source/timeline.js';
import { createTimestampReader, timeOfEvent } from '../../../source/timestamps/index.js';
import type { PipelineNumbers } from '../../../telemetry/numbers.js';
import type { Dispatcher } from '../dispatcher.js';
import type { LocalEngine } from '../engine.js';
import type { RunSettings } from '../settings.js';
import { type Feeder, type FeedResult, LINES_PER_CLOCK_CHECK, preview } from './feeder.js';

/** A log with no timestamp at all gets a fixed time, so that its replays still agree. */
const YEAR_OF_UNTIMED_LOGS = 2024;
const MOST_OUTLIER_WARNINGS = 5;
/** Lines that are out of order by up to this many seconds are worth no warning. */
const USUAL_DISORDER = 60;

/** An input, with the times of its events. */
interface TimedInput {
  readonly input: Input;
  readonly timeline: Timeline;
  /** The time of the lines before its first timestamp; Infinity if there is none. */
  first: number | undefined;
  previewed: readonly Event[] | undefined;
  servedAt: number;
}

export interface EventFeederParts {
  readonly inputs: InputSet;
  readonly dispatcher: Dispatcher;
  readonly counters: Counters;
  readonly numbers: PipelineNumbers;
  /** The clock of the state that was restored. */
  readonly resumeFrom: number | undefined;
}

/** A line happens at its own timestamp. Of several inputs, the one whose next line is earliest goes first. */
export class EventFeeder implements Feeder {
  private readonly timedInputs = new WeakMap<Input, TimedInput>();
  private turns = 0;
  private untimed = 0;
  private warnedUntimed = false;
  private sawTimestamp = false;
  private mostLate = 0;
  private outliers = 0;

  constructor(
    private readonly settings: RunSettings,
    private readonly parts: EventFeederParts,
  ) {}

  startTime(): number | undefined {
    if (this.parts.resumeFrom !== undefined) return this.parts.resumeFrom;
    const ready = this.readyInputs();
    if (!ready || (ready.length === 0 && !this.allDrained())) return undefined;
    const firsts = ready.map((timed) => this.firstOf(timed));
    if (firsts.includes(PENDING)) return undefined;
    const earliest = firsts.reduce((a, b) => Math.min(a, b), Infinity);
    if (earliest < Infinity) return earliest;
    if (ready.length > 0) this.warnUntimed();
    return Date.UTC(this.settings.year ?? YEAR_OF_UNTIMED_LOGS, 0, 1) / 1000;
  }

  tick(): void {}

  feed(engine: LocalEngine, deadline: number): FeedResult {
    let ready = this.readyInputs();
    do {
      if (!ready) return 'idle';
      if (ready.length === 0) return this.allDrained() ? 'done' : 'idle';
      const turn = this.choose(ready);
      if (!turn || !this.feedBatch(engine, turn.timed, turn.until, deadline)) return 'idle';
      if (this.parts.dispatcher.interrupted) break;
      if (turn.timed.input.next === turn.timed.input.events.length) ready = this.readyInputs();
    } while (Date.now() < deadline);
    return 'more';
  }

  conclude(): void {
    const { counters, dispatcher } = this.parts;
    if (!this.sawTimestamp && this.untimed > 0) this.warnUntimed();
    if (counters.lateEvents === 0) return;
    const count = counters.lateEvents === 1 ? '1 line was' : `${counters.lateEvents} lines were`;
    const message = `${count} older than an earlier line, by up to ${this.mostLate} s, and handled at that line's time`;
    dispatcher.log(this.mostLate > USUAL_DISORDER ? Level.warning : Level.notice, message);
  }

  /** Feeds the batch in hand while its times are at most `until`. False if it must wait for more input. */
  private feedBatch(engine: LocalEngine, timed: TimedInput, until: number, deadline: number): boolean {
    const { input, timeline } = timed;
    const { dispatcher, counters, numbers } = this.parts;
    const { events } = input;
    if (timed.previewed !== events) preview(engine, input);
    timed.previewed = events;
    timed.servedAt = ++this.turns;
    for (let count = 1; input.next < events.length; count++) {
      const time = timeline.peek();
      if (time === PENDING) return false;
      if (count > 1 && time > until) break;
      if (time > engine.now && !this.advance(engine, time, deadline)) break;
      if (time < 0) numbers.untimedEvents = ++this.untimed;
      else this.sawTimestamp = true;
      if (time >= 0 && time < engine.now) {
        counters.lateEvents++;
        this.mostLate = Math.max(this.mostLate, engine.now - time);
      }
      dispatcher.handling = input;
      engine.feed(events[input.next++] as Event, input.source);
      if (dispatcher.interrupted || (count % LINES_PER_CLOCK_CHECK === 0 && Date.now() >= deadline)) break;
    }
    return true;
  }

  /** Goes from timer to timer, so that a child that one of them starts can finish first. True once at `time`. */
  private advance(engine: LocalEngine, time: number, deadline: number): boolean {
    const { dispatcher } = this.parts;
    dispatcher.handling = 'timers';
    for (let steps = 1; engine.now < time; steps++) {
      engine.advance(Math.min(time, Math.max(engine.nextDue(), engine.now + 1)));
      if (dispatcher.interrupted || (steps % LINES_PER_CLOCK_CHECK === 0 && Date.now() >= deadline)) return false;
    }
    return true;
  }

  /** The input to feed, and the last time that it may reach before another's turn. Equal times go in input order. */
  private choose(ready: readonly TimedInput[]): { timed: TimedInput; until: number } | undefined {
    if (ready.length === 1) return { timed: ready[0] as TimedInput, until: Infinity };
    let [best, bestTime, until] = [ready[0] as TimedInput, Infinity, Infinity];
    for (const timed of ready) {
      if (timed.timeline.peek() === PENDING) return undefined;
      const time = timed.timeline.latest || this.firstOf(timed);
      if (time === PENDING) return undefined;
      if (time < bestTime) [best, bestTime, until] = [timed, time, bestTime - 1];
      else until = Math.min(until, time);
    }
    if (bestTime < Infinity) return { timed: best, until };
    // With no times to go by, standard input comes first, and files take turns as they do in SEC.
    const standard = ready.find(({ input }) => isStandardInput(input.path));
    return { timed: standard ?? ready.reduce((a, b) => (b.servedAt < a.servedAt ? b : a)), until: -Infinity };
  }

  /** The inputs with a line in hand. In a replay, undefined while a pipe may still give an earlier line than theirs. */
  private readyInputs(): TimedInput[] | undefined {
    const ready: TimedInput[] = [];
    for (const input of this.parts.inputs.active) {
      if (input.fill()) ready.push(this.timedInputOf(input));
      else if (!input.drained && !this.settings.tail) return undefined;
    }
    return ready;
  }

  private allDrained(): boolean {
    return this.parts.inputs.active.every((input) => input.drained);
  }

  private firstOf(timed: TimedInput): number {
    if (timed.first !== undefined) return timed.first;
    const first = timed.timeline.first();
    if (first !== PENDING) timed.first = first < 0 ? Infinity : first;
    return timed.first ?? PENDING;
  }

  private timedInputOf(input: Input): TimedInput {
    let timed = this.timedInputs.get(input);
    if (timed) return timed;
    const readTime = createTimestampReader(this.settings, this.parts.resumeFrom);
    const timeline: Timeline = new Timeline(input, (event) => timeOfEvent(event, readTime), {
      maxJump: this.settings.maxJump,
      mode: this.settings.tail ? 'live' : 'replay',
      resumeFrom: this.parts.resumeFrom,
      onOutlier: (time) => this.noteOutlier(input, time, timeline.latest),
    });
    timed = { input, timeline, first: undefined, previewed: undefined, servedAt: 0 };
    this.timedInputs.set(input, timed);
    return timed;
  }

  private noteOutlier(input: Input, time: number, latest: number): void {
    this.parts.counters.futureEvents++;
    if (time - latest <= USUAL_DISORDER) return;
    const count = ++this.outliers;
    if (count > MOST_OUTLIER_WARNINGS) return;
    const what = `${input.name}:${input.nextLine}: the time ${new Date(time * 1000).toISOString()} is far from the log's`;
    const more = count === MOST_OUTLIER_WARNINGS ? '; more such lines are only counted' : '';
    this.parts.dispatcher.log(Level.warning, `${what}, so the clock stays where it is${more}`);
  }

  private warnUntimed(): void {
    if (this.warnedUntimed) return;
    this.warnedUntimed = true;
    const message =
      'found no timestamp in the input, so the event clock stands still; name their form with --time-format';
    this.parts.dispatcher.log(Level.warning, message);
  }
}
