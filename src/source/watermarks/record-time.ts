import { median } from '../../base/median.js';
import { DAY_MS } from '../../base/time.js';
import { areEnough, type Lookahead, STEP_MS, type Stamped, within } from './lookahead.js';
import { PartitionTime } from './partition-time.js';
import { causeOfWrong, FURTHEST_BEHIND_MS, inOtherUnit, OLDEST_STAMP } from './stamps.js';

/** Arrival counts as known if its bounds are this close. */
const LIVE_MS = 2000;
/** How far past the arrival the stamps of a lone source are followed, so that they keep their distances. */
const OVERSHOOT_MS = 300_000;
/** After so many stamps in a row that were of no use, the last good one no longer tells the time. */
const FEW = 16;

/** The record clock: a record's time is its Kafka timestamp, and the watermark follows arrival. */
export class RecordTime extends PartitionTime {
  readonly lookaheadWaitMs = 0;
  readonly knowsArrival = true;
  protected readonly loneLead = DAY_MS;
  private lastStamp = 0;
  private lastTime = 0;
  /** Records in a row whose stamps were of no use. */
  private useless = Infinity;

  protected decide(record: Stamped, lookahead: Lookahead): number | undefined {
    const { arrivals } = this;
    const live = arrivals.latest - arrivals.earliest <= LIVE_MS;
    const time = live ? this.live(record) : this.inBacklog(record, lookahead);
    if (time === undefined) return undefined;
    this.useless = this.estimated ? this.useless + 1 : 0;
    this.lastStamp = record.timestamp;
    this.lastTime = time;
    return time;
  }

  advance(position: number): void {
    const { arrivals, delay } = this;
    const arrival = this.limits.bounded ? 0 : arrivals.after(position);
    delay.age(Math.max(arrival, this.latest));
    const byStamps = arrivals.latest - arrival > LIVE_MS ? this.backlogWatermark() : 0;
    this.raise(Math.max(arrival - delay.value, byStamps), arrival);
  }

  private get most(): number {
    return this.arrivals.latest + this.limits.maxFuture;
  }

  private get base(): number {
    return Math.max(this.arrivals.earliest, this.latest, this.watermark);
  }

  protected reached(): number {
    return this.latest;
  }

  protected override get maxLead(): number {
    return Math.max(super.maxLead, this.limits.maxFuture);
  }

  protected override leastAt(time: number): number {
    return Math.max(OLDEST_STAMP, time - FURTHEST_BEHIND_MS);
  }

  private live(record: Stamped): number {
    const { earliest, latest } = this.arrivals;
    const stamp = record.timestamp;
    const corrected = this.recovery.holding ? this.corrected(record, this.watermark) : undefined;
    if (corrected !== undefined) {
      if (earliest - corrected > this.delay.value + STEP_MS) this.recovery.extend(latest);
      return this.replaceWithArrival(record, corrected);
    }
    if (stamp >= this.leastAt(earliest) && stamp <= this.most) {
      if (!this.skews.isEmpty) this.skews.refute(record.keyText());
      const { latest: reached } = this;
      this.acceptStamp(record, earliest);
      // With a long --max-future, an event waits for its time, but must not take the partition there.
      if (stamp > latest + STEP_MS) this.latest = reached;
      return stamp;
    }
    // Not before the last accepted stamp, so that a source near the limit keeps its order.
    return this.replaceWithArrival(record, Math.max(latest, this.latest));
  }

