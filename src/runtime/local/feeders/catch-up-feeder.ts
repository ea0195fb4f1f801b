import type { Event } from '../../../events/event.js';
import { Backlog } from '../../../source/backlog.js';
import type { Input } from '../../../source/input.js';
import type { InputSet } from '../../../source/input-set.js';
import type { Dispatcher } from '../dispatcher.js';
import type { LocalEngine } from '../engine.js';
import type { RunSettings } from '../settings.js';
import { type Feeder, type FeedResult, LINES_PER_CLOCK_CHECK, preview } from './feeder.js';

/** Lines that came during a round this short can be handled as live ones. */
const SHORT_ROUND_MS = 500;

export interface CatchUpParts {
  readonly inputs: InputSet;
  readonly dispatcher: Dispatcher;
  /** Takes over once the clock has reached the present. */
  readonly live: Feeder;
  /** The clock of the state that was restored. */
  readonly resumeFrom: number;
}

const present = () => Math.floor(Date.now() / 1000);

/**
 * After a restart on the wall clock, takes the clock through the downtime with the lines that were written in it. So
 * no timer takes a waiting line for an absence, and lines that were far apart stay so. Calendar rules stay silent.
 */
export class CatchUpFeeder implements Feeder {
  private readonly settings: RunSettings;
  private readonly parts: CatchUpParts;
  /** Undefined once it has caught up. */
  private backlogs: Backlog[] | undefined = [];
  private roundBegan = 0;
  private lastRoundMs = Infinity;
  private readonly previewed = new WeakSet<readonly Event[]>();

  constructor(settings: RunSettings, parts: CatchUpParts) {
    this.settings = settings;
    this.parts = parts;
  }

  startTime(): number {
    const { resumeFrom } = this.parts;
    this.beginRound(resumeFrom);
    const first = this.choose()?.time;
    if (first === undefined) this.backlogs = undefined;
    return Math.min(Math.max(first ?? Infinity, resumeFrom), present());
  }

  tick(engine: LocalEngine): void {
    if (!this.backlogs) this.parts.live.tick(engine);
  }

  feed(engine: LocalEngine, deadline: number): FeedResult {
    const { inputs, dispatcher, live } = this.parts;
    if (!this.backlogs) return live.feed(engine, deadline);
    if (inputs.stopped) return this.finishPipes(engine);
    const active = new Set(inputs.active);
    this.backlogs = this.backlogs.filter(({ input }) => active.has(input));
    do {
      const turn = this.choose();
      if (!turn) return this.endRound(engine);
      this.feedUntil(engine, turn.backlog, turn.until);
    } while (!dispatcher.interrupted && Date.now() < deadline);
    return 'more';
  }

  conclude(): void {}

  private beginRound(from: number): void {
    this.roundBegan = Date.now();
    this.backlogs = this.parts.inputs.active.flatMap((input) => Backlog.of(input, from, this.settings) ?? []);
  }

  /** The files grew meanwhile. Another round takes those lines, for as long as that gains on the writers. */
  private endRound(engine: LocalEngine): FeedResult {
    const took = Date.now() - this.roundBegan;
    if (took > SHORT_ROUND_MS && took < this.lastRoundMs) {
      this.lastRoundMs = took;
      this.beginRound(engine.now);
    } else {
      this.backlogs = undefined;
      this.advance(engine, present());
    }
    return 'more';
  }

  /** The backlog whose next line is earliest, and the time of the next earliest. */
  private choose(): { backlog: Backlog; time: number; until: number } | undefined {
    let [best, time, until] = [undefined as Backlog | undefined, Infinity, Infinity];
    for (const backlog of this.backlogs ?? []) {
      const next = backlog.peek();
      if (next === undefined) this.backlogs = this.backlogs?.filter((other) => other !== backlog);
      else if (next < time) [best, time, until] = [backlog, next, time];
      else until = Math.min(until, next);
    }
    return best && { backlog: best, time, until };
  }

  private feedUntil(engine: LocalEngine, backlog: Backlog, until: number): void {
    const { dispatcher } = this.parts;
    const now = present();
    for (let count = 0; count < LINES_PER_CLOCK_CHECK && !dispatcher.interrupted; count++) {
      const time = backlog.peek();
      if (time === undefined || time > until) return;
      this.advance(engine, Math.min(time, now));
      if (!dispatcher.interrupted) this.feedLine(engine, backlog.input, Math.min(backlog.latestPossible ?? 0, now));
    }
  }

  /** At a shutdown the files are left for the next run, so the clock must stay where it is. */
  private finishPipes(engine: LocalEngine): FeedResult {
    const input = this.parts.inputs.active.find((pipe) => pipe.fill());
    if (input) this.feedLine(engine, input, present());
    return input ? 'more' : 'done';
  }

  private feedLine(engine: LocalEngine, input: Input, asOf: number): void {
    const { events, source } = input;
    if (!this.previewed.has(events)) preview(engine, input);
    this.previewed.add(events);
    this.parts.dispatcher.handling = input;
    const event = events[input.next++] as Event;
    if (asOf > engine.now && engine.feedAhead) engine.feedAhead(event, source, asOf);
    else engine.feed(event, source);
  }

  private advance(engine: LocalEngine, time: number): void {
    if (time <= engine.now) return;
    this.parts.dispatcher.handling = 'timers';
    engine.drain(time);
  }
}
