import { fingerprint, hash32 } from '../../../base/hash.js';
import { Level } from '../../../base/log.js';
import { toBytes } from '../../../base/text.js';
import { unparsedJson } from '../../../events/unparsed-json.js';
import type { Fetched, Loss, PartitionOffset } from '../../../kafka/index.js';
import { MatchStage } from '../../../processor/stages/match.js';
import type { Watermark } from '../../../processor/stages/shuffle-format.js';
import { inputName, type PlannedRules } from '../../../processor/stages/stage.js';
import { StateCodec } from '../../../processor/stages/state-format.js';
import { keywordsWithPerl } from '../../../rules/perl-internals.js';
import { LEFT_UNFINISHED } from '../../../source/formats/line-joiner.js';
import { EventTime, LONGEST_HOLD_MS, type PartitionTime, RecordTime } from '../../../source/watermarks/index.js';
import type { PartitionView } from '../../../telemetry/index.js';
import { findPosition } from '../input/find-position.js';
import { InputLines } from '../input/input-lines.js';
import {
  type EventOffset,
  type InputPosition,
  metadataOf,
  POSITION_KEY,
  type ResumeOffset,
} from '../input/input-position.js';
import { LineQueue } from '../input/line-queue.js';
import { type LogEnd, type LogEndListener, Replication } from '../input/log-ends.js';
import { timeLimitsOf } from '../settings.js';
import { type Attempt, type StartPosition, Task } from './task.js';

/** How long a broker holds a fetch of the input that has nothing to return. */
export const INPUT_WAIT_MS = 250;
/** Matches cannot be handled before the watermark moves, so nobody waits for a commit that has nothing else. */
const SAME_WATERMARK_MS = 1000;
/** Brokers that take longer over this process's own writes may be refusing the producers' too. */
const SLOW_WRITE_MS = 500;
const HOLDING_COMMIT_MS = 2000;
const IDLE_COMMIT_MS = 30_000;
/** A deleted topic is reported about this often, and time holds this long in case it is made anew. */
const ABSENT_INTERVAL_MS = 2000;
const ABSENT_HOLD_MS = 10_000;

/** What one attempt has in memory. */
interface Work {
  readonly stage: MatchStage;
  readonly time: PartitionTime;
  readonly queue: LineQueue;
  readonly lines: InputLines;
  readonly codec: StateCodec;
  planned: PlannedRules;
  /** Records that its last time slice did not get through. */
  rest: Fetched | undefined;
  /** The next record to read. */
  read: EventOffset;
  /** What the next commit saves, less the offset and the times. */
  position: InputPosition;
  /** The offset that was last saved; undefined if more than the offset has changed since. */
  prepared: ResumeOffset | undefined;
  /** What the last fetch said. */
  fetched: Pick<Fetched, 'stableOffset' | 'highWatermark' | 'absent'> | undefined;
  replication: Replication;
}

function isSameOffset(a: ResumeOffset, b: ResumeOffset): boolean {
  const isSameRest =
    a.unfinished?.until === b.unfinished?.until && a.unfinished?.starts.length === b.unfinished?.starts.length;
  return a.offset === b.offset && (a.index ?? 0) === (b.index ?? 0) && isSameRest;
}

/** Runs the match stage for one input partition. */
export class MatchTask extends Task implements LogEndListener {
  readonly input = inputName(this.name.topic, this.name.partition);
  /** The system time at which it last read a record. */
  lastRecord = 0;
  private work: Work | undefined;

  private get endOffset(): number {
    const { ends } = this.host.app;
    return ends ? (ends.get(this.input) ?? 0) : Infinity;
  }

  private get atEnd(): boolean {
    return this.work !== undefined && this.work.read.offset >= this.endOffset;
  }

  private get statePartition(): number {
    return hash32(this.input) % this.host.app.topics.state.partitions;
  }

  private get settled(): boolean {
    return this.attempt !== undefined && !this.committing && this.maxCommitDelay(this.attempt) === Infinity;
  }

