import { median } from '../../base/median.js';
import type { Bytes } from '../../base/text.js';
import { DAY_MS, wholeSeconds } from '../../base/time.js';
import { Arrivals, type EndObservation } from './arrivals.js';
import { Delay, type DelayState } from './delay.js';
import { areEnough, LOOKAHEAD_RECORDS, type Lookahead, STEP_MS, type Stamped, takeVote, within } from './lookahead.js';
import { Recovery, type RecoveryState } from './recovery.js';
import { Skews, type SkewsState } from './skews.js';
import { FURTHEST_BEHIND_MS, FURTHEST_FIRST_MS } from './stamps.js';

/** All in ms. */
export interface TimeLimits {
  /** The floor and the ceiling of the delay. */
  readonly grace: number;
  readonly maxDelay: number;
  /** How far a stamp may lie beyond its record's arrival. */
  readonly maxFuture: number;
  /** The run stops at fixed offsets, so the time that passes while it runs means nothing. */
  readonly bounded: boolean;
}

/** A record whose stamp an operator should hear of. */
export interface TimeAnomaly {
  /**
   * `behind`: it raised the delay. `too_far_behind`: it is beyond the ceiling. The others were given an estimated time.
   */
  readonly kind: 'behind' | 'too_far_behind' | 'ahead' | 'wrong' | 'unstamped';
  readonly key: Bytes | null;
  readonly offset: number;
  /** How far off it was. */
  readonly seconds: number;
  readonly cause?: string;
}

export interface TimeObserver {
  anomaly(anomaly: TimeAnomaly): void;
  /** Told, for each accepted stamp, how many seconds after it the record came. */
  readonly lateness: { observe(seconds: number): void };
}

export interface TimeState {
  readonly watermark: number;
  readonly latest: number;
  readonly first: number;
  readonly delay?: DelayState;
  readonly skews?: SkewsState;
  readonly recovery?: RecoveryState;
}

export interface TimeOptions {
  readonly limits: TimeLimits;
  readonly observer: TimeObserver;
  readonly saved?: TimeState | undefined;
  readonly now: number;
  /** The system time at which the partition was last known to be in reach, if it has been read before. */
  readonly lastAnswer?: number | undefined;
}

/** What a partition says of the records that it has yet to give. */
export interface TimeProgress {
  readonly time: number;
  readonly latest: number;
  readonly first: number;
  readonly seen: number;
  readonly idleThrough: number | undefined;
}

export type Bounds = readonly [least: number, most: number];
/**
 * What becomes of a stamp that jumps ahead.
 *
 * `right`: time has really moved there. `outlier`: the record keeps it, but the partition's time does not follow.
 * `ahead`: its source's clock is fast, so it is replaced. `wrong`: it is a first stamp of long ago, and is replaced.
 */
type Verdict = 'right' | 'outlier' | 'ahead' | 'wrong';

const REMEMBERED = 4096;
/** A prompt source among shippers that batch leads them by up to about this. */
const SLOW_FLUSH_MS = 15_000;
/** With so many records close together, a log has shown that it does not go silent for days. */
const BUSY = 8;

/** A first stamp of long ago must not start the clock there. */
function judgeFirst(stamp: number, lookahead: readonly Stamped[]): Verdict | undefined {
  const stamps = lookahead.map(({ timestamp }) => timestamp);
  const start = median(stamps.slice(0, 3)) ?? 0;
  if (stamps.length > 0 && start - stamp > FURTHEST_FIRST_MS) return 'wrong';
  const isBusy = stamps.length >= BUSY && (median(stamps.slice(0, 2 * BUSY)) ?? 0) - start < DAY_MS / 24;
  return isBusy && start - stamp > DAY_MS ? 'outlier' : undefined;
}

/** Gives the records of one input partition their times, and keeps its watermark. Times are in ms. */
export abstract class PartitionTime {
  /** A whole second. A record that is still to come with an earlier time is late. 0 until there is one. */
  watermark: number;
  /** The time that the records have reached. One that is ahead of those after it does not move this. */
  latest: number;
  /** The earliest time that it has had, leaving out records that were far behind the rest. */
  first: number;
  /** Whether the time that was last given is not the record's own stamp. */
  estimated = false;
  /** The system time by which the records that make up `latest` had arrived. */
  seen: number;
  /** The system time through which nothing more that has a time had arrived, if that tells anything. */
  idleThrough: number | undefined;
  readonly delay: Delay;
  readonly recovery: Recovery;
  protected readonly limits: TimeLimits;
  protected readonly observer: TimeObserver;
  protected readonly skews: Skews;
  protected arrivals = new Arrivals();
  private readonly stamps = new Float64Array(REMEMBERED);
  /** By key, how far the last record that the others did not follow was ahead of them. */
  private readonly leads = new Skews();
  private lastOutlier = 0;
  /** For `repeats`: the last stamp, if it was accepted and changed nothing, and the offset before which that holds. */
  private readonly plain = { stamp: Number.NaN, before: 0, lateness: 0 };
  private accepted = 0;
  private typical = { of: 0, stamp: 0 };

