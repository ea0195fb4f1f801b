import { median } from '../../base/median.js';
import { type Lookahead, STEP_MS, type Stamped, within } from './lookahead.js';
import { type Bounds, PartitionTime } from './partition-time.js';

/** While the reader keeps up, this many of the last lines say what time it is. */
const RECENT = 7;
const LONGEST_LOOKAHEAD_WAIT_MS = 5000;
const CAUGHT_UP_MS = 2000;

/**
 * The event clock: a record's time is the one in its line. The log may be a replay, so arrival says only that a time
 * cannot be far in the future, and the lines themselves move the watermark. `timeOf` gives 0 while there is no time.
 */
export class EventTime extends PartitionTime {
  readonly lookaheadWaitMs = Math.min(this.limits.grace, LONGEST_LOOKAHEAD_WAIT_MS);
  readonly knowsArrival = false;
  protected readonly loneLead = 0;
  private lastTime = this.latest;
  /** No time runs past this: nothing has happened after it arrived. */
  private ceiling = 0;

  protected decide(record: Stamped, lookahead: Lookahead): number | undefined {
    const time = this.timeOfStamped(record, lookahead);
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
      caughtUp ? Math.min(this.medianOfLast(RECENT) - delay.value, through) : this.backlogWatermark(),
      readThrough,
    );
    if (this.recovery.holding) return;
    this.ceiling = Math.max(this.ceiling, through);
    // Lines that wait for a first time hold nothing up.
    if ((position === read || this.lastTime === 0) && through >= this.seen) this.idleThrough = through;
  }

  /** An outlier waits for the other lines to reach its time, unless they have stopped for good. */
  protected reached(furthest: number): number {
    const drained = this.idleThrough !== undefined && this.idleThrough - this.seen >= this.delay.ceiling;
    const latest = drained ? Math.max(this.latest, furthest) : this.latest;
    return Math.min(latest, Math.max(this.ceiling, this.watermark));
  }

  /** A chatty source in the wrong zone must not stop time. */
  protected override isTypical(stamp: number): boolean {
    return stamp >= Math.min(this.latest, this.arrivals.latest) - this.maxLead;
  }

  private timeOfStamped(record: Stamped, lookahead: Lookahead): number | undefined {
    const stamp = record.timestamp;
    // A date in the future that was accepted must not make all others look late.
    const base = Math.min(this.latest, this.arrivals.latest + STEP_MS);
    const bounds = [this.leastAt(base), this.arrivals.latest + this.limits.maxFuture] as const;
    if (stamp < bounds[0] || stamp > bounds[1]) return this.estimateFor(record, lookahead, bounds);
    if (stamp <= base + STEP_MS) return this.acceptStamp(record, this.timeFor(stamp));
    const usable =
      lookahead.idle && !this.isUnconfirmedLeap(stamp, lookahead) ? { ...lookahead, complete: true } : lookahead;
    const verdict = this.judge(record, usable, base, bounds);
    if (verdict === 'right') return this.acceptStamp(record, this.timeFor(stamp));
    if (verdict === 'ahead') return this.estimateFor(record, usable, [bounds[0], stamp - this.maxLead]);
    if (verdict === 'wrong') return this.estimateFor(record, usable, bounds);
    return verdict && this.acceptAsOutlier(record);
  }

  /** The time against which the lateness of a line with that stamp is measured. */
  private timeFor(stamp: number): number {
    const { earliest } = this.arrivals;
    // The other partitions went on while this one counted as idle, yet here is a recent line from before that. It is
    // late by its arrival.
    const endsIdleness =
      this.idleThrough !== undefined && this.idleThrough >= this.seen && stamp + 1000 <= this.idleThrough;
    if (endsIdleness && this.latest > 0 && earliest - stamp <= this.delay.ceiling) return earliest;
    return this.delay.isRaisedBy(this.latest - stamp) ? this.medianOfLast(RECENT) : this.latest;
  }

  /** Whether it is a leap that neither the system's clock nor later lines bear out. Only that is worth waiting on. */
  private isUnconfirmedLeap(stamp: number, lookahead: Lookahead): boolean {
    const isNear = (time: number) => Math.abs(time - stamp) <= this.maxLead;
    const { latest: arrival } = this.arrivals;
    if ([this.latest, arrival, this.latest + arrival - this.seen].some(isNear)) return false;
    const later = within(lookahead, 1, Infinity).map(({ timestamp }) => timestamp);
    return later.length < 2 || later.some((time) => time < stamp - this.maxLead);
  }

  /**
   * A line with no usable stamp takes the time of the line before it. The first lines take that of those after them.
   */
  private estimateFor(record: Stamped, lookahead: Lookahead, [least, most]: Bounds): number | undefined {
    let time = this.lastTime;
    if (time === 0) {
      const later = lookahead.records.slice(lookahead.from).map(({ timestamp }) => timestamp);
      const next = later.filter((stamp) => stamp >= least && stamp <= most);
      if (next.length < 3 && !(lookahead.idle && next.length > 0) && !lookahead.complete) return undefined;
      // The stamp of the very next line, unless that is an outlier itself.
      const [first = 0, middle] = [next[0], median(next.slice(0, 3)) ?? 0];
      time = Math.abs(first - middle) <= this.maxLead ? first : middle;
      if (time === 0) return 0;
    }
    return this.replaceStamp(record, time);
  }
}
