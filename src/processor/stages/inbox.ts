import type { EventCursor } from './event-cursor.js';
import type { HandoverStep, Mark } from './shuffle-format.js';

/** A shuffle record, or one mark out of one, that waits its turn. */
export interface Item {
  readonly offset: number;
  readonly bytes: number;
  readonly events?: EventCursor;
  readonly mark?: Mark;
  /** The partition that forwarded the events. */
  readonly from?: number;
  readonly handover?: { readonly step: HandoverStep; readonly text: string };
}

export interface LanePosition {
  /** The first record that is not wholly handled. */
  readonly offset: number;
  /** How many of its events are. */
  readonly skip: number;
}

export interface InboxState {
  readonly front: number;
  readonly lanes: readonly (readonly [string, LanePosition])[];
}

/** The records of one sender, in order. */
export class Lane {
  head: Item | undefined;
  bytes = 0;
  /** It holds, or has handled, all of its records before this offset. */
  next: number;
  #queue: Item[] = [];
  #first = 0;
  #lastWithEvents: Item | undefined;

  constructor(private readonly restored: LanePosition) {
    this.next = restored.offset;
  }

  get items(): readonly Item[] {
    return this.#queue.slice(this.#first);
  }

  /** Whether it holds more than watermarks. */
  get holdsEvents(): boolean {
    return this.#lastWithEvents?.events?.more ?? false;
  }

  get position(): LanePosition {
    if (this.head) return { offset: this.head.offset, skip: this.head.events?.taken ?? 0 };
    return this.next === this.restored.offset ? this.restored : { offset: this.next, skip: 0 };
  }

  push(item: Item): void {
    if (item.offset === this.restored.offset) item.events?.skip(this.restored.skip);
    if (item.events?.more) this.#lastWithEvents = item;
    this.#queue.push(item);
    this.head ??= item;
    this.bytes += item.bytes;
  }

  shift(): void {
    this.bytes -= this.head?.bytes ?? 0;
    if (this.head === this.#lastWithEvents) this.#lastWithEvents = undefined;
    if (++this.#first * 2 >= this.#queue.length) {
      this.#queue = this.#queue.slice(this.#first);
      this.#first = 0;
    }
    this.head = this.#queue[this.#first];
  }
}

/**
 * Sorts one shuffle partition's records into lanes of bounded size.
 *
 * Reading cannot just stop when a lane is full, since the record that would free it may lie further on. So a full lane
 * lets its records go by and remembers where it stopped, and the partition is read again from there when it has room.
 * A restore is the same thing with every lane empty: waiting records are never stored twice.
 */
export class Inbox {
  readonly #lanes = new Map<string, Lane>();
  /** The furthest that the partition has been read. */
  #front: number;
  /** The next offset that the reader will give. */
  #position: number;

  constructor(
    private readonly maxBytes: number,
    saved: InboxState,
  ) {
    for (const [name, position] of saved.lanes) this.#lanes.set(name, new Lane(position));
    this.#front = saved.front;
    this.#position = this.handledBefore;
  }

  get position(): number {
    return this.#position;
  }

  /** No record before this offset is needed again. */
  get handledBefore(): number {
    let offset = this.#front;
    for (const lane of this.#lanes.values()) offset = Math.min(offset, lane.position.offset);
    return offset;
  }

  /** Whether a record at this offset has been seen before. */
  isRepeat(offset: number): boolean {
    return offset < this.#front;
  }

  lane(name: string): Lane {
    let lane = this.#lanes.get(name);
    if (!lane) {
      lane = new Lane({ offset: this.#front, skip: 0 });
      this.#lanes.set(name, lane);
    }
    return lane;
  }

  isFull(lane: Lane): boolean {
    return lane.head !== undefined && lane.bytes >= this.maxBytes / this.#lanes.size;
  }

  /** Takes the record at `offset`, as items for the lanes that it is addressed to. */
  receive(offset: number, items: readonly (readonly [Lane, Item])[]): void {
    this.reach(offset);
    const refusing: Lane[] = [];
    for (const [lane, item] of items) {
      if (lane.next !== offset) continue;
      // A handover's parcels are of use only once all are in, and the state that they carry must fit in memory anyway.
      if (this.isFull(lane) && !item.handover) refusing.push(lane);
      else lane.push(item);
    }
    this.reach(offset + 1);
    for (const lane of refusing) lane.next = offset;
  }

  /** Notes that the reader has given every record before `offset`. */
  reach(offset: number): void {
    if (offset <= this.#position) return;
    for (const lane of this.#lanes.values()) {
      if (lane.next >= this.#position && lane.next < offset) lane.next = offset;
    }
    this.#position = offset;
    this.#front = Math.max(this.#front, offset);
  }

  /** The offset that the reader must move to, if it must. Call it between reads. */
  redirect(): number | undefined {
    const roomy = this.maxBytes / this.#lanes.size / 2;
    let wanted = this.#front;
    for (const lane of this.#lanes.values()) {
      const filling = lane.next === this.#position && !this.isFull(lane);
      if (filling || lane.bytes <= roomy) wanted = Math.min(wanted, lane.next);
    }
    if (wanted === this.#position) return undefined;
    this.#position = wanted;
    return wanted;
  }

  save(): InboxState {
    const lanes = [...this.#lanes].map(([name, lane]) => [name, lane.position] as const);
    return { front: this.#front, lanes: lanes.filter(([, { offset }]) => offset < this.#front) };
  }
}
