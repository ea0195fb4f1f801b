import { setTimeout as sleep } from 'node:timers/promises';

/** About the longest that one task works while heartbeats, probes and the other tasks wait. */
export const TIME_SLICE_MS = 50;

/** The only way in which a stream's tasks know the system time, or wait. A simulator gives them one of its own. */
export interface Clock {
  /** In ms since the epoch. */
  now(): number;
  /** Rejects if the signal aborts first. */
  sleep(ms: number, signal?: AbortSignal): Promise<void>;
  /** Calls `run` once that time has passed; with 0, after the I/O that is ready. Gives a function that calls it off. */
  after(ms: number, run: () => void): () => void;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  sleep: (ms, signal) => sleep(ms, undefined, { signal }),
  after(ms, run) {
    if (ms === 0) {
      const immediate = setImmediate(run);
      return () => clearImmediate(immediate);
    }
    const timer = setTimeout(run, ms);
    return () => clearTimeout(timer);
  },
};
