import { type Bounds, PartitionTime } from './partition-time.js';
import { median, STEP_MS, type Stamped, type Witnesses, within } from './witnesses.js';

/** While the reader keeps up, this many of the last lines say what time it is. */
const RECENT = 7;
const LONGEST_PATIENCE_MS = 5000;
const CAUGHT_UP_MS = 2000;

/**
 * The event clock: a record's time is the one in its line. The log may be a replay, so arrival says only that a time
 * cannot be far in the future, and the lines themselves move the watermark. `timeOf` gives 0 while there is no time.
 */
export class EventTime extends PartitionTime {
  readonly patience = Math.min(this.limits.grace, LONGEST_PATIENCE_MS);
  readonly knowsArrival = false;
  protected readonly loneLead = 0;
  private lastTime = this.latest;
  /** No time runs past this: nothing has happened after it arrived. */
  private ceiling = 0;

  protected decide(record: Stamped, witnesses: Witnesses): number | undefined {
    const time = this.timeOfStamped(record, witnesses);
    if (time) this.lastTime = time;
    return time;
  }

  advance(position: number, read: number): void {
    const { arrivals, delay } = this;
    if (this.limits.bounded) {
      this.raise(this.backlogWatermark(), 0);
      return;
    }
    const readThrough = arrivals.after(read);
    delay.age(this.latest);
    const caughtUp = arrivals.latest - readThrough <= CAUGHT_UP_MS;
    const through = readThrough - delay.value;
    this.raise(
      caughtUp ? Math.min(this.middleOfLast(RECENT) - delay.value, through) : this.backlogWatermark(),
      readThrough,
    );
    if (this.recovery.holding) return;
    this.ceiling = Math.max(this.ceiling, through);
    // Lines that wait for a first time hold nothing up.
    if ((position === read || this.lastTime === 0) && through >= this.seen) this.quiet = through;
  }

  /** A line that stood apart from the others waits for them, unless they have stopped for good. */
  protected reached(furthest: number): number {
    const drained = this.quiet !== undefined && this.quiet - this.seen >= this.delay.ceiling;
    const latest = drained ? Math.max(this.latest, furthest) : this.latest;
    return Math.min(latest, Math.max(this.ceiling, this.watermark));
  }

  /** A chatty source in the wrong zone must not stop time. */
  protected override isTypical(stamp: number): boolean {
    return stamp >= Math.min(this.latest, this.arrivals.latest) - this.reach;
  }

  private timeOfStamped(record: Stamped, witnesses: Witnesses): number | undefined {
    const stamp = record.timestamp;
    // A date in the future that was believed must not make all others look late.
    const base = Math.min(this.latest, this.arrivals.latest + STEP_MS);
    const bounds = [this.leastAt(base), this.arrivals.latest + this.limits.maxFuture] as const;
    if (stamp < bounds[0] || stamp > bounds[1]) return this.estimateFor(record, witnesses, bounds);
    if (stamp <= base + STEP_MS) return this.believe(record, this.timeFor(stamp));
    const heard = witnesses.idle && !this.isDoubtful(stamp, witnesses) ? { ...witnesses, complete: true } : witnesses;
    const verdict = this.judge(record, heard, base, bounds);
    if (verdict === 'right') return this.believe(record, this.timeFor(stamp));
    if (verdict === 'ahead') return this.estimateFor(record, heard, [bounds[0], stamp - this.reach]);
    if (verdict === 'wrong') return this.estimateFor(record, heard, bounds);
    return verdict && this.keepApart(record);
  }

  /** The time that a line of that stamp is behind, if it is. */
  private timeFor(stamp: number): number {
    const { earliest } = this.arrivals;
    // The other partitions went on when this one was taken to be quiet, and here is a line of the present from before.
    const brokeQuiet = this.quiet !== undefined && this.quiet >= this.seen && stamp + 1000 <= this.quiet;
    if (brokeQuiet && this.latest > 0 && earliest - stamp <= this.delay.ceiling) return earliest;
    return this.delay.isRaisedBy(this.latest - stamp) ? this.middleOfLast(RECENT) : this.latest;
  }

  /** Whether it is a leap that neither the system's clock nor later lines bear out. Only that is worth waiting on. */
  private isDoubtful(stamp: number, witnesses: Witnesses): boolean {
    const isNear = (time: number) => Math.abs(time - stamp) <= this.reach;
    const { latest: arrival } = this.arrivals;
    if ([this.latest, arrival, this.latest + arrival - this.seen].some(isNear)) return false;
    const later = within(witnesses, 1, Infinity).map(({ timestamp }) => timestamp);
    return later.length < 2 || later.some((time) => time < stamp - this.reach);
  }

  /** To the time of the line before; the first lines take the time of those after them. */
  private estimateFor(record: Stamped, witnesses: Witnesses, [least, most]: Bounds): number | undefined {
    let time = this.lastTime;
    if (time === 0) {
      const later = witnesses.records.slice(witnesses.from).map(({ timestamp }) => timestamp);
      const next = later.filter((stamp) => stamp >= least && stamp <= most);
      if (next.length < 3 && !(witnesses.idle && next.length > 0) && !witnesses.complete) return undefined;
      // The very next, unless it is a stray itself.
      const [first = 0, middle] = [next[0], median(next.slice(0, 3))];
      time = Math.abs(first - middle) <= this.reach ? first : middle;
      if (time === 0) return 0;
    }
    return this.giveWay(record, time);
  }
}