  get finished(): boolean {
    return this.settled && this.atEnd;
  }

  get wantsLogEnd(): boolean {
    const fetched = this.work?.fetched;
    return this.state === 'running' && !this.host.suspended && fetched !== undefined && !fetched.absent;
  }

  takeLogEnd(end: LogEnd): void {
    const work = this.work;
    if (!work || !this.wantsLogEnd) return;
    work.replication.noteEnd(end);
    if (work.replication.readableThrough !== end.at) return;
    this.observe(work, end.at);
    this.advance(work);
    this.host.scheduleTick();
  }

  /** What to tell the correlate stage while there is nothing to commit. */
  idleWatermark(now: number): Watermark | undefined {
    const work = this.work;
    if (!work || !this.settled || this.state !== 'running') return undefined;
    if (!this.atEnd) return this.host.app.ends ? undefined : work.stage.watermark;
    work.stage.setWatermark({ ...work.time.progress(work.stage.furthest, now), ended: true });
    return work.stage.watermark;
  }

  applyAssignment(): void {
    const work = this.work;
    if (!work) return;
    const { planned } = this.host;
    if (work.planned !== planned) work.stage.reload(planned);
    work.planned = planned;
    work.queue.previews = planned.rules.rules.some((rule) => keywordsWithPerl(rule).size > 0);
  }

  view(): PartitionView {
    const view = { ...this.name, state: this.activity, lag: this.lag };
    if (!this.work) return view;
    const { watermark, delay } = this.work.time;
    return { ...view, delay: delay.value / 1000, ...(watermark > 0 && { watermark: watermark / 1000 }) };
  }

  protected async restore(attempt: Attempt): Promise<StartPosition> {
    const { app } = this.host;
    const { kafka, topics } = app;
    const codec = new StateCodec(toBytes(`m/${this.input}/`), kafka.recordLimit(topics.state.name));
    const { position, settled } = await findPosition(app, this.name, {
      partition: this.statePartition,
      codec,
      attempt,
    });

    const { planned } = this.host;
    const recordBytes = kafka.recordLimit(topics.shuffle.name);
    const options = { settings: app.engine, counters: app.counters, recordBytes, durable: true };
    const { offset, index, topicId, leaderEpoch, unfinished, furthest = 0 } = position;
    const stage = new MatchStage(this.input, planned, attempt.output, options, {
      furthest,
      entities: codec.entities(),
    });
    const time = this.timeFrom(position);
    const queue = new LineQueue(stage, time, attempt.output);
    const read = { offset, index, leaderEpoch };
    const lines = new InputLines(app, this.name.topic, queue, { ...read, unfinished });
    const prepared = settled ? { ...read, unfinished } : undefined;
    this.work = {
      stage,
      time,
      queue,
      lines,
      codec,
      planned,
      rest: undefined,
      read,
      position,
      prepared,
      fetched: undefined,
      replication: new Replication(),
    };
    this.nameLog(this.work);
    stage.setWatermark(time.progress(furthest));
    return { offset, topicId, leaderEpoch };
  }

  protected read(fetched: Fetched): void {
    const work = this.work as Work;
    const { time } = work;
    const { askedAt, stableOffset, highWatermark, topicId, absent } = fetched;
    const now = this.clock.now();
    if (absent && !work.fetched?.absent) time.recovery.begin(now, ABSENT_HOLD_MS);
    work.fetched = { stableOffset, highWatermark, absent };
    if (fetched.lost) this.lose(work, fetched.lost);
    if (topicId !== undefined && topicId !== work.position.topicId) {
      work.position = { ...work.position, topicId };
      work.prepared = undefined;
      this.nameLog(work);
    }
    const moved = fetched.nextOffset !== work.read.offset;
    if (moved) this.lastRecord = now;
    // When was the partition last known to hold no more? A fetch that came back empty after just the whole wait was
    // answered at its end. Any other answer may be as old as the request.
    const overrun = now - askedAt - INPUT_WAIT_MS;
    const since = !moved && overrun >= 0 && overrun < 50 ? askedAt + INPUT_WAIT_MS : askedAt;
    work.replication.noteHighWatermark(highWatermark);
    this.observe(work, this.host.watchesLogEnds && !absent ? work.replication.readableThrough : since);
    this.feed(work, fetched);
  }

