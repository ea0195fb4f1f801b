import type { Watermark } from './shuffle-format.js';

/** What one input's watermarks have said so far. Times are in ms. */
interface InputProgress {
  time: number;
  idleThrough: number;
  /** The system time at which it last said that it had ended. */
  ended: number;
  /** The plan under which it last sent anything. */
  plan?: string;
}

/** Some input had an event of the event time `time` by the system time `seen`. */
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
 * The watermark of a correlate stage: the lowest of its inputs' watermarks, leaving out idle inputs.
 *
 * Idleness is judged for each event, by system time. If an event arrived at 12:00:00 and another input was still empty
 * at 12:00:01, that input does not hold the event back, however old its own watermark is.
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
  /** The arrivals of events that may not be handled yet, rising in both times. */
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

  /** Names the inputs to wait for. */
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

  /** Brings `time` and `before` up to date with the watermarks that were added. */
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

  /** The input that is furthest behind. */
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
    // Thinning is safe: the events of a dropped entry only wait for the next entry.
    this.arrivals = all.length > MOST_ARRIVALS ? all.filter((_, i) => (all.length - i) % 2 === 1) : all;
  }
}
