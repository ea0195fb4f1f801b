import { SecantError } from '../../../base/errors.js';
import { Level } from '../../../base/log.js';
import { bytes } from '../../../base/text.js';
import type { Fetched, Loss, OffsetRange, PartitionOffset } from '../../../kafka/index.js';
import { CorrelateStage, STAGE_KEY } from '../../../processor/stages/correlate.js';
import type { PlannedRules } from '../../../processor/stages/stage.js';
import { StateCodec } from '../../../processor/stages/state-format.js';
import { feedsEngine } from '../../../rules/action-traits.js';
import type { PartitionView } from '../../../telemetry/index.js';
import { TIME_SLICE_MS } from '../clock.js';
import { ChildPrograms } from './child-programs.js';
import { loadState, restoreEngine } from './restore.js';
import { type Attempt, type StartPosition, Task } from './task.js';

// Work that gave no output can be done again after a crash with the same result, so nobody waits for its commit.
const AFTER_EVENTS_MS = 2000;
const AFTER_WATERMARKS_MS = 30_000;
/** But a commit must stay small enough to be made in one time slice. */
const MOST_UNCOMMITTED_EVENTS = 100_000;
const STEPS_PER_LOOK = 64;
/** The saved state says where to read on. The group's offset is for lag monitors and for the purge. */
const OFFSET_INTERVAL_MS = 1000;
/** At the end of `--until-end`, that offset's metadata tells other processes how lately there was nothing to do. */
const ENDED_INTERVAL_MS = 500;
const ENDED = /^secant1 ended (\d+)$/;

export function endedAt(committed: PartitionOffset | undefined): number {
  return Number(ENDED.exec(committed?.metadata ?? '')?.[1] ?? 0);
}

/** What one attempt has in memory. */
interface Work {
  readonly stage: CorrelateStage;
  readonly codec: StateCodec;
  readonly children: ChildPrograms | undefined;
  planned: PlannedRules;
  /** Its last time slice ended with events left. More records would only be passed over and read again. */
  unfinished: boolean;
}

/** Runs the correlate stage for one shuffle partition, whose state is in the same partition of the state topic. */
export class CorrelateTask extends Task {
  /** The shuffle records before this offset are committed as handled. */
  handledBefore = 0;
  /** The system time at which it last received events. */
  lastEvents = 0;
  /** When it last committed records for other partitions; Infinity while it does. */
  lastSent = 0;
  private work: Work | undefined;
  /** What the last commit held, to tell whether another is needed. */
  private prepared = {
    handled: 0,
    offset: 0,
    front: 0,
    clock: 0,
    migrating: false,
    ended: false,
    nothingUrgent: false,
  };
  private wait = { since: 0, handled: -1 };
  /** The last offset that was committed for the group, and when. */
  private published = { offset: 0, at: 0 };
  /** When the last fetch was sent that found nothing unread, not even in an open transaction. */
  private lastDrained = 0;

  get stage(): CorrelateStage | undefined {
    return this.attempt && this.work?.stage;
  }

  get drainedAt(): number {
    return this.lastDrained;
  }

  get finished(): boolean {
    if (!this.attempt || !this.ended) return false;
    return this.maxCommitDelay(this.attempt) > 0 && (!this.committing || this.prepared.nothingUrgent);
  }

  private get ended(): boolean {
    const { ends, startedAt } = this.host.app;
    const stage = this.work?.stage;
    return ends !== undefined && stage !== undefined && !stage.held && stage.endedSince(startedAt);
  }

  applyAssignment(): void {
    const work = this.work;
    if (!work || work.children?.busy) return;
    const { planned, inputs } = this.host;
    work.stage.combinedWatermark.expect(inputs);
    if (work.planned !== planned) work.stage.reload(planned);
    work.planned = planned;
  }

  view(): PartitionView {
    const view = { ...this.name, state: this.activity, lag: this.lag };
    if (!this.work) return view;
    const { stage, codec } = this.work;
    const { operations, contexts, delayed } = stage.engine.size();
    const stateBytes = Math.round(codec.meanBytes * (operations + contexts + delayed));
    return { ...view, stateBytes, ...(stage.clock > 0 && { watermark: stage.clock / 1000 }) };
  }

  protected async restore(attempt: Attempt): Promise<StartPosition> {
    const { app } = this.host;
    const codec = new StateCodec(bytes`c/`, app.kafka.recordLimit(app.topics.state.name));
    await loadState(app, { partition: this.name.partition, codec, attempt }, () => this.build(codec, attempt));
    return { offset: (this.work as Work).stage.buffer.position };
  }

  private async build(codec: StateCodec, { output, signal }: Attempt): Promise<void> {
    const { app } = this.host;
    const { kafka, topics, settings } = app;
    const [{ start }] = (await kafka.admin.offsets([this.name])) as [OffsetRange];
    signal.throwIfAborted();

    const { planned } = this.host;
    const options = {
      settings: app.engine,
      counters: app.counters,
      durable: true,
      recordBytes: kafka.recordLimit(topics.shuffle.name),
      waitingBytes: settings.maxWaitingBytes,
      softRestarts: true,
    };
    const saved = { stage: codec.take(STAGE_KEY), firstOffset: start };
    const stage = new CorrelateStage(this.name.partition, planned, output, options, saved);
    await restoreEngine(stage.engine, codec, app.clock, signal);
    const onIdle = () => {
      this.applyAssignment();
      this.host.scheduleTick();
    };
    const children = settings.allowExec ? new ChildPrograms(app, stage, onIdle) : undefined;
    output.onEffect = (effect, cause) => {
      if (feedsEngine(effect.action)) children?.run(effect, cause);
      if (children?.busy || output.overfull) stage.held = true;
    };
    this.work = { stage, codec, children, planned, unfinished: false };
    const { clock, migrating } = stage;
    const { position: offset, front } = stage.buffer;
    this.prepared = { handled: 0, offset, front, clock, migrating, ended: false, nothingUrgent: false };
    this.lastDrained = 0;
    this.wait.handled = -1;
  }

