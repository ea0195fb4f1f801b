// The life cycle that both kinds of task share: fence, restore, read, commit, and start again after a failure.

import { messageOf } from '../../../base/errors.js';
import { Level } from '../../../base/log.js';
import { bytes } from '../../../base/text.js';
import {
  type Fetched,
  type LogHistory,
  needsRebuild,
  type PartitionOffset,
  type Reader,
  type TransactionalProducer,
} from '../../../kafka/index.js';
import type { PlannedRules } from '../../../processor/stages/stage.js';
import type { PartitionView } from '../../../telemetry/index.js';
import type { Application } from '../application.js';
import type { Clock } from '../clock.js';
import { formatTask, type TaskName } from '../group/leader.js';
import { TaskOutput } from './task-output.js';
import { move, type TaskState } from './task-state.js';

/** A record for the state topic that changes nothing. To commit it shows that the task is this process's. */
export const OWNERSHIP_PROBE = { key: bytes`restore`, value: null };
/** With a backlog nobody waits for one commit, and larger ones cost less. */
const BACKLOG_INTERVAL_MS = 500;

/** What a task needs from the process that holds it. */
export interface TaskHost {
  readonly app: Application;
  readonly planned: PlannedRules;
  /** The input partitions of the whole application. */
  readonly inputs: readonly string[];
  /** True during a rebalance, after which the group may run other rules. */
  readonly suspended: boolean;
  holds(task: string): Promise<boolean>;
  /** Whether the brokers have answered this process without a break since that system time. */
  inTouchSince(time: number): boolean;
  /** Whether an empty fetch shows idleness only if the end of the leader's log agrees. See log-ends.ts. */
  readonly watchesLogEnds: boolean;
  /** The system time at which the watermarks that are on their way to the brokers were sent; Infinity if none are. */
  readonly watermarksSentAt: number;
  /** Asks for a call of every task's `tick`. */
  scheduleTick(): void;
  fail(error: unknown): void;
}

/** One run of a task, from fencing the last owner until it fails or stops. A failed task starts a new attempt. */
export interface Attempt {
  readonly producer: TransactionalProducer;
  readonly output: TaskOutput;
  readonly signal: AbortSignal;
}

/** Where a restored task reads on. */
export interface StartPosition extends LogHistory {
  readonly offset: number;
}

/**
 * One partition of one stage, under a transactional ID of its own.
 *
 * It starts by fencing the last owner and restoring what that one committed. After any failure of a commit, whose
 * outcome cannot be known, it throws away all that it has in memory and starts in the same way again.
 */
export abstract class Task {
  readonly id: string;
  /** Records between the reader and the end of the partition. */
  protected lag = 0;
  protected readonly clock: Clock;
  /** Set from the end of a restore until the task fails or has stopped. */
  protected attempt: Attempt | undefined;
  protected committing: Promise<void> | undefined;
  protected lastCommit = 0;
  private currentState: TaskState = 'created';
  private lastProgress = 0;
  private reading = false;
  /** How often the group has gone on without this process. A proof of ownership is good only if it began after that. */
  private groupLosses = 0;
  private ending = new AbortController();
  private attempts: Promise<void> = Promise.resolve();

  constructor(
    readonly name: TaskName,
    protected readonly host: TaskHost,
    protected readonly reader: Reader,
  ) {
    this.id = formatTask(name);
    this.clock = host.app.clock;
  }

  /** Builds the stage from what is committed. */
  protected abstract restore(attempt: Attempt): Promise<StartPosition>;
  protected abstract read(fetched: Fetched, attempt: Attempt): void;
  /** Does the work that needs no new records. */
  protected abstract proceed(attempt: Attempt): void;
  /** The most ms that may pass after the last commit: 0 if there is output, Infinity if there is nothing to commit. */
  protected abstract maxCommitDelay(attempt: Attempt): number;
  /** Puts the pending shuffle records and state changes into the outbox, and gives the offsets to commit with them. */
  protected abstract prepareCommit(attempt: Attempt): PartitionOffset[];
  /** Why it takes no records now, if it does not. */
  protected abstract pauseReason(): 'paused' | 'waiting' | undefined;
  protected abstract discard(): void;
  /** Takes up the host's present rules and inputs. */
  abstract applyAssignment(): void;
  /** For `--until-end`: all is done and committed. */
  abstract get finished(): boolean;
  abstract view(): PartitionView;

