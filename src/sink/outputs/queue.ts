import type { OutputCounters } from '../counters.js';
import { sizeOfLabels } from '../record.js';
import type { DeliverySpan, PendingMessage } from './pending-message.js';
import type { Policy } from './policy.js';

export interface Entry {
  readonly pending: PendingMessage;
  readonly bytes: number;
  span?: DeliverySpan | undefined;
  /** The receiver has it. */
  arrived?: boolean;
}

/** About how much memory it takes. */
export function sizeOf({ message: { record } }: Pick<PendingMessage, 'message'>): number {
  const evidence = record.evidence?.reduce((sum, seen) => sum + seen.line.length + 100, 0) ?? 0;
  return (
    400 + record.text.length + record.operation.length + 2 * record.target.length + evidence + sizeOfLabels(record)
  );
}

/** One output's records in memory, from when they are accepted until they are done. */
export class Queue {
  private waiting: Entry[] = [];
  private readonly taken = new Set<Entry>();
  private bytes = 0;
  /** Set at the high water mark, and cleared at the low one. */
  high = false;

  constructor(
    private readonly limits: Policy['queue'],
    private readonly counters: OutputCounters,
  ) {}

  get length(): number {
    return this.waiting.length + this.taken.size;
  }

  get hasWaiting(): boolean {
    return this.waiting.length > 0;
  }

  get full(): boolean {
    return this.length >= this.limits.size || this.bytes >= this.limits.maxBytes;
  }

  add(pending: PendingMessage): void {
    const bytes = sizeOf(pending);
    this.waiting.push({ pending, bytes });
    this.account(1, bytes);
  }

  take(most: number): Entry[] {
    const batch = this.waiting.splice(0, most);
    for (const entry of batch) this.taken.add(entry);
    return batch;
  }

  /** Returns entries that were taken to the head of the queue. */
  putBack(entries: readonly Entry[]): void {
    this.waiting = entries.filter((entry) => this.taken.delete(entry)).concat(this.waiting);
  }

  /** False if the entry was gone already. */
  remove(entry: Entry): boolean {
    if (!this.taken.delete(entry)) return false;
    this.account(-1, -entry.bytes);
    return true;
  }

  /** Empties the queue. */
  clear(): Entry[] {
    const entries = [...this.taken, ...this.waiting.splice(0)];
    this.taken.clear();
    this.account(-entries.length, -this.bytes);
    return entries;
  }

  private account(records: number, bytes: number): void {
    const { highWatermark, lowWatermark, maxBytes } = this.limits;
    this.bytes += bytes;
    this.counters.queued += records;
    if (this.length >= highWatermark || this.bytes >= maxBytes * 0.9) this.high = true;
    else if (this.length <= lowWatermark && this.bytes <= maxBytes * 0.7) this.high = false;
  }
}
