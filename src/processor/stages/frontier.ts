import type { Mark } from './shuffle-format.js';

/** What an input's marks have said so far. Times are in ms. */
interface Progress {
  time: number;
  quiet: number;
  /** The system time of its last mark that said it had ended. */
  ended: number;
  /** The plan under which it last sent anything. */
  plan?: string;
}

/** Some input had an event of this time by this system time. */
type Sighting = readonly [time: number, seen: number];

export interface FrontierState {
  readonly inputs: readonly (readonly [string, Progress])[];
  readonly sightings: readonly Sighting[];
  readonly first: number;
  readonly time: number;
  readonly before: number;
}

const MOST_SIGHTINGS = 64;

/**
 * How far the watermarks of all inputs let a partition go. That is the lowest of them, except that an input which was
 * quiet when an event was seen does not hold that event back.
 */
export class Frontier {
  /** The earliest time of any input, at which the clock starts; 0 while none has a time. */
  first: number;
  /** The clock may move up to this time. */
  time: number;
  /** Events before this time may be handled. */
  before: number;
  private readonly inputs: Map<string, Progress>;
  /** Nothing waits for an input that is no longer read. */
  private awaited: (readonly [string, Progress])[];
  /** Those that lie beyond `before`, rising in both times. */
  private sightings: Sighting[];
  private stale = false;

  /** Call `expect` before any other use. */
  constructor(saved?: FrontierState) {
    this.inputs = new Map(saved?.inputs);
    this.awaited = [...this.inputs];
    this.sightings = [...(saved?.sightings ?? [])];
    this.first = saved?.first ?? 0;
    this.time = saved?.time ?? 0;
    this.before = saved?.before ?? 0;
  }

  expect(names: readonly string[]): void {
    this.awaited = names.map((name) => [name, this.progressOf(name)]);
    this.stale = true;
  }

  hear(mark: Mark): void {
    const progress = this.progressOf(mark.input);
    progress.time = Math.max(progress.time, mark.time);
    progress.quiet = Math.max(progress.quiet, mark.quiet ?? 0);
    progress.plan = mark.plan;
    if (mark.ended) progress.ended = Math.max(progress.ended, mark.quiet ?? 0);
    if (mark.first > 0) this.first = Math.min(this.first || Infinity, mark.first);
    this.sight(Math.max(mark.time, mark.latest), mark.seen);
    this.stale = true;
  }

  /** Brings `time` and `before` up to date with the marks that were heard. */
  update(): void {
    if (!this.stale) return;
    this.stale = false;
    for (const [time, seen] of this.sightings) {
      let bound = Infinity;
      for (const [, progress] of this.awaited) if (progress.quiet < seen) bound = Math.min(bound, progress.time);
      this.time = Math.max(this.time, Math.min(time, bound));
      this.before = Math.max(this.before, Math.min(time + 1, bound));
      if (bound <= time) break;
    }
    this.sightings = this.sightings.filter(([time]) => time >= this.before);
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
    return this.awaited.toSorted(([, a], [, b]) => a.time - b.time || a.quiet - b.quiet)[0]?.[0];
  }

  save(): FrontierState {
    const { first, time, before } = this;
    return { inputs: this.awaited, sightings: this.sightings, first, time, before };
  }

  private progressOf(name: string): Progress {
    const progress = this.inputs.get(name) ?? { time: 0, quiet: 0, ended: 0 };
    this.inputs.set(name, progress);
    return progress;
  }

  private sight(time: number, seen: number): void {
    const sightings = this.sightings;
    if (time === 0 || time < this.before || sightings.some(([at, by]) => at >= time && by <= seen)) return;
    const all = [...sightings.filter(([at, by]) => at > time || by < seen), [time, seen] as const];
    all.sort(([a], [b]) => a - b);
    // Without one of them, its events only wait for the next.
    this.sightings = all.length > MOST_SIGHTINGS ? all.filter((_, i) => (all.length - i) % 2 === 1) : all;
  }
}