  constructor({ limits, observer, saved, now, lastAnswer }: TimeOptions) {
    this.seen = now;
    this.limits = limits;
    this.observer = observer;
    this.watermark = saved?.watermark ?? 0;
    this.latest = saved?.latest ?? 0;
    this.first = saved?.first ?? 0;
    this.delay = new Delay(limits.grace, limits.maxDelay, saved?.delay);
    this.skews = new Skews(saved?.skews);
    this.recovery = new Recovery(this.delay.ceiling, lastAnswer, saved?.recovery);
  }

  /**
   * The record's time. Undefined if that hangs on records that have yet to be read: ask again when there are more.
   * Records must come in order of offset.
   */
  timeOf(record: Stamped, lookahead: Lookahead): number | undefined {
    this.plain.stamp = Number.NaN;
    this.arrivals.locate(record.offset);
    return this.decide(record, lookahead);
  }

  /** On a busy partition most records have the stamp of the one before. If so it is their time, and `timeOf` is not needed. */
  repeats({ timestamp, offset }: Stamped): boolean {
    const plain = this.plain;
    if (timestamp !== plain.stamp || offset >= plain.before) return false;
    this.stamps[this.accepted++ % REMEMBERED] = timestamp;
    this.observer.lateness.observe(plain.lateness);
    return true;
  }

  protected abstract decide(record: Stamped, lookahead: Lookahead): number | undefined;

  /** Moves the watermark, now that the records before `position` have their times and those before `read` are read. */
  abstract advance(position: number, read: number): void;

  /** How long a record may wait for its lookahead to arrive. */
  abstract readonly lookaheadWaitMs: number;
  /** Whether an estimated time stands for the record's arrival, and so can be too late like any other. */
  abstract readonly knowsArrival: boolean;
  /** How far a single record must lead the rest for its stamp to be replaced. */
  protected abstract readonly loneLead: number;

  /** `furthest` is the latest time of any event that was sent on. `endedAt` says that no more will be read. */
  progress(furthest: number, endedAt?: number): TimeProgress {
    const { watermark: time, first, seen } = this;
    const latest = endedAt === undefined ? this.reached(furthest) : Math.max(this.latest, furthest);
    return { time, latest, first, seen, idleThrough: endedAt ?? this.idleThrough };
  }

  /** The time that the clock may go to while this partition is idle. */
  protected abstract reached(furthest: number): number;

  /** Whether records to come may well need an estimate, which must not lie before the watermark. */
  get needsEstimates(): boolean {
    return this.knowsArrival && (this.estimated || !this.skews.isEmpty);
  }

  observe(observation: EndObservation): void {
    this.arrivals.observe(observation);
  }

  /** The offsets to come are not those that were seen. */
  restartLog(): void {
    this.arrivals = new Arrivals();
    this.plain.stamp = Number.NaN;
  }

  save(): TimeState {
    const { watermark, latest, first } = this;
    return {
      watermark,
      latest,
      first,
      delay: this.delay.save(),
      recovery: this.recovery.save(),
      ...(!this.skews.isEmpty && { skews: this.skews.save() }),
    };
  }

  /** Whether an accepted stamp counts towards the median that the watermark follows. */
  protected isTypical(_stamp: number): boolean {
    return true;
  }

  /** Takes the record's stamp as its time. `arrival` is the time that its lateness is measured against. */
  protected acceptStamp(record: Stamped, arrival: number): number {
    const stamp = record.timestamp;
    this.estimated = false;
    this.seen = this.arrivals.latest;
    const typical = this.isTypical(stamp);
    if (typical) this.stamps[this.accepted++ % REMEMBERED] = stamp;
    if (stamp > this.latest) this.latest = stamp;
    if (stamp < this.first || this.first === 0) this.noteFirst(stamp);
    // A producer that stamps whole seconds may have meant the end of that second.
    const behind = arrival > stamp ? arrival - stamp - (stamp % 1000 === 0 ? 999 : 0) : 0;
    this.observer.lateness.observe(behind / 1000);
    const raises = behind > 0 && this.delay.isRaisedBy(behind);
    if (raises) this.learn(record, behind, arrival);
    this.plain.stamp = raises || !this.skews.isEmpty || !typical ? Number.NaN : stamp;
    this.plain.before = this.arrivals.sameBefore;
    this.plain.lateness = behind / 1000;
    return stamp;
  }

  /** Takes the record's stamp as its time, but does not move the partition's time to it. */
  protected acceptAsOutlier(record: Stamped): number {
    this.estimated = false;
    this.lastOutlier = record.timestamp;
    return record.timestamp;
  }

