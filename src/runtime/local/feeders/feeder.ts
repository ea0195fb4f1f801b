import type { Input } from '../../../source/input.js';
import type { LocalEngine } from '../engine.js';

/** `more`: call again soon. `idle`: there is nothing to read now. `done`: there never will be. */
export type FeedResult = 'more' | 'idle' | 'done';

/** Takes lines from the inputs to the engine, and moves the engine's clock. There is one for each kind of clock. */
export interface Feeder {
  /** The second at which to start the engine, or undefined while that is not known. */
  startTime(): number | undefined;
  /** Works until `deadline` (milliseconds since the epoch), or until the dispatcher is interrupted. */
  feed(engine: LocalEngine, deadline: number): FeedResult;
  /** Runs the timers that are due without any new line. */
  tick(engine: LocalEngine): void;
  /** Tells the user what went wrong with time, at the end of the run. */
  conclude(): void;
}

/** Reading the system clock for each line would cost more than most rules do. */
export const LINES_PER_CLOCK_CHECK = 32;

/** Tells the engine of the batch that an input has in hand. */
export function preview(engine: LocalEngine, { events, source }: Input): void {
  engine.preview(
    events.map((event) => event.line),
    source,
  );
}
