/** What a broker's answer said of a partition's end. Times are the system's, in ms. */
export interface EndObservation {
  /** The records before this offset had arrived by `at`. */
  readonly stableOffset: number;
  readonly at: number;
  /** Those from this offset on had not arrived by `since`. */
  readonly highWatermark: number;
  readonly since: number;
}

const MOST_OBSERVATIONS = 1024;

/** Bounds when each record of a partition arrived. The bounds are close while the reader keeps up, and wide if not. */
export class Arrivals {
  /** Of the record last located: 0 if nothing is known. */
  earliest = 0;
  latest = 0;
  /** The bounds hold for the records before this offset. */
  sameBefore = 0;
  private upper: (readonly [offset: number, at: number])[] = [];
  private lower: (readonly [offset: number, since: number])[] = [];

  observe({ stableOffset, at, highWatermark, since }: EndObservation): void {
    if (stableOffset > (this.upper.at(-1)?.[0] ?? -1)) this.upper.push([stableOffset, at]);
    const same = highWatermark === this.lower.at(-1)?.[0] ? this.lower.pop() : undefined;
    this.lower.push([highWatermark, Math.max(since, same?.[1] ?? 0)]);
    if (this.upper.length > MOST_OBSERVATIONS) this.upper = thinned(this.upper);
    if (this.lower.length > MOST_OBSERVATIONS) this.lower = thinned(this.lower);
    this.sameBefore = 0;
  }

  /** Sets the bounds for that record. Offsets must not go down. */
  locate(offset: number): void {
    if (offset < this.sameBefore) return;
    const [upper, lower] = [this.upper, this.lower];
    while (upper.length > 1 && (upper[0]?.[0] ?? 0) <= offset) upper.shift();
    this.latest = Math.max(this.latest, upper[0]?.[1] ?? 0);
    for (let next = lower[0]; next && next[0] <= offset; next = lower[0]) {
      this.earliest = Math.max(this.earliest, next[1]);
      lower.shift();
    }
    this.sameBefore = Math.min(upper[0]?.[0] ?? 0, lower[0]?.[0] ?? Infinity);
  }

  /** How many records, from that one on, are known to have arrived by `latest`. */
  countFrom(offset: number): number {
    return Math.max(1, (this.upper[0]?.[0] ?? 0) - offset);
  }

  /** A time before which no record from that offset on arrived. */
  after(offset: number): number {
    return this.lower.reduce((time, [from, since]) => (from <= offset && since > time ? since : time), this.earliest);
  }
}

/** With fewer observations the bounds are wider, and still true. */
function thinned<Item>(items: Item[]): Item[] {
  return items.filter((_, i) => (items.length - i) % 2 === 1);
}
