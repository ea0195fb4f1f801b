import { Level } from '../../base/log.js';
import { monotonicSeconds } from '../../base/time.js';
import { Wakeup } from '../../base/wakeup.js';
import type { OutputCounters } from '../counters.js';
import { resumeDelay } from './backoff.js';
import { type Failure, failureOf } from './failure.js';
import type { Message } from './message.js';
import type { DeadLetter, PendingMessage } from './pending-message.js';
import { PoisonProbe } from './poison-probe.js';
import type { Policy } from './policy.js';
import { type Entry, Queue } from './queue.js';

/** One worker's way to the receiver. `write` is as for an `Output`. */
export interface Writer {
  write(batch: readonly Entry[], confirm: (count: number) => void): Promise<void>;
}

export interface SenderOptions {
  /** In traces. */
  readonly name: string;
  readonly policy: Pick<Policy, 'resumeRetryCount' | 'resumeInterval' | 'resumeIntervalMax' | 'queue'>;
  /** Once the retries have run out, later records get none until the receiver works again. Implied by a backup. */
  readonly retriesPerOutage?: boolean;
  /** One for each worker. */
  readonly writers: readonly Writer[];
  readonly backup?: Pick<Sender, 'changed' | 'high' | 'offer'> | undefined;
  readonly counters: OutputCounters;
  /** The message lacks its subject, which is the receiver. */
  log(level: Level, message: string): void;
  onDelivered?(message: Message): void;
  /** Resolves once they are stored, with how many were worth storing. */
  deadLetters(messages: readonly Message[], kind: DeadLetter['kind'], reason: string): Promise<number>;
}

/** Most failures pass within this time, and the order of the records is then kept. */
const PROBE_AFTER_SECONDS = 3;
/** For this long after a bad record was found, the next failure is probed at once. */
const PROBE_AT_ONCE_SECONDS = 60;
/** So many refusals in a row go to the backup one by one, before all records do. */
const REFUSALS_BEFORE_FAILOVER = 8;

/** Takes records to one receiver: a queue, and the workers that write, retry, fail over and give up. */
export class Sender {
  readonly counters: OutputCounters;
  /** Notified whenever the queue or the receiver's state changes. */
  readonly changed = new Wakeup();
  private readonly options: SenderOptions;
  private readonly queue: Queue;
  private readonly freeWriters: Writer[];
  private readonly probes = new Set<PoisonProbe>();
  /** When a record last left the queue, or reached an empty one. */
  private lastProgress = monotonicSeconds();
  private nextTurn = 0;
  private suspension: Failure | undefined;
  /** Until then, records go straight to the backup. */
  private resumeAt = 0;
  /** How often the retries have run out since the receiver last took a record. */
  private givenUp = 0;
  private probeAtOnceUntil = 0;
  private stopped = false;

  constructor(options: SenderOptions) {
    this.options = options;
    this.counters = options.counters;
    this.queue = new Queue(options.policy.queue, options.counters);
    this.freeWriters = [...options.writers];
  }

  /** The source should keep further records for now. */
  get high(): boolean {
    return this.queue.high;
  }

  get full(): boolean {
    return this.queue.full;
  }

  get length(): number {
    return this.queue.length;
  }

  get empty(): boolean {
    return this.length === 0;
  }

  /** Set from a failure until the receiver next takes a record. */
  get suspendedBy(): Failure | undefined {
    return this.suspension;
  }

  /** Nothing is being sent: what is left, if anything, waits for a retry. */
  get idle(): boolean {
    const setAside = [...this.probes].reduce((sum, probe) => sum + probe.setAside, 0);
    return this.suspension !== undefined || this.length <= setAside;
  }

  /** Seconds for which it has had records and delivered none. A wait for the rate limit does not count. */
  get stalledFor(): number {
    return this.empty ? 0 : monotonicSeconds() - Math.max(this.lastProgress, this.suspension ? 0 : this.nextTurn);
  }

  /** The caller keeps to `high` or `full`. */
  offer(pending: PendingMessage): void {
    if (this.empty) this.lastProgress = monotonicSeconds();
    this.queue.add(pending);
    // A probe learns from other records, so an idle worker must not take them all.
    if (![...this.probes].some((probe) => probe.listening)) this.startWorker();
    this.changed.notify();
  }

  /** Stops at once, and gives back what is not done. */
  stop(): PendingMessage[] {
    this.stopped = true;
    this.setSuspended(undefined);
    const left = this.queue.clear();
    for (const { span } of left) span?.end('not delivered before the exit');
    this.changed.notify();
    return left.map(({ pending }) => pending);
  }

  private startWorker(): void {
    const writer = this.queue.hasWaiting ? this.freeWriters.pop() : undefined;
    if (writer) void this.work(writer);
  }