  protected read({ records, nextOffset, highWatermark, askedAt, lost }: Fetched): void {
    const { stage } = this.work as Work;
    if (lost) this.reportLoss(lost);
    while (records.next()) {
      if (records.damage) this.reportLoss({ from: records.offset, to: records.damage.lastOffset + 1 });
      else stage.receive(records.offset, records.value() ?? Buffer.alloc(0));
    }
    stage.buffer.reach(nextOffset);
    if (nextOffset >= highWatermark) this.lastDrained = askedAt;
  }

  protected proceed({ output }: Attempt): void {
    const work = this.work as Work;
    const { stage, children } = work;
    const { handled } = stage;
    stage.held = children?.busy === true || output.overfull;
    const sliceEnds = this.clock.now() + TIME_SLICE_MS;
    do work.unfinished = stage.work(STEPS_PER_LOOK);
    while (work.unfinished && this.clock.now() < sliceEnds);
    if (work.unfinished) this.host.scheduleTick();
    if (stage.handled > handled || stage.holdsEvents) this.lastEvents = this.clock.now();
    this.watchWait(stage);
    const offset = stage.redirect();
    if (offset !== undefined) this.reader.seek(this.name, offset);
  }

  protected maxCommitDelay({ output }: Attempt): number {
    const { stage, children } = this.work as Work;
    const prepared = this.prepared;
    if (children?.busy) return Infinity;
    if (output.outbox.records > 0 || stage.forwarding || stage.migrating !== prepared.migrating) return 0;
    const changed = stage.handled !== prepared.handled;
    if (this.ended) return changed || stage.clock !== prepared.clock || !prepared.ended ? 0 : ENDED_INTERVAL_MS;
    if (changed) return stage.handled - prepared.handled > MOST_UNCOMMITTED_EVENTS ? 0 : AFTER_EVENTS_MS;
    const moved =
      stage.buffer.front !== prepared.front ||
      prepared.offset !== this.published.offset ||
      stage.clock !== prepared.clock;
    return moved ? AFTER_WATERMARKS_MS : Infinity;
  }

  protected prepareCommit(attempt: Attempt): PartitionOffset[] {
    const { output } = attempt;
    const nothingUrgent = this.maxCommitDelay(attempt) > 0;
    const ended = this.ended;
    const { stage, codec } = this.work as Work;
    const { topic, partition } = this.name;
    const now = this.clock.now();
    const sends = stage.forwarding || output.shuffled > 0;
    codec.write(stage.prepareCommit(), output.putState(partition));
    output.shuffled = 0;
    if (sends) this.lastSent = Infinity;
    const { handledBefore: offset, front } = stage.buffer;
    const { handled, clock, migrating } = stage;
    this.prepared = { handled, offset, front, clock, migrating, ended, nothingUrgent };
    if (now - this.published.at < OFFSET_INTERVAL_MS && !ended && !this.stopping) return [];
    this.published = { offset, at: now };
    return [{ topic, partition, offset, metadata: ended ? `secant1 ended ${this.lastDrained}` : '' }];
  }

  protected override committed(): void {
    this.handledBefore = this.prepared.offset;
    if (this.lastSent === Infinity) this.lastSent = this.clock.now();
  }

  protected pauseReason(): 'paused' | undefined {
    return this.work?.stage.held || this.work?.unfinished ? 'paused' : undefined;
  }

  protected discard(): void {
    this.work?.children?.close();
    this.work = undefined;
    if (this.lastSent === Infinity) this.lastSent = this.clock.now();
  }

  /** Says once what it is waiting for, when that has taken long. */
  private watchWait(stage: CorrelateStage): void {
    const { settings, log } = this.host.app;
    const now = this.clock.now();
    const waits = stage.migrating || stage.holdsEvents;
    if (!waits || stage.handled !== this.wait.handled) this.wait = { since: now, handled: stage.handled };
    const seconds = (now - this.wait.since) / 1000;
    if (seconds < settings.stallTimeout) return;
    this.wait.since = Infinity;
    const cause = stage.migrating
      ? 'the other state partitions to take up these rules'
      : `the time of ${stage.combinedWatermark.slowest ?? 'its inputs'} to move on`;
    log(Level.warning, `${this.id} has waited ${Math.round(seconds)} s for ${cause}`, { task: this.id });
  }

  private reportLoss({ from, to, cause: kind }: Pick<Loss, 'from' | 'to'> & Partial<Loss>): void {
    const { numbers, log } = this.host.app;
    const { topic, partition } = this.name;
    if (to < from || kind === 'recreation') {
      const cause = `the saved state has read ${topic}/${partition} to offset ${from}, but it ends at ${to}`;
      throw new SecantError('state', `${cause}: the topic was deleted or cut back; start again under a new --app-id`);
    }
    numbers.dataLosses++;
    const message = `${topic}/${partition}: the records from offset ${from} to ${to} were deleted or damaged unread`;
    log(Level.error, message, { task: this.id, from, to });
  }
}
