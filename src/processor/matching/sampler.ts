import type { RuleCounters } from '../counters.js';
import type { EngineHost } from '../host.js';

/** The first pieces of work are all timed; after them, about one in this many. */
const SAMPLE_PERIOD = 128;
const FULLY_TIMED = 256;

/** Estimates each rule's CPU time from a sample of its events, routed events and timers. */
export class Sampler {
  private untilSample = 1;
  private samples = 0;
  private noise = 1;
  private nestedTime = 0;

  constructor(private readonly host: EngineHost) {}

  /** How many pieces of work the next one stands for if it is to be timed, else 0. */
  draw(): number {
    if (!this.host.stopwatch || --this.untilSample > 0) return 0;
    const weight = this.samples++ < FULLY_TIMED ? 1 : SAMPLE_PERIOD;
    // Gaps are pseudo-random: any short cycle of them would favour some lines of a log with a rhythm.
    this.noise = (Math.imul(this.noise, 1664525) + 1013904223) >>> 0;
    this.untilSample = weight === 1 ? 1 : SAMPLE_PERIOD - 30 + ((this.noise >>> 16) % 61);
    return weight;
  }

  /** Charges `work` to a rule, less what other rules are charged for inside it, as a Jump's targets are. */
  charge<Result>(counters: RuleCounters, weight: number, work: () => Result): Result {
    const { host, nestedTime: outer } = this;
    this.nestedTime = 0;
    const began = host.stopwatch?.() ?? 0;
    const result = work();
    const spent = (host.stopwatch?.() ?? 0) - began;
    counters.cpuSeconds += (Math.max(0, spent - this.nestedTime) * weight) / 1000;
    this.nestedTime = outer + spent;
    return result;
  }

  /** Does one piece of a rule's work, and times it if its turn has come. */
  run(counters: RuleCounters | undefined, work: () => void): void {
    const weight = counters ? this.draw() : 0;
    if (counters && weight > 0) this.charge(counters, weight, work);
    else work();
  }
}