  /**
   * Judges by the lookahead a stamp that lies well beyond `base`, the time reached. Undefined if that is too short yet.
   */
  protected judge(record: Stamped, lookahead: Lookahead, base: number, [least, most]: Bounds): Verdict | undefined {
    if (!areEnough(lookahead)) return undefined;
    const stamp = record.timestamp;
    const { maxLead } = this;
    const firstVerdict = base === 0 ? judgeFirst(stamp, within(lookahead, least, most)) : undefined;
    if (firstVerdict) return firstVerdict;
    const from = Math.max(least, base - maxLead);
    const [earlier] = within(lookahead, from, stamp - STEP_MS, 1);
    if (!earlier) return this.isLastOfLeader(record, lookahead, base) ?? 'right';
    const reached = base || earlier.timestamp;
    const { most: side, outvoted, steady } = takeVote(record, within(lookahead, from, most), reached, maxLead);
    if (side === 'leapt') return 'right';
    const lead = stamp - reached;
    this.leads.note(record.keyText(), lead, reached);
    // Such a stamp is replaced once records are read as they arrive, and its source's time must not go back then.
    const isUnexplained = this.knowsArrival && lead > Math.max(SLOW_FLUSH_MS, this.delay.value, this.limits.maxFuture);
    if (steady && outvoted && isUnexplained) return 'ahead';
    if (lead <= maxLead || side === 'neither') return 'outlier';
    // The first to come back after an outage is followed by all that the others have held back.
    const mayBeBack = this.recovery.holding || Math.abs(stamp - this.lastOutlier) <= maxLead;
    return steady || (!mayBeBack && lead > this.loneLead) ? 'ahead' : 'outlier';
  }

  /**
   * The last lines of a bounded run have too little lookahead, so one that leads as its source did before is judged
   * alike.
   */
  private isLastOfLeader(record: Stamped, { records, from }: Lookahead, base: number): Verdict | undefined {
    if (!this.limits.bounded || records.length - from >= LOOKAHEAD_RECORDS) return undefined;
    const lead = this.leads.last(record.keyText());
    if (lead === undefined || Math.abs(record.timestamp - base - lead) > lead / 4) return undefined;
    return this.skews.last(record.keyText()) === undefined ? 'outlier' : 'ahead';
  }

  /** How far a stamp may lead the others and still be its record's time. */
  protected get maxLead(): number {
    return Math.max(this.delay.ceiling, STEP_MS);
  }

  /** The least stamp that can be right for a record that comes at that time. */
  protected leastAt(time: number): number {
    return Math.max(1, time - FURTHEST_BEHIND_MS);
  }

  /** Gives a record another time than its stamp. */
  protected replaceStamp(record: Stamped, time: number, causeOfWrong?: (stamp: number) => string): number {
    const stamp = record.timestamp;
    this.estimated = true;
    if (time < this.first || this.first === 0) this.noteFirst(time);
    if (stamp <= 0) this.report('unstamped', record, 0);
    else if (stamp < time || stamp - time > FURTHEST_BEHIND_MS) {
      this.report('wrong', record, stamp - time, causeOfWrong?.(stamp));
    } else {
      this.skews.note(record.keyText(), stamp - time, time);
      this.report('ahead', record, stamp - time);
    }
    return time;
  }

  private report(kind: TimeAnomaly['kind'], record: Stamped, off: number, cause?: string): void {
    const seconds = Math.abs(off) / 1000;
    this.observer.anomaly({ kind, key: record.keyText(), offset: record.offset, seconds, cause });
  }

  /** The median of the last accepted stamps; 0 if there are none. No minority of them can move it. */
  protected medianOfLast(count: number): number {
    const length = Math.min(count, this.accepted);
    return median(Array.from({ length }, (_, i) => this.stamps[(this.accepted - 1 - i) % REMEMBERED] as number)) ?? 0;
  }

  /** The watermark where only the stamps tell when records arrived. Nobody waits on a backlog, so it takes no risk. */
  protected backlogWatermark(): number {
    const count = this.accepted;
    // An older answer is only more careful, and sorting is dear.
    if (count - this.typical.of > Math.min(count / 16, 8 * REMEMBERED)) {
      this.typical = { of: count, stamp: median(this.stamps.subarray(0, Math.min(count, REMEMBERED))) ?? 0 };
    }
    return Math.min(this.latest, this.typical.stamp, this.arrivals.latest) - this.delay.ceiling;
  }

  /** Moves the watermark to that time, or as far as a hold allows. All that arrived by `readThrough` has been read. */
  protected raise(time: number, readThrough: number): void {
    const limited = this.limits.bounded ? time : this.recovery.limit(time, readThrough);
    this.watermark = Math.max(this.watermark, wholeSeconds(limited));
    this.first ||= this.watermark;
  }

  /** A late record must not move the start: some state partitions may have started already. */
  private noteFirst(time: number): void {
    const furthestBack = this.recovery.holding ? DAY_MS : this.delay.ceiling;
    if (time >= this.watermark && time >= this.latest - furthestBack) this.first = time;
  }

  private learn(record: Stamped, behind: number, arrival: number): void {
    const { delay, recovery } = this;
    if (recovery.holding && record.timestamp >= this.watermark) {
      // What an outage held back says nothing of the usual delay.
      if (behind > delay.value) recovery.extend(this.arrivals.latest);
      return;
    }
    const before = delay.value;
    if (!delay.learn(behind, record.keyText(), arrival))
      this.report('too_far_behind', record, arrival - record.timestamp);
    else if (delay.value > before && behind > STEP_MS) this.report('behind', record, arrival - record.timestamp);
  }
}