  private inBacklog(record: Stamped, lookahead: Lookahead): number | undefined {
    const stamp = record.timestamp;
    const base = this.base;
    const least = this.leastAt(base);
    const corrected = this.corrected(record, this.recovery.holding ? this.watermark : base - STEP_MS);
    if (corrected !== undefined) return this.replaceWithArrival(record, corrected);
    if (stamp < least || stamp > this.most) return this.estimate(record, lookahead, this.most);
    const verdict = stamp <= base + STEP_MS ? 'right' : this.judge(record, lookahead, base, [least, this.most]);
    if (verdict === 'ahead') return this.estimate(record, lookahead, stamp - STEP_MS);
    if (verdict === 'wrong') return this.estimate(record, lookahead, this.most);
    if (verdict === 'outlier') {
      const skew = this.skews.last(record.keyText()) ?? Number.NaN;
      const isKnown = Math.abs(stamp - skew - base) <= skew / 2;
      return isKnown ? this.replaceWithArrival(record, Math.max(base, stamp - skew)) : this.acceptAsOutlier(record);
    }
    if (verdict && !this.skews.isEmpty) this.skews.refute(record.keyText());
    return verdict && this.acceptStamp(record, base);
  }

  /** The stamp less the skew that its source has steadily had, if that gives a time from `least` on that can be right. */
  private corrected(record: Stamped, least: number): number | undefined {
    if (this.skews.isEmpty) return undefined;
    const key = record.keyText();
    const time = record.timestamp - (this.skews.steady(key) ?? Number.NaN);
    // With no key, it may be another source's record that only seems to fit.
    const fits = time >= (key === null ? Math.max(least, this.latest - STEP_MS) : least) && time <= this.most;
    return fits ? time : undefined;
  }

  /** For a record in a backlog whose stamp is of no use. Stamps beyond `most` are of none either. */
  private estimate(record: Stamped, lookahead: Lookahead, most: number): number | undefined {
    const base = this.base;
    if (!areEnough(lookahead)) return undefined;
    const next = within(lookahead, this.leastAt(base), most, 3).map(({ timestamp }) => timestamp);
    const stamp = record.timestamp;
    const continues = stamp > 0 && Math.abs(stamp - this.lastStamp) <= this.maxLead;
    const [soonest] = next;
    let time = base;
    if (soonest === undefined) {
      if (continues || this.useless >= FEW) time = this.withNoNeighbours(record, lookahead);
    } else if (base === 0) time = median(next) ?? 0;
    else if (stamp > 0) {
      // Between its neighbours, and as far from the last record of its source as their stamps say.
      const skew = continues && this.useless > 0 ? this.lastStamp - this.lastTime : this.skews.last(record.keyText());
      time = Math.max(base, Math.min(soonest, stamp - (skew ?? Infinity)));
    }
    return this.replaceWithArrival(record, Math.max(time, this.watermark));
  }

  /** All that matters then is that events which were far apart are not brought together. */
  private withNoNeighbours(record: Stamped, { records, from }: Lookahead): number {
    const { offset, timestamp: stamp } = record;
    const { latest } = this.arrivals;
    const converted = stamp > 0 ? inOtherUnit(stamp, latest) : undefined;
    if (converted) return Math.min(converted.time, latest);
    const key = record.keyText();
    const skew = key === null || stamp <= 0 ? undefined : this.skews.last(key);
    if (skew !== undefined) return Math.min(stamp - skew, latest + OVERSHOOT_MS);
    const step = stamp - this.lastStamp;
    if (stamp > 0 && this.lastStamp > 0 && step > -STEP_MS && step < DAY_MS) {
      return Math.min(this.lastTime + step, latest + OVERSHOOT_MS);
    }
    const base = this.base;
    if (base > 0) return Math.round(base + Math.max(0, latest - base) / (this.arrivals.countFrom(offset) + 1));
    const span = stamp > 0 && records.length > from ? (records.at(-1) as Stamped).timestamp - stamp : 0;
    return latest - (span > 0 && span < FURTHEST_BEHIND_MS ? span : 0);
  }

  private replaceWithArrival(record: Stamped, time: number): number {
    const { latest: arrival } = this.arrivals;
    this.seen = arrival;
    this.latest = Math.max(this.latest, Math.min(time, arrival));
    return this.replaceStamp(record, time, (stamp) => causeOfWrong(stamp, arrival));
  }
}
