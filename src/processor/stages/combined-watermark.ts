import type { Watermark } from './shuffle-format.js';

/** What an input's marks have said so far. Times are in ms. */
interface InputProgress {
  time: number;
  idleThrough: number;
  /** The system time of its last mark that said it had ended. */
  ended: number;
  /** The plan under which it last sent anything. */
  plan?: string;
}

/** Some input had an event of this time by this system time. */
type Arrival = readonly [time: number, seen: number];

export interface CombinedWatermarkState {
  readonly inputs: readonly (readonly [string, InputProgress])[];
  readonly arrivals: readonly Arrival[];
  readonly first: number;
  readonly time: number;
  readonly before: number;
}

const MOST_ARRIVALS = 64;

/**
 * How far the watermarks of all inputs let a partition go. That is the lowest of them, except that an input which was
 * quiet when an event was seen does not hold that event back.
 */
export class CombinedWatermark {
  /** The earliest time of any input, at which the clock starts; 0 while none has a time. */
  first: number;
  /** The clock may move up to this time. */
  time: number;
  /** Events before this time may be handled. */
  before: number;
  private readonly inputs: Map<string, InputProgress>;
  /** Nothing waits for an input that is no longer read. */
  private awaited: (readonly [string, InputProgress])[];
  /** Those that lie beyond `before`, rising in both times. */
  private arrivals: Arrival[];
  private stale = false;

  /** Call `expect` before any other use. */
  constructor(saved?: CombinedWatermarkState) {
    this.inputs = new Map(saved?.inputs);
    this.awaited = [...this.inputs];
    this.arrivals = [...(saved?.arrivals ?? [])];
    this.first = saved?.first ?? 0;
    this.time = saved?.time ?? 0;
    this.before = saved?.before ?? 0;
  }

  expect(names: readonly string[]): void {
    this.awaited = names.map((name) => [name, this.progressOf(name)]);
    this.stale = true;
  }

  add(watermark: Watermark): void {
    const progress = this.progressOf(watermark.input);
    progress.time = Math.max(progress.time, watermark.time);
    progress.idleThrough = Math.max(progress.idleThrough, watermark.idleThrough ?? 0);
    progress.plan = watermark.plan;
    if (watermark.ended) progress.ended = Math.max(progress.ended, watermark.idleThrough ?? 0);
    if (watermark.first > 0) this.first = Math.min(this.first || Infinity, watermark.first);
    this.noteArrival(Math.max(watermark.time, watermark.latest), watermark.seen);
    this.stale = true;
  }

  /** Brings `time` and `before` up to date with the marks that were heard. */
  update(): void {
    if (!this.stale) return;
    this.stale = false;
    for (const [time, seen] of this.arrivals) {
      let bound = Infinity;
      for (const [, progress] of this.awaited) if (progress.idleThrough < seen) bound = Math.min(bound, progress.time);
      this.time = Math.max(this.time, Math.min(time, bound));
      this.before = Math.max(this.before, Math.min(time + 1, bound));
      if (bound <= time) break;
    }
    this.arrivals = this.arrivals.filter(([time]) => time >= this.before);
  }

  /** Whether every input has said, since that system time, that it has ended. */
  endedSince(time: number): boolean {
    return this.awaited.every(([, { ended }]) => ended >= time);
  }

  /** Whether every input has taken up that plan, and so sends no more matches of other rules. */
  allRun(plan: string): boolean {
    return this.awaited.every(([, progress]) => progress.plan === plan);
  }

  get slowest(): string | undefined {
    return this.awaited.toSorted(([, a], [, b]) => a.time - b.time || a.idleThrough - b.idleThrough)[0]?.[0];
  }

  save(): CombinedWatermarkState {
    const { first, time, before } = this;
    return { inputs: this.awaited, arrivals: this.arrivals, first, time, before };
  }

  private progressOf(name: string): InputProgress {
    const progress = this.inputs.get(name) ?? { time: 0, idleThrough: 0, ended: 0 };
    this.inputs.set(name, progress);
    return progress;
  }

  private noteArrival(time: number, seen: number): void {
    const arrivals = this.arrivals;
    if (time === 0 || time < this.before || arrivals.some(([at, by]) => at >= time && by <= seen)) return;
    const all = [...arrivals.filter(([at, by]) => at > time || by < seen), [time, seen] as const];
    all.sort(([a], [b]) => a - b);
    // Without one of them, its events only wait for the next.
    this.arrivals = all.length > MOST_ARRIVALS ? all.filter((_, i) => (all.length - i) % 2 === 1) : all;
  }
}
