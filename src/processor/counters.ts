export class RuleCounters {
  /** Times the rule's pattern was tried. Lines that the prefilter rules out do not count. */
  evaluations = 0;
  matches = 0;
  actions = 0;
  errors = 0;
  /** Estimated from a sample of events. A Jump's own time leaves out its targets'. */
  cpuSeconds = 0;
  /** On the engine's clock; 0 before the first match. */
  lastMatch = 0;
}

export type Limit =
  | 'line'
  | 'text'
  | 'chain'
  | 'loop'
  | 'nesting'
  | 'regex'
  | 'expression'
  | 'operations'
  | 'contexts'
  | 'stored'
  | 'delayed'
  | 'buffers';

/** Plain numbers, which telemetry reads when it is scraped. The engines of one process may share one set. */
export class Counters {
  events = 0;
  syntheticEvents = 0;
  lateEvents = 0;
  futureEvents = 0;
  unplannedForwards = 0;
  /** Operations and stored action lists that ended because their rule was changed or removed. */
  retired = 0;
  readonly limits = new Map<Limit, number>();
  readonly rules = new Map<string, RuleCounters>();

  rule(id: string): RuleCounters {
    let counters = this.rules.get(id);
    if (!counters) {
      counters = new RuleCounters();
      this.rules.set(id, counters);
    }
    return counters;
  }

  /** Counts one more time that a limit was hit, and returns the total. */
  limit(name: Limit): number {
    const total = (this.limits.get(name) ?? 0) + 1;
    this.limits.set(name, total);
    return total;
  }
}
