// What a runtime counts for its metrics, apart from the engine's own counters.

/** A histogram in plain numbers, cheap enough to keep whether or not anyone scrapes it. */
export class Durations {
  /** For each bound, the observations above the previous bound and up to this one. */
  readonly counts: number[];
  count = 0;
  sum = 0;

  constructor(readonly bounds: readonly number[]) {
    this.counts = bounds.map(() => 0);
  }

  observe(seconds: number): void {
    this.count++;
    this.sum += seconds;
    const { bounds, counts } = this;
    let bucket = 0;
    while (bucket < bounds.length && seconds > (bounds[bucket] as number)) bucket++;
    if (bucket < bounds.length) (counts[bucket] as number)++;
  }
}

const COMMIT_BOUNDS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];
const LATENESS_BOUNDS = [0.25, 0.5, 1, 2.5, 5, 10, 20, 30, 60, 120, 300, 3600];
const RESTORE_BOUNDS = [0.1, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 600];

/** What a runtime counts beside the engine's `Counters`. One set serves the whole process. */
export class PipelineNumbers {
  /** Routed events sent from the match stage to the owners of state. */
  forwards = 0;
  /** Transactions that failed, after which a task was rebuilt. */
  commitFailures = 0;
  rebalances = 0;
  /** Times that records were gone from a partition before they were read. */
  dataLosses = 0;
  reloads = 0;
  reloadFailures = 0;
  /** True while older rules run because the files have a fault. */
  lastReloadFailed = false;
  /** Events with no time, or one that is decades off. */
  untimedEvents = 0;
  /** Lines that were not in their format, or that `ptype=JSON` could not read, and split lines with no end. */
  badLines = 0;
  /** By a fixed word for the reason, never by the record's text. */
  readonly deadLetters = new Map<string, number>([
    ['undecodable', 0],
    ['oversized', 0],
  ]);
  readonly commits = { match: new Durations(COMMIT_BOUNDS), correlate: new Durations(COMMIT_BOUNDS) };
  readonly lateness = new Durations(LATENESS_BOUNDS);
  readonly restores = new Durations(RESTORE_BOUNDS);

  deadLetter(reason: string, count = 1): void {
    this.deadLetters.set(reason, (this.deadLetters.get(reason) ?? 0) + count);
  }

  reloaded(succeeded: boolean): void {
    if (succeeded) this.reloads++;
    else this.reloadFailures++;
    this.lastReloadFailed = !succeeded;
  }
}

/** Sampled spans of this process. Those ended and not exported are in the queue, or were lost. */
export const spanCounts = { ended: 0, exported: 0 };
