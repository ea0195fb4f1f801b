import { messageOf, SecantError } from '../../../base/errors.js';
import { Level, type Log } from '../../../base/log.js';
import { STALL_SECONDS } from '../../actions/actions.js';
import { type DeadLetterFile, decodeStored, storedMessage } from '../dead-letters.js';
import type { Message } from '../message.js';
import type { OutputSender } from '../output-sender.js';
import type { DeadLetter, PendingMessage } from '../pending-message.js';
import type { Spool } from './spool.js';

const SAVE_EVERY_MS = 200;

/** How a file run's records reach one output: through its queue on disk if there is one, or else straight. */
export class LocalOutput {
  private unwritten: Message[] = [];
  private scheduled = false;
  private saveTimer: NodeJS.Timeout | undefined;
  private overflowing = false;
  private awaitingRoom = false;
  private closed = false;

  constructor(
    readonly sender: OutputSender,
    private readonly spool: Spool | undefined,
    private readonly deadLetters: DeadLetterFile,
    private readonly log: Log,
    private readonly trace?: (message: Message) => PendingMessage['startSpan'],
  ) {
    this.pump();
  }

  get drained(): boolean {
    return this.sender.empty && this.unwritten.length === 0 && !this.spool?.hasUnread;
  }

  /** More records now would soon overflow, and waiting would help. */
  get congested(): boolean {
    const { sender, spool } = this;
    const crowded = spool ? spool.size > sender.spec.policy.queue.maxDiskSpace / 2 : sender.high;
    // A refusal may be for one bad record, which the others will soon get past.
    const down = sender.suspendedBy !== undefined && sender.suspendedBy.kind !== 'refused';
    return crowded && !down && sender.stalledFor < STALL_SECONDS;
  }

  add(message: Message): void {
    if (!this.spool) {
      this.offerUnspooled(message);
      return;
    }
    if (this.unwritten.push(message) >= 1000) this.write();
    if (this.scheduled) return;
    this.scheduled = true;
    setImmediate(() => {
      this.scheduled = false;
      this.write();
    });
  }

  persist(): void {
    this.write();
    this.guard(() => this.spool?.sync());
  }

  async close(): Promise<void> {
    this.write();
    this.closed = true;
    clearTimeout(this.saveTimer);
    const left = await this.sender.close();
    for (const pending of left) {
      if (!('spooled' in pending))
        this.sendToDeadLetters(pending.message, 'unsent_at_exit', 'it was not delivered before the exit');
    }
    if (left.length === 0) return;
    const where = this.spool ? 'the state folder, for the next run' : this.deadLetters.path;
    this.log(Level.warning, `output ${this.sender.name} has undelivered records, which are kept in ${where}`);
  }

  /** Apart from `close`, since a backup can finish this output's records until it has stopped too. */
  closeSpool(): void {
    this.guard(() => this.spool?.close());
  }

  private offerUnspooled(message: Message): void {
    const { sender } = this;
    const { discardSeverity } = sender.spec.policy.queue;
    if (sender.full && message.severity < discardSeverity) this.overflow(message);
    else if (sender.full) sender.counters.drop('discard_mark');
    else {
      this.overflowing &&= sender.high;
      sender.offer({ message, done() {}, startSpan: this.trace?.(message) });
    }
  }

  private write(): void {
    const { spool, unwritten, sender } = this;
    if (!spool || unwritten.length === 0) return;
    this.unwritten = [];
    if (spool.size >= sender.spec.policy.queue.maxDiskSpace) {
      for (const message of unwritten) this.overflow(message);
      return;
    }
    this.overflowing = false;
    const lines = unwritten.map((message) => `${JSON.stringify(storedMessage(message))}\n`).join('');
    // A full disk should not stop alerts that can still be delivered.
    if (!this.guard(() => spool.append(lines))) for (const message of unwritten) this.offerUnspooled(message);
    this.pump();
  }

  private pump(): void {
    const { spool, sender } = this;
    if (!spool || this.closed || this.awaitingRoom) return;
    this.guard(() => {
      while (!sender.high) {
        const next = spool.read();
        if (!next) return;
        this.offerSpooled(next.line, next.done);
      }
      this.awaitingRoom = true;
      void sender.changed
        .until(() => !sender.high)
        .then(() => {
          this.awaitingRoom = false;
          this.pump();
        });
    });
  }

  private offerSpooled(line: string, settle: () => void): void {
    const done = () => {
      settle();
      this.saveTimer ??= setTimeout(() => {
        this.saveTimer = undefined;
        if (!this.closed) this.guard(() => this.spool?.save());
      }, SAVE_EVERY_MS).unref();
    };
    let message: Message;
    try {
      message = decodeStored(line).message;
    } catch (error) {
      if (error instanceof SecantError && error.code === 'state') throw error;
      this.log(Level.error, `output ${this.sender.name} skips a damaged line of its queue: ${line}`);
      this.sender.counters.drop('failed');
      done();
      return;
    }
    const pending = { message, done, startSpan: this.trace?.(message), spooled: true };
    this.sender.offer(pending);
  }

  private overflow(message: Message): void {
    const { name } = this.sender;
    if (!this.overflowing) this.log(Level.error, `output ${name} is full; records go to ${this.deadLetters.path}`);
    this.overflowing = true;
    this.sendToDeadLetters(message, 'queue_full', 'the queue was full');
  }

  private sendToDeadLetters(message: Message, kind: DeadLetter['kind'], reason: string): void {
    this.sender.counters.deadLetters++;
    void this.deadLetters.add({ output: this.sender.name, kind, reason, message });
  }

  private guard(step: () => void): boolean {
    try {
      step();
      return true;
    } catch (error) {
      this.log(Level.error, `output ${this.sender.name} cannot use its queue on disk: ${messageOf(error)}`);
      return false;
    }
  }
}