  private async work(writer: Writer): Promise<void> {
    // Records that come in one turn make one batch.
    await undefined;
    while (!this.stopped && this.queue.hasWaiting) await this.deliver(await this.take(), writer);
    this.freeWriters.push(writer);
  }

  private async take(most = Number.POSITIVE_INFINITY): Promise<Entry[]> {
    const { dequeueBatchSize, rateLimit, workerThreads } = this.options.policy.queue;
    // In a pool, a worker that turns out to be blocked should not be holding all the records.
    const share = Math.ceil(this.length / workerThreads);
    const batch = this.queue.take(Math.min(most, dequeueBatchSize, share, Math.ceil((rateLimit ?? Infinity) / 10)));
    this.startWorker();
    if (rateLimit !== undefined) {
      const turn = Math.max(this.nextTurn, monotonicSeconds());
      this.nextTurn = turn + batch.length / rateLimit;
      await this.wait(turn - monotonicSeconds());
    }
    return batch;
  }

  private wait(seconds: number, orUntil?: () => boolean): Promise<boolean> {
    return this.changed.until(() => this.stopped || orUntil?.() === true, seconds);
  }

  private delay(retries: number, { retryAfter = 0 }: Failure): number {
    const { resumeInterval, resumeIntervalMax } = this.options.policy;
    return Math.max(resumeDelay(retries, resumeInterval, resumeIntervalMax), Math.min(retryAfter, resumeIntervalMax));
  }

  private mayRetry(retries: number): boolean {
    const { policy, backup, retriesPerOutage } = this.options;
    const { resumeRetryCount = backup ? 0 : -1 } = policy;
    if (resumeRetryCount < 0) return true;
    return retries < resumeRetryCount && !(this.givenUp > 0 && (backup || retriesPerOutage));
  }

  private async deliver(batch: Entry[], writer: Writer): Promise<void> {
    let retries = 0;
    let since = monotonicSeconds();
    /** Set once the batch has failed with no sign of which record it failed on. */
    let singly = false;
    while (batch.length > 0 && !this.stopped) {
      if (monotonicSeconds() < this.resumeAt) {
        await this.sendToBackup(batch, this.resumeAt);
        continue;
      }
      const sent = batch.splice(0, singly ? 1 : batch.length);
      const [head] = sent;
      const failure = await this.attempt(sent, writer);
      if (head?.arrived) [retries, since] = [0, monotonicSeconds()];
      if (!failure || this.stopped) continue;
      this.suspend(failure);
      batch.unshift(...sent);
      const alone = sent.length === 1 || failure.culprit === sent[0]?.pending.message.record;
      if (this.mayRetry(retries)) {
        const lasting = monotonicSeconds() - since >= PROBE_AFTER_SECONDS || monotonicSeconds() < this.probeAtOnceUntil;
        if (lasting && failure.kind !== 'outage') return this.probe(batch, failure, retries, writer);
        await this.wait(this.delay(retries++, failure));
      } else if (this.condemnsAll(failure)) await this.giveUp(batch, failure, true);
      else if (!alone) singly = true;
      else {
        const first = batch.splice(0, 1);
        await this.giveUp(first, failure, false);
        batch.unshift(...first);
      }
    }
  }

  /** When the retries have run out: whether the other records share the fate of the one that failed, untried. */
  private condemnsAll({ kind }: Failure): boolean {
    if (!this.options.backup) return kind === 'outage';
    return kind !== 'refused' || this.givenUp >= REFUSALS_BEFORE_FAILOVER;
  }

  private async probe(batch: Entry[], failure: Failure, retries: number, writer: Writer): Promise<void> {
    const probe = new PoisonProbe({
      stopped: () => this.stopped,
      hasWaiting: () => this.queue.hasWaiting,
      take: (most) => this.take(most),
      putBack: (entries) => this.queue.putBack(entries),
      attempt: (entries) => this.attempt(entries, writer),
      wait: (seconds, orUntil) => this.wait(seconds, orUntil),
      delay: (made, last) => this.delay(made, last),
      mayRetry: (made) => this.mayRetry(made),
      suspend: (last) => this.suspend(last),
      warn: (message) => this.options.log(Level.warning, message),
      giveUp: (entries, last) => this.giveUp(entries, last, false),
      reject: (entries, last) => {
        this.probeAtOnceUntil = monotonicSeconds() + PROBE_AT_ONCE_SECONDS;
        return this.dispose(entries, 'rejected', last, monotonicSeconds() + this.delay(0, last));
      },
    });
    this.probes.add(probe);
    await probe.run(batch, failure, retries);
    this.probes.delete(probe);
  }