  get state(): TaskState {
    return this.currentState;
  }

  get running(): boolean {
    return this.attempt !== undefined;
  }

  /** How long it has wanted records, or the end of a commit, in vain. */
  get stalledMs(): number {
    return this.attempt && (this.reading || this.committing) ? this.clock.now() - this.lastProgress : 0;
  }

  protected get stopping(): boolean {
    return this.currentState === 'stopping' || this.currentState === 'stopped';
  }

  protected get activity(): PartitionView['state'] {
    return this.attempt ? (this.pauseReason() ?? 'running') : 'restoring';
  }

  /** `after` is the end of this process's last task of the same name. */
  start(after: Promise<void> | undefined): void {
    this.attempts = Promise.resolve(after)
      .then(() => this.runAttempts())
      .catch((error) => this.host.fail(error));
  }

  /** With `commit`, first commits what is done, so that the next owner need not do it again. */
  async stop(commit: boolean): Promise<void> {
    const confirmed = this.currentState === 'running';
    this.moveTo('stopping');
    if (commit && confirmed) {
      await this.committing;
      if (this.attempt && this.maxCommitDelay(this.attempt) < Infinity) this.commit(this.attempt);
      await this.committing;
    }
    this.end();
    await this.attempts;
    this.moveTo('stopped');
  }

  /**
   * The group has gone on without this process, so another may have had the task. It stops work until a commit
   * succeeds, which shows that nobody fenced it. That saves a restore, which can be slow.
   */
  requireOwnershipCheck(): void {
    this.groupLosses++;
    if (this.currentState === 'running') this.moveTo('unconfirmed');
  }

  take(fetched: Fetched): void {
    if (!this.attempt) return;
    this.lastProgress = this.clock.now();
    this.lag = Math.max(0, fetched.stableOffset - fetched.nextOffset);
    this.read(fetched, this.attempt);
  }

  /** Commits if it is time, and pauses or resumes the reader. Gives the system time by which to call it again. */
  tick(now: number): number {
    const { attempt } = this;
    if (attempt && this.currentState === 'unconfirmed' && !this.host.suspended && !this.committing) this.probe(attempt);
    if (!attempt || this.currentState !== 'running') return Infinity;
    if (!this.host.suspended) this.proceed(attempt);
    let due = Infinity;
    if (!this.committing) {
      const interval = this.host.app.settings.commitInterval * 1000;
      const least = this.lag > 0 ? Math.max(interval, BACKLOG_INTERVAL_MS) : interval;
      const maxCommitDelay = this.maxCommitDelay(attempt);
      const full = maxCommitDelay < Infinity && attempt.output.outbox.bytes >= attempt.output.outbox.capacity;
      due = full ? now : this.lastCommit + Math.max(least, maxCommitDelay);
      if (due <= now) {
        this.commit(attempt);
        due = Infinity;
      }
    }
    this.setReading(!this.host.suspended && !this.pauseReason() && !attempt.output.overfull);
    return due;
  }

  /** Work goes on while the transaction travels, since the outbox is emptied at once. */
  private commit(attempt: Attempt): void {
    const { id: groupId, numbers } = this.host.app;
    const started = performance.now();
    this.lastCommit = this.lastProgress = this.clock.now();
    const offsets = this.prepareCommit(attempt);
    const spans = attempt.output.takeSpans();
    const committed = () => {
      numbers.commits[this.name.stage].observe((performance.now() - started) / 1000);
      for (const span of spans) span.end();
      this.committed();
    };
    const failed = (error: unknown) => {
      for (const span of spans) span.end(messageOf(error));
      throw error;
    };
    const consumed = offsets.length > 0 ? { groupId, offsets } : undefined;
    this.track(attempt, attempt.producer.commit(attempt.output.outbox, consumed).then(committed, failed));
  }

