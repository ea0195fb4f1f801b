import { Heap } from 'heap-js';
import type { EventCursor } from './event-cursor.js';
import { compareSortKeys, type SortKey } from './sort-key.js';
import { Spill } from './spill.js';

/** A shuffle record with events that are still to be handled. Its sort key is that of the first of them. */
export interface Batch extends SortKey {
  time: number;
  readonly bytes: number;
  readonly events: EventCursor;
}

export interface ReorderState {
  /** The furthest that the partition has been read. */
  readonly front: number;
  /** No record before this offset is needed again. */
  readonly first: number;
  /** Of the records before `front`, all events up to this sort key are handled... */
  readonly reached?: SortKey;
  /** ...except in these records, for each of which the number of handled events is given. */
  readonly unfinished: readonly (readonly [offset: number, taken: number])[];
}

const BEFORE_ALL: SortKey = { time: -Infinity, input: '', offset: 0 };

/**
 * Puts the events of one shuffle partition in order of time, in bounded memory.
 *
 * Reading cannot just stop when memory is full, since the watermark that would free it may lie further on. So the
 * records that are needed last are dropped, and fetched again when they are due. A restore is the same thing with all
 * of them dropped: a waiting event is never stored twice, and the saved state is a few numbers.
 */
export class ReorderBuffer {
  /** Of the records in memory. */
  bytes = 0;
  private heap = new Heap<Batch>(compareSortKeys);
  private readonly inMemory = new Set<number>();
  private readonly spill: Spill;
  private readonly unfinished: Map<number, number>;
  private reached: SortKey;
  private furthestRead: number;
  private nextOffset: number;

  constructor(
    private readonly maxBytes: number,
    saved: ReorderState,
  ) {
    this.furthestRead = saved.front;
    this.nextOffset = saved.first;
    this.reached = saved.reached ?? BEFORE_ALL;
    this.unfinished = new Map(saved.unfinished);
    const unknown = { from: saved.first, to: saved.front, bytes: 0, first: BEFORE_ALL };
    this.spill = new Spill(maxBytes / 4, saved.first < saved.front ? unknown : undefined);
  }

  /** The next offset that the reader will give. */
  get position(): number {
    return this.nextOffset;
  }

  get front(): number {
    return this.furthestRead;
  }

  /** No record before this offset is needed again. */
  get handledBefore(): number {
    let offset = Math.min(this.furthestRead, this.spill.from);
    for (const waiting of this.inMemory) offset = Math.min(offset, waiting);
    for (const waiting of this.unfinished.keys()) offset = Math.min(offset, waiting);
    return offset;
  }

  /** The time of the first event that waits, in memory or not; Infinity if there is none. */
  get nextTime(): number {
    return Math.min(this.heap.peek()?.time ?? Infinity, this.spill.first?.time ?? Infinity);
  }

  /** The batch whose first event is the next of all, unless that has to be read again. */
  get next(): Batch | undefined {
    const batch = this.heap.peek();
    const spilled = this.spill.first;
    return batch && (!spilled || compareSortKeys(batch, spilled) <= 0) ? batch : undefined;
  }

  /** Whether a record at this offset has been seen before. */
  isRepeat(offset: number): boolean {
    return offset < this.furthestRead;
  }

  /** Takes a record of events, new or read again. */
  add(offset: number, input: string, events: EventCursor, bytes: number): void {
    if (this.inMemory.has(offset)) return;
    const batch = { time: events.lastTime, input, offset, bytes, events };
    if (this.isRepeat(offset) && !this.skipHandled(batch)) return;
    batch.time = events.time;
    if (!events.more) return;
    if (compareSortKeys(batch, this.reached) <= 0) this.unfinished.set(offset, events.taken);
    this.heap.push(batch);
    this.inMemory.add(offset);
    this.bytes += bytes;
    if (this.bytes > this.maxBytes) this.evict();
  }

  /** Call it after taking events of one time from `next`. */
  taken(batch: Batch): void {
    const { events, offset } = batch;
    if (compareSortKeys(batch, this.reached) > 0) this.reached = { time: batch.time, input: batch.input, offset };
    const moved = batch.time !== events.time;
    batch.time = events.time;
    if (events.more && compareSortKeys(batch, this.reached) <= 0) this.unfinished.set(offset, events.taken);
    else if (this.unfinished.size > 0) this.unfinished.delete(offset);
    if (!events.more) {
      this.heap.pop();
      this.inMemory.delete(offset);
      this.bytes -= batch.bytes;
    } else if (moved) this.heap.replace(batch);
  }

  /** Keeps a record without events, such as a step of a migration, among those that a restore reads again. */
  pin(offset: number): void {
    this.unfinished.set(offset, 0);
  }

  unpin(offset: number): void {
    this.unfinished.delete(offset);
  }

  isPinned(offset: number): boolean {
    return this.unfinished.has(offset);
  }

  /** Notes that the reader has given every record before `offset`. */
  reach(offset: number): void {
    this.nextOffset = Math.max(this.nextOffset, offset);
    this.furthestRead = Math.max(this.furthestRead, offset);
    this.spill.reach(offset);
  }

  /** Where the reader must seek to, if anywhere, to get the events before that time. Call it between reads. */
  redirect(before: number): number | undefined {
    if (this.spill.rereading) return undefined;
    const wanted = (!this.next && this.nextTime < before ? this.spill.reread() : undefined) ?? this.furthestRead;
    if (wanted === this.nextOffset) return undefined;
    this.nextOffset = wanted;
    return wanted;
  }

  save(): ReorderState {
    const reached = this.reached === BEFORE_ALL ? undefined : this.reached;
    return { front: this.furthestRead, first: this.handledBefore, reached, unfinished: [...this.unfinished] };
  }

  /**
   * Skips the events of a record that were handled before. False if all were. On entry, `batch.time` is its last time.
   */
  private skipHandled(batch: Batch): boolean {
    const { events } = batch;
    const taken = this.unfinished.get(batch.offset);
    if (taken !== undefined) events.skip(taken);
    else if (compareSortKeys(batch, this.reached) <= 0) return false;
    else {
      for (
        batch.time = events.time;
        events.more && compareSortKeys(batch, this.reached) <= 0;
        batch.time = events.time
      ) {
        events.skip(events.taken + 1);
      }
    }
    return true;
  }

  /**
   * Drops the records that are needed last. Each input keeps its next one: their events interleave, so each event would
   * otherwise cost a fetch.
   */
  private evict(): void {
    const inOrder = this.heap.toArray().sort(compareSortKeys);
    const firsts = new Set(new Map(inOrder.toReversed().map((batch) => [batch.input, batch])).values());
    const dropped: Batch[] = [];
    for (const batch of inOrder.toReversed()) {
      if (this.bytes <= 0.75 * this.maxBytes) break;
      if (firsts.has(batch)) continue;
      this.inMemory.delete(batch.offset);
      this.bytes -= batch.bytes;
      dropped.push(batch);
    }
    const batches = inOrder.filter(({ offset }) => this.inMemory.has(offset));
    for (const batch of dropped.sort((a, b) => a.offset - b.offset)) this.spill.add(batch, batch.bytes);
    this.heap = new Heap<Batch>(compareSortKeys);
    this.heap.init(batches);
  }
}