  protected proceed({ output }: Attempt): void {
    const work = this.work as Work;
    if (work.rest && !output.overfull) this.feed(work, work.rest);
  }

  protected maxCommitDelay({ output }: Attempt): number {
    const { stage, time, lines, read, prepared, position } = this.work as Work;
    if (!prepared || output.outbox.records > 0) return 0;
    // The next owner takes the time since the last commit for an outage, and dates the records that came in it from
    // that commit. So commit now and then even with no records, and soon if the task may move.
    const mayMove = this.stopping || this.host.suspended;
    const longestAgo = mayMove ? SAME_WATERMARK_MS : time.recovery.holding ? HOLDING_COMMIT_MS : IDLE_COMMIT_MS;
    if ((time.recovery.lastAnswer ?? 0) - (position.at ?? 0) > longestAgo) return 0;
    // The next owner does not know of watermarks that were sent with no commit.
    if (time.needsEstimates && stage.watermarkAdvanced) return 0;
    if (isSameOffset(lines.resumeOffset(read), prepared)) return Infinity;
    return stage.watermarkAdvanced || this.atEnd ? 0 : SAME_WATERMARK_MS;
  }

  protected prepareCommit({ output }: Attempt): PartitionOffset[] {
    const work = this.work as Work;
    const { stage, time, lines, codec, planned } = work;
    const { offset, index, leaderEpoch, unfinished } = lines.resumeOffset(work.read);
    work.prepared = { offset, index: index || undefined, leaderEpoch, unfinished };
    work.position = {
      ...work.position,
      ...work.prepared,
      furthest: stage.furthest,
      at: time.recovery.lastAnswer ?? work.position.at,
      time: time.save(),
      buffers: work.position.buffers || planned.rules.lines > 1 || undefined,
    };
    const changes = stage.prepareCommit();
    // Without multi-line patterns the engine has only its clock to save, and needs none.
    if (!work.position.buffers) changes.clear();
    codec.write(changes.set(POSITION_KEY, JSON.stringify(work.position)), output.putState(this.statePartition));
    this.host.app.numbers.forwards += stage.writer.sent;
    stage.writer.sent = 0;
    const { topic, partition } = this.name;
    return [{ topic, partition, offset, metadata: metadataOf(work.position) }];
  }

  protected pauseReason(): 'paused' | 'waiting' | undefined {
    if (this.work?.lines.waiting) return 'waiting';
    return this.work?.rest || this.atEnd ? 'paused' : undefined;
  }

  protected discard(): void {
    this.work = undefined;
  }

  private timeFrom({ at, time: saved }: InputPosition): PartitionTime {
    const { settings, counters, numbers, timeAnomalies } = this.host.app;
    // The producers may have been cut off too, if this task's last commit failed or nobody was reading.
    const mayHaveMissed = at !== undefined && (this.lastCommit > 0 || !this.host.inTouchSince(at));
    return new (settings.clock === 'event' ? EventTime : RecordTime)({
      limits: timeLimitsOf(settings),
      saved,
      now: this.clock.now(),
      lastAnswer: mayHaveMissed ? at : undefined,
      observer: {
        lateness: numbers.lateness,
        anomaly: (anomaly) => {
          if (anomaly.kind === 'ahead') counters.futureEvents++;
          else if (anomaly.kind === 'wrong' || anomaly.kind === 'unstamped') numbers.untimedEvents++;
          // A line with no time is most often the rest of the one before it.
          if (anomaly.kind !== 'unstamped' || settings.clock === 'record') timeAnomalies.add(this.input, anomaly);
        },
      },
    });
  }

