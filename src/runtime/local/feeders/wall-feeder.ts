import type { Event } from '../../../events/event.js';
import type { Input } from '../../../source/input.js';
import type { InputSet } from '../../../source/input-set.js';
import type { Dispatcher } from '../dispatcher.js';
import type { LocalEngine } from '../engine.js';
import { type Feeder, type FeedResult, LINES_PER_CLOCK_CHECK, preview } from './feeder.js';

/** A line happens when it is read, as in SEC. Inputs that all have lines take turns, a line each. */
export class WallFeeder implements Feeder {
  private turn = 0;

  constructor(
    private readonly inputs: InputSet,
    private readonly dispatcher: Dispatcher,
  ) {}

  startTime(): number {
    return Math.floor(Date.now() / 1000);
  }

  tick(engine: LocalEngine): void {
    this.advance(engine, Date.now());
  }

  feed(engine: LocalEngine, deadline: number): FeedResult {
    const { dispatcher } = this;
    let ready = this.inputs.active.filter((input) => this.fill(engine, input));
    if (ready.length === 0) {
      this.tick(engine);
      return this.inputs.active.every((input) => input.drained) ? 'done' : 'idle';
    }
    for (let now = Date.now(), first = true; first || now < deadline; now = Date.now(), first = false) {
      this.advance(engine, now);
      for (let count = 0; count < LINES_PER_CLOCK_CHECK; count++) {
        if (dispatcher.interrupted) return 'more';
        if (this.turn >= ready.length) this.turn = 0;
        const input = ready[this.turn] as Input;
        if (input.next === input.events.length && !this.fill(engine, input)) {
          ready = ready.filter((other) => other !== input);
          if (ready.length === 0) return 'more';
          continue;
        }
        this.turn++;
        dispatcher.handling = input;
        engine.feed(input.events[input.next++] as Event, input.source);
      }
    }
    return 'more';
  }

  conclude(): void {}

  private fill(engine: LocalEngine, input: Input): boolean {
    if (input.next < input.events.length) return true;
    if (!input.fill()) return false;
    preview(engine, input);
    return true;
  }

  private advance(engine: LocalEngine, nowMs: number): void {
    const second = Math.floor(nowMs / 1000);
    if (second <= engine.now) return;
    this.dispatcher.handling = 'timers';
    engine.advance(second);
  }
}
