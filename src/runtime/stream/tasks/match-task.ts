import { fingerprint, hash32 } from '../../../base/hash.js';
import { Level } from '../../../base/log.js';
import type { Fetched, Loss, PartitionOffset } from '../../../kafka/index.js';
import { MatchStage } from '../../../processor/stages/match.js';
import type { Mark } from '../../../processor/stages/shuffle-format.js';
import { inputName, type Program } from '../../../processor/stages/stage.js';
import { StateCodec } from '../../../processor/stages/state-format.js';
import { keywordsWithPerl } from '../../../rules/perl-internals.js';
import { EventTime, LONGEST_PATIENCE_MS, type PartitionTime, RecordTime } from '../../../source/watermarks/index.js';
import type { PartitionView } from '../../../telemetry/index.js';
import { findPosition } from '../input/find-position.js';
import { InputLines } from '../input/input-lines.js';
import { type InputPosition, metadataOf, type Place, POSITION_KEY } from '../input/input-position.js';
import { LineQueue } from '../input/line-queue.js';
import { type LogEnd, type LogEndListener, Replication } from '../input/log-ends.js';
import { timeLimitsOf } from '../settings.js';
import { type Life, type Start, Task } from './task.js';

/** How long a broker holds a fetch of the input that has nothing to return. */
export const INPUT_WAIT_MS = 250;
/** Matches cannot be handled before the watermark moves, so nobody waits for a commit that has nothing else. */
const NO_NEWS_MS = 1000;
/** Brokers that take longer over this process's own writes may be refusing the producers' too. */
const SLOW_WRITE_MS = 500;
const HOLDING_COMMIT_MS = 2000;
const IDLE_COMMIT_MS = 30_000;
/** A deleted topic is reported about this often, and time holds this long in case it is made anew. */
const ABSENT_INTERVAL_MS = 2000;
const ABSENT_PATIENCE_MS = 10_000;

interface Work {
  readonly stage: MatchStage;
  readonly time: PartitionTime;
  readonly queue: LineQueue;
  readonly lines: InputLines;
  readonly codec: StateCodec;
  program: Program;
  /** Records that its last turn did not get through. */
  rest: Fetched | undefined;
  /** The next record to read. */
  read: Place;
  /** What the next commit saves, less the place and the times. */
  position: InputPosition;
  /** The place that was last saved; undefined if more than the place has changed since. */
  sealed: Place | undefined;
  /** What the last fetch said. */
  fetched: Pick<Fetched, 'stableOffset' | 'highWatermark' | 'absent'> | undefined;
  replication: Replication;
}

/** Runs the match stage for one input partition. */
export class MatchTask extends Task implements LogEndListener {
  readonly input = inputName(this.name.topic, this.name.partition);
  /** The system time at which it last read a record. */
  lastRecord = 0;
  private work: Work | undefined;

  private get endOffset(): number {
    const { ends } = this.holder.app;
    return ends ? (ends.get(this.input) ?? 0) : Infinity;
  }

  private get atEnd(): boolean {
    return this.work !== undefined && this.work.read.offset >= this.endOffset;
  }

  private get statePartition(): number {
    return hash32(this.input) % this.holder.app.topics.state.partitions;
  }

  private get settled(): boolean {
    return this.life !== undefined && !this.committing && this.patience(this.life) === Infinity;
  }

  get finished(): boolean {
    return this.settled && this.atEnd;
  }

  get wantsLogEnd(): boolean {
    const fetched = this.work?.fetched;
    return this.state === 'running' && !this.holder.frozen && fetched !== undefined && !fetched.absent;
  }

  takeLogEnd(end: LogEnd): void {
    const work = this.work;
    if (!work || !this.wantsLogEnd) return;
    work.replication.noteEnd(end);
    if (work.replication.readableThrough !== end.at) return;
    this.observe(work, end.at);
    this.advance(work);
    this.holder.nudge();
  }

  /** What to tell the correlate stage while there is nothing to commit. */
  quietMark(now: number): Mark | undefined {
    const work = this.work;
    if (!work || !this.settled || this.state !== 'running') return undefined;
    if (!this.atEnd) return this.holder.app.ends ? undefined : work.stage.mark;
    work.stage.promise({ ...work.time.progress(work.stage.furthest, now), ended: true });
    return work.stage.mark;
  }

  follow(): void {
    const work = this.work;
    if (!work) return;
    const { program } = this.holder;
    if (work.program !== program) work.stage.reload(program);
    work.program = program;
    work.queue.previews = program.rules.rules.some((rule) => keywordsWithPerl(rule).size > 0);
  }

