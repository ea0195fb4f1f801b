import { createHash } from 'node:crypto';
import { Wakeup } from '../../base/wakeup.js';
import type { OutputCounters } from '../../sink/counters.js';
import type { PendingMessage } from '../../sink/outputs/pending-message.js';
import { sizeOf } from '../../sink/outputs/queue.js';
import type { Sender } from '../../sink/outputs/sender.js';
import { recordKey } from '../../sink/record.js';
import { type ActionContext, ActionSenders, targetOf } from './action-senders.js';

/** Each that is left in Kafka still takes a few hundred bytes. */
const MOST_RECORDS = 250_000;
const MOST_BYTES = 32 << 20;
/** Of targets that have nothing to send, and are remembered only for being dead. */
const MOST_IDLE_TARGETS = 1000;

/** A partition, in which records can be found again. */
export interface RecordSource {
  /** Reads some way from that offset on, and gives `found` each record that is `wanted` and may still be performed. */
  reread(
    from: number,
    wanted: (offset: number) => boolean,
    found: (offset: number, pending: Unsettled) => void,
  ): Promise<void>;
}

type Unsettled = Omit<PendingMessage, 'done'>;

/** One record, from when it is read until it is done. */
interface QueuedAction {
  readonly source: RecordSource;
  readonly offset: number;
  readonly done: () => void;
  readonly counters: OutputCounters;
  readonly operation: OperationQueue;
  /** Absent while the record is left in Kafka. */
  pending: Unsettled | undefined;
  /** The target whose share of memory it takes. */
  charged: TargetQueue | undefined;
  next: QueuedAction | undefined;
}

interface OperationQueue {
  readonly key: string;
  first: QueuedAction | undefined;
  last: QueuedAction | undefined;
  /** The one that it waits for, or last waited for. */
  target: TargetQueue | undefined;
  next: OperationQueue | undefined;
}

interface TargetQueue {
  readonly key: string;
  readonly sender: Sender;
  /** Operations whose first step waits for room in the sender, oldest first. */
  first: OperationQueue | undefined;
  last: OperationQueue | undefined;
  bytes: number;
  rereading: boolean;
}

const shortened = (key: string) => (key.length > 100 ? createHash('sha256').update(key).digest('base64') : key);

function append<Item extends { next: Item | undefined }>(
  list: Record<'first' | 'last', Item | undefined>,
  item: Item,
): void {
  item.next = undefined;
  if (list.first && list.last) list.last.next = item;
  else list.first = item;
  list.last = item;
}

/**
 * Orders SEC's own actions. Those of one operation go one after another; other operations do not wait for them.
 * Each target has a share of memory for the records that wait for it. The rest are left in Kafka, and read again.
 */
export class ActionScheduler {
  readonly name = '';
  readonly changed = new Wakeup();
  private readonly context: ActionContext;
  private readonly senders: ActionSenders;
  private readonly operations = new Map<string, OperationQueue>();
  private readonly targets = new Map<string, TargetQueue>();
  private readonly idleTargets = new Set<TargetQueue>();
  /** By offset, the steps that are left in Kafka. */
  private readonly left = new WeakMap<RecordSource, Map<number, QueuedAction>>();
  private readonly mostBytes: number;
  private records = 0;
  private bytes = 0;
  private rereads = 0;
  private lastReread: Promise<void> = Promise.resolve();
  private stopped = false;

  constructor(context: ActionContext) {
    this.context = context;
    this.senders = new ActionSenders(context);
    this.mostBytes = Math.min(MOST_BYTES, context.settings.outputBuffer / 2);
  }

  get high(): boolean {
    return this.records >= MOST_RECORDS || this.bytes >= this.mostBytes;
  }

  /** Nothing is being sent: what is left, if anything, waits for a retry. */
  get idle(): boolean {
    return this.rereads === 0 && [...this.targets.values()].every(({ sender }) => sender.idle);
  }

  offer(pending: PendingMessage, source: RecordSource, offset: number): void {
    const { record } = pending.message;
    const key = shortened(recordKey(record));
    const known = this.operations.get(key);
    const operation = known ?? { key, first: undefined, last: undefined, target: undefined, next: undefined };
    const counters = this.context.counters.action(record.action);
    const { done } = pending;
    const step: QueuedAction = {
      source,
      offset,
      done,
      counters,
      operation,
      pending,
      charged: undefined,
      next: undefined,
    };
    append(operation, step);
    this.records++;
    counters.queued++;
    if (!known) {
      this.operations.set(key, operation);
      this.advance(operation);
    }
    if (!step.pending || step.charged) return;
    if (this.hasRoom(operation.target)) this.charge(step);
    else {
      step.pending = undefined;
      this.left.set(source, (this.left.get(source) ?? new Map()).set(offset, step));
    }
  }

