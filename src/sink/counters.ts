/** Plain numbers for one named output, which telemetry reads when it is scraped. */
export class OutputCounters {
  delivered = 0;
  /** Writes that failed, whether or not they were tried again. */
  failures = 0;
  deadLetters = 0;
  /** Dropped at the discard mark. */
  discarded = 0;
  /** Held back on purpose, by an `execOnly` setting or as a repeat. */
  suppressed = 0;
  /** Time spent in writes. */
  writeSeconds = 0;
  /** Gauge: records that wait, in memory or on disk. */
  queued = 0;
  /** Gauge: the last write failed. */
  suspended = false;

  constructor(readonly type: string) {}
}

export class SinkCounters {
  /** Actions that failed or were dropped, by the action's name. */
  readonly failed = new Map<string, number>();
  childrenStarted = 0;
  childrenTimedOut = 0;
  /** Gauges. */
  childrenRunning = 0;
  childrenWaiting = 0;
  /** Records that a route discarded. */
  discarded = 0;
  readonly outputs = new Map<string, OutputCounters>();

  output(name: string, type: string): OutputCounters {
    let counters = this.outputs.get(name);
    if (!counters) {
      counters = new OutputCounters(type);
      this.outputs.set(name, counters);
    }
    return counters;
  }
}