  /**
   * Writes the batch, and takes out of it what has arrived or was rejected. Gives the failure that stopped the
   * rest, if any is left.
   */
  private async attempt(batch: Entry[], writer: Writer): Promise<Failure | undefined> {
    for (let most = batch.length; !this.stopped; ) {
      for (const entry of batch.splice(0)) {
        if (entry.pending.cancelled?.()) this.finish(entry, 'moved to another process');
        else batch.push(entry);
      }
      if (batch.length === 0) break;
      const part = batch.splice(0, most);
      const failure = await this.write(part, writer);
      if (failure?.kind === 'rejected') {
        const at = part.length === 1 ? 0 : part.findIndex(({ pending }) => pending.message.record === failure.culprit);
        if (at >= 0) await this.sendToDeadLetters(part.splice(at, 1), 'rejected', failure);
        // Halving finds the records at fault and lets the others through, in order.
        else most = Math.max(1, Math.ceil(part.length / 2));
      } else if (!failure) most *= 2;
      batch.unshift(...part);
      if (failure && failure.kind !== 'rejected' && batch.length > 0) return failure;
    }
    return undefined;
  }

  private async write(batch: Entry[], writer: Writer): Promise<Failure | undefined> {
    let arrived = 0;
    let over = false;
    const confirm = (count: number) => {
      if (over || count <= arrived) return;
      const entries = batch.slice(arrived, count);
      arrived = count;
      this.resume();
      for (const entry of entries) {
        entry.arrived = true;
        if (!this.finish(entry)) continue;
        this.counters.delivered++;
        this.options.onDelivered?.(entry.pending.message);
      }
    };
    try {
      for (const entry of batch) entry.span ??= entry.pending.startSpan?.(this.options.name);
      await writer.write(batch, confirm);
      confirm(batch.length);
      return undefined;
    } catch (error) {
      this.counters.failures++;
      return failureOf(error);
    } finally {
      over = true;
      batch.splice(0, arrived);
    }
  }

  /** `error` goes into the trace, so it must be free of log text. False if the entry was gone already. */
  private release(entry: Entry, error?: string): boolean {
    if (!this.queue.remove(entry)) return false;
    entry.span?.end(error);
    this.lastProgress = monotonicSeconds();
    this.changed.notify();
    return true;
  }

  private finish(entry: Entry, error?: string): boolean {
    if (!this.release(entry, error)) return false;
    entry.pending.done();
    return true;
  }

  private suspend(failure: Failure): void {
    if (this.stopped) return;
    if (!this.suspension) this.options.log(Level.warning, `is suspended: ${failure.reason}`);
    this.setSuspended(failure);
    this.changed.notify();
  }

  private resume(): void {
    if (this.suspension) this.options.log(Level.notice, 'has resumed');
    this.setSuspended(undefined);
    this.givenUp = 0;
  }

  private setSuspended(failure: Failure | undefined): void {
    this.counters.suspendedReceivers += Number(failure !== undefined) - Number(this.suspension !== undefined);
    this.suspension = failure;
  }

  /** The retries have run out. With `failOver`, later records go to the backup too, until the next try is due. */
  private giveUp(batch: Entry[], failure: Failure, failOver: boolean): Promise<void> {
    const nextTry = monotonicSeconds() + this.delay(this.givenUp++, failure);
    if (failOver && this.options.backup) this.resumeAt = nextTry;
    return this.dispose(batch, 'failed', failure, nextTry);
  }

  private dispose(batch: Entry[], kind: DeadLetter['kind'], failure: Failure, deadline: number): Promise<void> {
    return this.options.backup
      ? this.sendToBackup(batch, deadline)
      : this.sendToDeadLetters(batch.splice(0), kind, failure);
  }

  /** If the backup has no room by the time that this receiver may be tried again, the rest stays in the batch. */
  private async sendToBackup(batch: Entry[], deadline: number): Promise<void> {
    const { backup } = this.options;
    for (let [entry] = batch; backup && entry; [entry] = batch) {
      if (!(await backup.changed.until(() => !backup.high, deadline - monotonicSeconds())) || this.stopped) return;
      backup.offer(entry.pending);
      this.release(entry, 'handed to the backup');
      batch.shift();
    }
  }

  private async sendToDeadLetters(
    batch: readonly Entry[],
    kind: DeadLetter['kind'],
    { reason, code }: Failure,
  ): Promise<void> {
    if (this.stopped) return;
    const messages = batch.map(({ pending }) => pending.message);
    const stored = await this.options.deadLetters(messages, kind, reason);
    this.counters.deadLetters += stored;
    for (const entry of batch) this.finish(entry, code === undefined ? kind : `${kind}: ${code}`);
  }
}