  view(): PartitionView {
    const view = { ...this.name, state: this.activity, lag: this.lag };
    if (!this.work) return view;
    const { watermark, delay } = this.work.time;
    return { ...view, delay: delay.value / 1000, ...(watermark > 0 && { watermark: watermark / 1000 }) };
  }

  protected async restore(life: Life): Promise<Start> {
    const { app } = this.holder;
    const { kafka, topics } = app;
    const codec = new StateCodec(`m/${this.input}/`, kafka.recordLimit(topics.state.name));
    const { position, settled } = await findPosition(app, this.name, { partition: this.statePartition, codec, life });

    const { program } = this.holder;
    const recordBytes = kafka.recordLimit(topics.shuffle.name);
    const options = { settings: app.engine, counters: app.counters, recordBytes, durable: true };
    const { offset, index, topicId, leaderEpoch, furthest = 0 } = position;
    const stage = new MatchStage(this.input, program, life.output, options, {
      furthest,
      entities: codec.entities(),
    });
    const time = this.timeFrom(position);
    const queue = new LineQueue(stage, time, life.output);
    const read = { offset, index, leaderEpoch };
    const lines = new InputLines(app, this.name.topic, queue, read);
    const sealed = settled ? read : undefined;
    this.work = {
      stage,
      time,
      queue,
      lines,
      codec,
      program,
      rest: undefined,
      read,
      position,
      sealed,
      fetched: undefined,
      replication: new Replication(),
    };
    this.nameLog(this.work);
    stage.promise(time.progress(furthest));
    return { offset, topicId, leaderEpoch };
  }

  protected read(fetched: Fetched): void {
    const work = this.work as Work;
    const { time } = work;
    const { askedAt, stableOffset, highWatermark, topicId, absent } = fetched;
    const now = this.clock.now();
    if (absent && !work.fetched?.absent) time.recovery.begin(now, ABSENT_PATIENCE_MS);
    work.fetched = { stableOffset, highWatermark, absent };
    if (fetched.lost) this.lose(work, fetched.lost);
    if (topicId !== undefined && topicId !== work.position.topicId) {
      work.position = { ...work.position, topicId };
      work.sealed = undefined;
      this.nameLog(work);
    }
    const moved = fetched.nextOffset !== work.read.offset;
    if (moved) this.lastRecord = now;
    // An answer that took just the whole wait was made at its end. Any other may be as old as the question.
    const overrun = now - askedAt - INPUT_WAIT_MS;
    const since = !moved && overrun >= 0 && overrun < 50 ? askedAt + INPUT_WAIT_MS : askedAt;
    work.replication.noteHighWatermark(highWatermark);
    this.observe(work, this.holder.watchesLogEnds && !absent ? work.replication.readableThrough : since);
    this.feed(work, fetched);
  }

  protected proceed({ output }: Life): void {
    const work = this.work as Work;
    if (work.rest && !output.overfull) this.feed(work, work.rest);
  }

  protected patience({ output }: Life): number {
    const { stage, time, queue, read, sealed, position } = this.work as Work;
    const { offset, index = 0 } = queue.first ?? read;
    if (!sealed || output.outbox.records > 0) return 0;
    // The next owner holds time for the gap since the last commit, and dates what came in it from there.
    const mayMove = this.stopping || this.holder.frozen;
    const longestAgo = mayMove ? NO_NEWS_MS : time.recovery.holding ? HOLDING_COMMIT_MS : IDLE_COMMIT_MS;
    if ((time.recovery.lastAnswer ?? 0) - (position.at ?? 0) > longestAgo) return 0;
    // The next owner does not know of watermarks that were sent with no commit.
    if (time.needsEstimates && stage.hasNews) return 0;
    if (offset === sealed.offset && index === (sealed.index ?? 0)) return Infinity;
    return stage.hasNews || this.atEnd ? 0 : NO_NEWS_MS;
  }

  protected seal({ output }: Life): PartitionOffset[] {
    const work = this.work as Work;
    const { stage, time, queue, codec, program } = work;
    const { offset, index, leaderEpoch } = queue.first ?? work.read;
    work.sealed = { offset, index: index || undefined, leaderEpoch };
    work.position = {
      ...work.position,
      ...work.sealed,
      furthest: stage.furthest,
      at: time.recovery.lastAnswer ?? work.position.at,
      time: time.save(),
      buffers: work.position.buffers || program.rules.lines > 1 || undefined,
    };
    const changes = stage.seal();
    // Without multi-line patterns the engine has only its clock to save, and needs none.
    if (!work.position.buffers) changes.clear();
    codec.write(changes.set(POSITION_KEY, JSON.stringify(work.position)), output.putState(this.statePartition));
    this.holder.app.numbers.forwards += stage.writer.sent;
    stage.writer.sent = 0;
    const { topic, partition } = this.name;
    return [{ topic, partition, offset, metadata: metadataOf(work.position) }];
  }