  private feed(work: Work, fetched: Fetched): void {
    const { lines, queue } = work;
    const { records, nextOffset, stableOffset, leaderEpoch } = fetched;
    const wasAtEnd = this.atEnd;
    queue.begin(this.clock.now());
    unparsedJson.listener = lines.onUnparsedJson;
    const stoppedAt = lines.feed(records, this.endOffset);
    if (stoppedAt !== undefined) work.read = { offset: stoppedAt, leaderEpoch: records.leaderEpoch };
    else if (nextOffset !== work.read.offset) work.read = { offset: nextOffset, leaderEpoch };
    work.rest = stoppedAt !== undefined && !this.atEnd && !lines.waiting ? fetched : undefined;
    if (work.rest) this.host.scheduleTick();
    if (this.atEnd) this.lag = 0;
    const outlook = this.atEnd ? 'ended' : work.read.offset >= stableOffset ? 'idle' : 'busy';
    // After an outage, the rest of a line may be among what its shipper has held back.
    lines.giveUpPieces(work.read.offset, outlook === 'idle' && work.time.recovery.holding ? 'busy' : outlook);
    queue.release(outlook);
    unparsedJson.listener = undefined;
    if (this.atEnd && !wasAtEnd && lines.unfinished > 0)
      this.host.app.log(Level.notice, `${this.input}: ${LEFT_UNFINISHED}: ${lines.unfinished}`);
    this.advance(work);
    if (!lines.waiting) return;
    this.reader.seek(this.name, work.read.offset, work.read);
    this.reader.pause(this.name);
    void lines.waiting.until.then(() => {
      lines.waiting = undefined;
      this.host.scheduleTick();
    });
  }

  /** Notes the partition's end. Nothing beyond it had arrived by `since`, unless the brokers are in trouble. */
  private observe({ time, fetched, replication }: Work, since: number): void {
    if (!fetched) return;
    const { app, watermarksSentAt, watchesLogEnds } = this.host;
    const now = this.clock.now();
    const writingSince = Math.min(watermarksSentAt, this.committing ? this.lastCommit : Infinity);
    const isHeldUp = watchesLogEnds && !fetched.absent && replication.isStalled(now);
    const inTrouble = isHeldUp || (now - writingSince > SLOW_WRITE_MS && !app.kafka.throttled());
    if (!inTrouble) time.recovery.answered(now, fetched.absent ? ABSENT_INTERVAL_MS : 0);
    const { stableOffset, highWatermark } = fetched;
    time.observe({ stableOffset, highWatermark, at: now, since: inTrouble ? 0 : since });
  }

  private advance({ stage, time, queue, read }: Work): void {
    time.advance((queue.first ?? read).offset, read.offset);
    stage.setWatermark(time.progress(stage.furthest));
  }

  /** An event's identity holds this name, so that the same offset in another log is another event. */
  private nameLog({ stage, position: { topicId, cuts } }: Work): void {
    stage.useLog(
      `${topicId === undefined ? '' : fingerprint(topicId).slice(0, 8)}${cuts ? `+${cuts}` : ''}` || undefined,
    );
  }

  private lose(work: Work, { from, to, cause }: Loss): void {
    const { numbers, log } = this.host.app;
    if (cause === 'retention') work.lines.giveUpPieces(work.read.offset, 'lost');
    else work.lines.restartLog(work.read.offset);
    work.queue.release('ended');
    if (cause !== 'retention') {
      work.time.restartLog();
      work.replication = new Replication();
      work.time.recovery.begin(this.clock.now(), LONGEST_HOLD_MS);
      work.position = { ...work.position, cuts: cause === 'truncation' ? (work.position.cuts ?? 0) + 1 : undefined };
      work.read = { offset: -1 };
      work.prepared = undefined;
      this.nameLog(work);
    }
    numbers.dataLosses++;
    const what = {
      retention: `${to - from} records were deleted before they were read`,
      truncation: 'the log was cut back',
      recreation: 'the topic was deleted and made anew, and any record of the old one that was unread is lost',
    }[cause];
    log(Level.error, `${this.input}: ${what}; going on from offset ${to}, not ${from}`, { task: this.id, from, to });
  }
}