  flush(): void {}

  reopen(): void {
    this.senders.reopen();
  }

  async close(): Promise<void> {
    this.stopped = true;
    for (const { sender } of this.targets.values()) sender.stop();
    this.senders.abandon();
  }

  /** When many targets are behind, the shares shrink, so that there is room for one more. */
  private hasRoom(target: TargetQueue | undefined): boolean {
    return (target?.bytes ?? 0) < this.mostBytes / (this.bytes < this.mostBytes / 2 ? 16 : 1024);
  }

  private charge(step: QueuedAction): void {
    const { pending, operation } = step;
    if (!pending || step.charged || !operation.target) return;
    step.charged = operation.target;
    step.charged.bytes += sizeOf(pending);
    this.bytes += sizeOf(pending);
  }

  /** Takes the operation's first step off it. */
  private finish(step: QueuedAction): void {
    const { pending, charged, operation } = step;
    if (pending && charged) {
      charged.bytes -= sizeOf(pending);
      this.bytes -= sizeOf(pending);
    }
    step.pending = undefined;
    operation.first = step.next;
    this.records--;
    step.done();
    this.changed.notify();
  }

  private skip(step: QueuedAction): void {
    step.counters.queued--;
    this.finish(step);
  }

  private advance(operation: OperationQueue): void {
    for (let step = operation.first; step && !this.stopped; step = operation.first) {
      if (!step.pending) {
        const missing = step;
        this.reread(missing, () => {
          if (!missing.pending) this.skip(missing);
          this.advance(operation);
        });
        return;
      }
      const target = step.pending.cancelled?.() ? undefined : this.begin(step.pending);
      if (target) {
        operation.target = target;
        append(target, operation);
        this.fill(target);
        return;
      }
      this.skip(step);
    }
    this.operations.delete(operation.key);
  }

  /** Gives the target to wait for, or nothing if the action is done. */
  private begin(pending: Unsettled): TargetQueue | undefined {
    const key = targetOf(pending.message.record);
    const known = this.targets.get(key);
    const sender = known ? undefined : this.senders.begin(pending);
    if (!sender) return known;
    const target = { key, sender, first: undefined, last: undefined, bytes: 0, rereading: false };
    this.targets.set(key, target);
    return target;
  }

  /** Gives the sender what it has room for. */
  private fill(target: TargetQueue): void {
    const { sender } = target;
    while (target.first?.first && !sender.high && !target.rereading && !this.stopped) {
      const operation = target.first;
      const step = target.first.first;
      if (step.pending) {
        target.first = operation.next;
        this.charge(step);
        // The sender counts it from here on.
        step.counters.queued--;
        sender.offer({ ...step.pending, done: () => this.sent(step, target) });
        continue;
      }
      target.rereading = true;
      this.reread(step, () => {
        target.rereading = false;
        if (!step.pending) {
          target.first = operation.next;
          this.skip(step);
          this.advance(operation);
        }
        this.fill(target);
      });
    }
    this.idleTargets.delete(target);
    if (sender.empty && !target.first) this.retire(target);
  }

  private sent(step: QueuedAction, target: TargetQueue): void {
    this.finish(step);
    this.advance(step.operation);
    this.fill(target);
  }

  /** A dead target is remembered, so that each record for it does not start the count of retries anew. */
  private retire(target: TargetQueue): void {
    if (target.sender.suspendedBy && this.idleTargets.add(target).size <= MOST_IDLE_TARGETS) return;
    const [forgotten = target] = target.sender.suspendedBy ? this.idleTargets : [];
    forgotten.sender.stop();
    this.idleTargets.delete(forgotten);
    if (this.targets.get(forgotten.key) === forgotten) this.targets.delete(forgotten.key);
  }

  /** Brings the step's record back unless it is gone, and those near it that wait for the same target. */
  private reread(step: QueuedAction, then: () => void): void {
    const { source, offset, operation } = step;
    const left = this.left.get(source);
    const wanted = (at: number) => {
      const other = left?.get(at);
      return (
        other === step || (!!other && other.operation.target === operation.target && this.hasRoom(operation.target))
      );
    };
    const found = (at: number, pending: Unsettled) => {
      const other = left?.get(at);
      if (!other) return;
      left?.delete(at);
      other.pending = pending;
      this.charge(other);
    };
    this.rereads++;
    this.lastReread = this.lastReread.then(async () => {
      if (!step.pending && !this.stopped) await source.reread(offset, wanted, found);
      left?.delete(offset);
      this.rereads--;
      if (!this.stopped) then();
    });
  }
}