  protected obstacle(): 'paused' | 'waiting' | undefined {
    if (this.work?.lines.waiting) return 'waiting';
    return this.work?.rest || this.atEnd ? 'paused' : undefined;
  }

  protected discard(): void {
    this.work = undefined;
  }

  private timeFrom({ at, time: saved }: InputPosition): PartitionTime {
    const { settings, counters, numbers, strays } = this.holder.app;
    // What troubled this task's last commit, or came while nobody was reading, may have troubled the producers too.
    const mayHaveMissed = at !== undefined && (this.lastCommit > 0 || !this.holder.inTouchSince(at));
    return new (settings.clock === 'event' ? EventTime : RecordTime)({
      limits: timeLimitsOf(settings),
      saved,
      now: this.clock.now(),
      lastAnswer: mayHaveMissed ? at : undefined,
      observer: {
        lateness: numbers.lateness,
        stray: (stray) => {
          if (stray.kind === 'ahead') counters.futureEvents++;
          else if (stray.kind === 'wrong' || stray.kind === 'unstamped') numbers.untimedEvents++;
          // A line with no time is most often the rest of the one before it.
          if (stray.kind !== 'unstamped' || settings.clock === 'record') strays.add(this.input, stray);
        },
      },
    });
  }

  private feed(work: Work, fetched: Fetched): void {
    const { lines, queue } = work;
    const { records, nextOffset, stableOffset, leaderEpoch } = fetched;
    queue.begin(this.clock.now());
    const stoppedAt = lines.feed(records, this.endOffset);
    if (stoppedAt !== undefined) work.read = { offset: stoppedAt, leaderEpoch: records.leaderEpoch };
    else if (nextOffset !== work.read.offset) work.read = { offset: nextOffset, leaderEpoch };
    work.rest = stoppedAt !== undefined && !this.atEnd && !lines.waiting ? fetched : undefined;
    if (work.rest) this.holder.nudge();
    if (this.atEnd) this.lag = 0;
    queue.release(this.atEnd ? 'ended' : work.read.offset >= stableOffset ? 'idle' : 'busy');
    this.advance(work);
    if (!lines.waiting) return;
    this.reader.seek(this.name, work.read.offset, work.read);
    this.reader.pause(this.name);
    void lines.waiting.until.then(() => {
      lines.waiting = undefined;
      this.holder.nudge();
    });
  }

  /** Notes the partition's end. Nothing beyond it had arrived by `since`, unless the brokers are in trouble. */
  private observe({ time, fetched, replication }: Work, since: number): void {
    if (!fetched) return;
    const { app, marksSentAt, watchesLogEnds } = this.holder;
    const now = this.clock.now();
    const writingSince = Math.min(marksSentAt, this.committing ? this.lastCommit : Infinity);
    const isHeldUp = watchesLogEnds && !fetched.absent && replication.isStalled(now);
    const inTrouble = isHeldUp || (now - writingSince > SLOW_WRITE_MS && !app.kafka.throttled());
    if (!inTrouble) time.recovery.answered(now, fetched.absent ? ABSENT_INTERVAL_MS : 0);
    const { stableOffset, highWatermark } = fetched;
    time.observe({ stableOffset, highWatermark, at: now, since: inTrouble ? 0 : since });
  }

  private advance({ stage, time, queue, read }: Work): void {
    time.advance((queue.first ?? read).offset, read.offset);
    stage.promise(time.progress(stage.furthest));
  }

  /** An event's identity holds this name, so that the same offset in another log is another event. */
  private nameLog({ stage, position: { topicId, cuts } }: Work): void {
    stage.useLog(
      `${topicId === undefined ? '' : fingerprint(topicId).slice(0, 8)}${cuts ? `+${cuts}` : ''}` || undefined,
    );
  }

  private lose(work: Work, { from, to, cause }: Loss): void {
    const { numbers, log } = this.holder.app;
    work.queue.release('ended');
    if (cause !== 'retention') {
      work.time.restartLog();
      work.replication = new Replication();
      work.time.recovery.begin(this.clock.now(), LONGEST_PATIENCE_MS);
      work.lines.restartLog();
      work.position = { ...work.position, cuts: cause === 'truncation' ? (work.position.cuts ?? 0) + 1 : undefined };
      work.read = { offset: -1 };
      work.sealed = undefined;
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