  /** Commits a record that changes nothing, to learn whether the task has been fenced. */
  private probe(attempt: Attempt): void {
    const { kafka, topics } = this.host.app;
    const outbox = kafka.outbox();
    outbox.add(topics.state.name, this.name.partition % topics.state.partitions, OWNERSHIP_PROBE);
    const groupLosses = this.groupLosses;
    const passed = () => {
      if (this.currentState === 'unconfirmed' && this.attempt === attempt && groupLosses === this.groupLosses)
        this.moveTo('running');
    };
    this.track(attempt, attempt.producer.commit(outbox).then(passed));
  }

  private track(attempt: Attempt, transaction: Promise<void>): void {
    const failed = (error: unknown) => {
      if (attempt.signal.aborted) return;
      this.host.app.numbers.commitFailures++;
      this.end(error);
    };
    const committing = transaction.catch(failed).finally(() => {
      if (this.committing === committing) this.committing = undefined;
      this.host.scheduleTick();
    });
    this.committing = committing;
  }

  protected committed(): void {}

  private async runAttempts(): Promise<void> {
    const { log } = this.host.app;
    for (let failures = 0; !this.stopping; failures++) {
      const started = this.clock.now();
      const error = await this.runAttempt();
      if (this.stopping) return;
      if (!needsRebuild(error)) throw error;
      log(Level.warning, `${this.id} starts again from its last commit: ${error.message}`, { task: this.id });
      if (this.clock.now() - started > 10_000) failures = 0;
      await this.clock.sleep(Math.min(2000, 50 * 2 ** failures));
      // A process that wakes from a long pause must not fence the task's new owner, so it asks the group first.
      while (!this.stopping && !(await this.host.holds(this.id))) await this.clock.sleep(200);
    }
  }

  /** Resolves with what ended the attempt. */
  private async runAttempt(): Promise<unknown> {
    const { app } = this.host;
    const { stage, topic, partition } = this.name;
    const started = performance.now();
    const groupLosses = this.host.suspended ? -1 : this.groupLosses;
    this.moveTo('restoring');
    this.ending = new AbortController();
    const { signal } = this.ending;
    const ended = new Promise((resolve) => signal.addEventListener('abort', resolve));
    let producer: TransactionalProducer | undefined;
    try {
      producer = await app.kafka.fence(`${app.id}.${stage}.${stage === 'match' ? `${topic}.` : ''}${partition}`);
      signal.throwIfAborted();
      const attempt = { producer, output: new TaskOutput(app), signal };
      const { offset, ...history } = await this.restore(attempt);
      signal.throwIfAborted();
      const seconds = (performance.now() - started) / 1000;
      if (stage === 'correlate') app.numbers.restores.observe(seconds);
      const fields = { task: this.id, offset, seconds: Number(seconds.toFixed(3)) };
      app.log(Level.info, `${this.id} is at work from offset ${offset}`, fields);
      if (this.stopping) return undefined;
      this.attempt = attempt;
      this.moveTo(groupLosses === this.groupLosses ? 'running' : 'unconfirmed');
      this.lastCommit = 0;
      this.applyAssignment();
      this.reader.seek(this.name, offset, history);
      this.reader.pause(this.name);
      this.host.scheduleTick();
      await ended;
      return signal.reason;
    } catch (error) {
      return error;
    } finally {
      this.end();
      this.discard();
      await producer?.close();
    }
  }

  private end(reason?: unknown): void {
    if (this.attempt) this.reader.remove(this.name);
    for (const span of this.attempt?.output.takeSpans() ?? []) span.end('the task ended before its commit');
    this.attempt = this.committing = undefined;
    this.reading = false;
    if (!this.stopping && this.currentState !== 'failed') this.moveTo('failed');
    this.ending.abort(reason);
  }

  private moveTo(state: TaskState): void {
    this.currentState = move(this.currentState, state);
    if (state !== 'running') this.setReading(false);
  }

  private setReading(reading: boolean): void {
    if (reading === this.reading) return;
    this.reading = reading;
    if (!reading) this.reader.pause(this.name);
    else {
      this.lastProgress = this.clock.now();
      this.reader.resume(this.name);
    }
  }
}
