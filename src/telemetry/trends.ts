import { loadedRules, type TelemetryView } from './view.js';

export const TREND_SECONDS = 10;
const POINTS = 30;

/** The rate of a counter over each of the last few intervals, oldest first. */
class Trend {
  readonly rates: number[];
  private last = 0;

  /** It has been zero for so many intervals. */
  constructor(intervals = 0) {
    this.rates = new Array<number>(intervals).fill(0);
  }

  add(total: number, seconds: number): void {
    this.rates.push(Number((Math.max(0, total - this.last) / seconds).toPrecision(3)));
    if (this.rates.length > POINTS) this.rates.shift();
    this.last = total;
  }
}

/** Five minutes of history for the status page's plots, so that they are not empty when it is opened. */
export class Trends {
  readonly events = new Trend();
  /** Only those that have done something. */
  rules = new Map<string, { readonly matches: Trend; readonly cpu: Trend }>();

  constructor(private readonly view: TelemetryView) {}

  /** `seconds` have passed since the last sample. */
  sample(seconds: number): void {
    const { counters } = this.view;
    if (!counters) return;
    const past = this.events.rates.length;
    this.events.add(counters.events, seconds);
    const known = this.rules;
    this.rules = new Map();
    for (const { id } of loadedRules(this.view)) {
      const { matches = 0, cpuSeconds = 0 } = counters.rules.get(id) ?? {};
      if (matches === 0 && cpuSeconds === 0) continue;
      const trends = known.get(id) ?? { matches: new Trend(past), cpu: new Trend(past) };
      trends.matches.add(matches, seconds);
      trends.cpu.add(cpuSeconds, seconds);
      this.rules.set(id, trends);
    }
  }

  /** Returns the way to stop. */
  start(): () => void {
    let last = performance.now();
    const timer = setInterval(() => {
      const now = performance.now();
      this.sample((now - last) / 1000);
      last = now;
    }, TREND_SECONDS * 1000).unref();
    return () => clearInterval(timer);
  }
}
