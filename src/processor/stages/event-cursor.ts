import { type Bytes, EMPTY, fromBytes } from '../../base/text.js';
import type { EventDetails, RoutedEvent } from '../routing/routed-event.js';
import {
  ESTIMATED,
  type EventMetadata,
  HAS_DETAILS,
  HAS_KEY,
  HAS_LINE,
  INDEX_STEP,
  KINDS,
  type Packed,
  RULE_STEP,
  ShuffleDamage,
  type ShuffleRecord,
  STARTS_EVENT,
} from './shuffle-format.js';

/** Decodes the events of a shuffle record one by one, in order of time. So a record that waits stays one string. */
export class EventCursor implements EventMetadata {
  /** This field and the five below describe the next event, while `more` is true. */
  time = 0;
  offset = 0;
  index = 0;
  estimated = false;
  key: Bytes | undefined = undefined;
  note = EMPTY;
  more = false;
  /** Events that were read to their end. */
  taken = 0;
  private readonly bytes: Bytes;
  private readonly numbersEnd: number;
  private at: number;
  private textAt: number;
  private head = 0;
  private line = EMPTY;
  private eventEnded = false;

  constructor(
    record: ShuffleRecord,
    readonly header: Packed,
  ) {
    this.bytes = record.bytes;
    this.at = record.numbersAt;
    this.numbersEnd = this.textAt = record.textAt;
    if (this.at < this.numbersEnd) {
      this.head = this.number();
      this.open();
    }
  }

  get lastTime(): number {
    return this.header.last ?? Infinity;
  }

  /** The event's next routed event. After its last, gives undefined once and moves to the next event. */
  nextRouted(): RoutedEvent | undefined {
    if (this.eventEnded) {
      this.taken++;
      this.eventEnded = false;
      if (this.head < 0) this.more = false;
      else this.open();
      return undefined;
    }
    const head = this.head;
    const rule = this.header.rules[Math.floor(head / RULE_STEP)];
    const kind = KINDS[head & 3];
    if (rule === undefined || kind === undefined) throw new ShuffleDamage('a routed event names no rule');
    const trigger = this.signed();
    const order: number[] = [];
    for (let left = this.number(); left > 0; left--) order.push(this.signed());
    const values: (Bytes | undefined)[] = [];
    for (let left = this.number(); left > 0; left--) {
      const length = this.number();
      values.push(length === 0 ? undefined : this.text(length - 1));
    }
    if (head & HAS_LINE) this.line = this.text(this.number());
    const details = head & HAS_DETAILS ? this.readDetails() : undefined;
    this.head = this.at < this.numbersEnd ? this.number() : -1;
    this.eventEnded = this.head < 0 || (this.head & STARTS_EVENT) !== 0;
    return { kind, rule, trigger, values, line: this.line, order, details };
  }

  skip(events: number): void {
    while (this.more && this.taken < events) this.nextRouted();
  }

  private open(): void {
    this.more = true;
    const { base } = this.header;
    if (base) {
      this.time = base[0] + this.signed();
      this.offset = base[1] + this.signed();
      const flags = this.number();
      this.index = Math.floor(flags / INDEX_STEP);
      this.estimated = (flags & ESTIMATED) !== 0;
      this.key = flags & HAS_KEY ? this.text(this.number()) : undefined;
    } else {
      this.time += this.number();
      this.offset += this.number();
    }
    this.note = this.text(this.number());
    this.line = EMPTY;
  }

  private readDetails(): EventDetails {
    const json = fromBytes(this.text(this.number()));
    try {
      return JSON.parse(json) as EventDetails;
    } catch {
      throw new ShuffleDamage('the details of a routed event cannot be read');
    }
  }

  private text(length: number): Bytes {
    if (length === 0) return EMPTY;
    const start = this.textAt;
    this.textAt += length;
    if (this.textAt > this.bytes.length) throw new ShuffleDamage('its text is cut short');
    return this.bytes.slice(start, this.textAt);
  }

  private signed(): number {
    const value = this.number();
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
  }

  private number(): number {
    let value = 0;
    for (let scale = 1; this.at < this.numbersEnd; scale *= 128) {
      const byte = this.bytes.charCodeAt(this.at++);
      if (byte < 128) return value + byte * scale;
      value += (byte - 128) * scale;
    }
    throw new ShuffleDamage('its numbers are cut short');
  }
}
