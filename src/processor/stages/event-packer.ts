import { type Bytes, EMPTY, toBytes } from '../../base/text.js';
import type { RoutedEvent } from '../routing/routed-event.js';
import {
  ESTIMATED,
  type EventMetadata,
  encodeRecord,
  HAS_DETAILS,
  HAS_KEY,
  HAS_LINE,
  type Header,
  INDEX_STEP,
  type Packed,
  RULE_STEP,
  STARTS_EVENT,
} from './shuffle-format.js';

/** Up to here, a loop costs less than a call into Node. */
const SHORT_TEXT = 24;
const PIECE_BYTES = 8192;

/** Encodes the events for one shuffle partition into records, sorted by time. `EventCursor` decodes them. */
export class EventPacker {
  events = 0;
  private numbers = new Uint8Array(1024);
  private length = 0;
  /** Not a string: one made of slices would keep every fetched batch alive until the commit. */
  private text = Buffer.allocUnsafeSlow(1024);
  private textLength = 0;
  private readonly rules = new Map<string, number>();
  private tableBytes = 0;
  /** For each event: its time, and where its numbers and its text begin. */
  private starts = new Float64Array(3 * 64);
  private baseTime = 0;
  private baseOffset = 0;
  private lastTime = 0;
  private sorted = true;
  private line = EMPTY;

  get bytes(): number {
    return this.length + this.textLength + this.tableBytes;
  }

  /** Starts an event: its metadata, and the first of the matches that it was routed here for. */
  start({ time, offset, index, estimated, key, note }: EventMetadata, routed: RoutedEvent): void {
    if (this.events === 0) {
      this.baseTime = this.lastTime = time;
      this.baseOffset = offset;
    }
    if (time < this.lastTime) this.sorted = false;
    else this.lastTime = time;
    this.noteStart(this.events++, time);
    this.line = EMPTY;
    this.reserve(routed);
    this.number(this.head(routed) + STARTS_EVENT);
    this.signed(time - this.baseTime);
    this.signed(offset - this.baseOffset);
    this.number(index * INDEX_STEP + (estimated ? ESTIMATED : 0) + (key === undefined ? 0 : HAS_KEY));
    if (key !== undefined) this.string(key);
    this.string(note);
    this.body(routed);
  }

  /** Adds another match to the event that was started last. */
  add(routed: RoutedEvent): void {
    this.reserve(routed);
    this.number(this.head(routed));
    this.body(routed);
  }

  /** Gives the records, and starts anew. `isLast` is false for a record that others of this lot follow. */
  take(header: (packed: Packed, isLast: boolean) => Header): Buffer[] {
    const whole = { text: this.text.subarray(0, this.textLength), numbers: this.numbers.subarray(0, this.length) };
    const pieces = this.sorted ? [{ ...whole, last: this.lastTime }] : this.inOrder();
    const rules = [...this.rules.keys()];
    const base = [this.baseTime, this.baseOffset] as const;
    const records = pieces.map(({ text, numbers, last }, i) => {
      const packed = this.events > 0 ? { rules, base, last } : { rules };
      return encodeRecord(header(packed, i === pieces.length - 1), text, numbers);
    });
    this.events = this.length = this.textLength = this.tableBytes = 0;
    this.sorted = true;
    this.rules.clear();
    return records;
  }

  private noteStart(event: number, time: number): void {
    if (3 * event === this.starts.length) {
      const larger = new Float64Array(6 * event);
      larger.set(this.starts);
      this.starts = larger;
    }
    this.starts[3 * event] = time;
    this.starts[3 * event + 1] = this.length;
    this.starts[3 * event + 2] = this.textLength;
  }

  /**
   * Sorts the events by time. No event is encoded relative to another, so its bytes can be moved as they are.
   *
   * Records from many hosts overlap in time, and the reader must hold all that overlap in memory at once. So the result
   * is cut into small records that each cover a short time.
   */
  private inOrder(): { text: Uint8Array; numbers: Uint8Array; last: number }[] {
    this.noteStart(this.events, Infinity);
    const at = (event: number, column: number) => this.starts[3 * event + column] as number;
    const order = Array.from({ length: this.events }, (_, event) => event).sort((a, b) => at(a, 0) - at(b, 0));
    const gather = (events: readonly number[], source: Uint8Array, column: number) => {
      const sorted = new Uint8Array(events.reduce((sum, event) => sum + at(event + 1, column) - at(event, column), 0));
      let length = 0;
      for (const event of events) {
        for (let i = at(event, column), end = at(event + 1, column); i < end; i++)
          sorted[length++] = source[i] as number;
      }
      return sorted;
    };
    const each = Math.ceil(this.events / Math.ceil(this.bytes / PIECE_BYTES));
    return Array.from({ length: Math.ceil(this.events / each) }, (_, piece) => {
      const events = order.slice(piece * each, (piece + 1) * each);
      return {
        text: gather(events, this.text, 2),
        numbers: gather(events, this.numbers, 1),
        last: at(events.at(-1) ?? 0, 0),
      };
    });
  }

  private head({ rule, kind, line, details }: RoutedEvent): number {
    let index = this.rules.get(rule);
    if (index === undefined) {
      index = this.rules.size;
      this.rules.set(rule, index);
      this.tableBytes += Buffer.byteLength(JSON.stringify(rule)) + 1;
    }
    const flags = (line === this.line ? 0 : HAS_LINE) + (details ? HAS_DETAILS : 0);
    return index * RULE_STEP + flags + (kind === 'hit' ? 0 : kind === 'try' ? 1 : 2);
  }

  private body({ trigger, order, values, line, details }: RoutedEvent): void {
    this.signed(trigger);
    this.number(order.length);
    for (let i = 0; i < order.length; i++) this.signed(order[i] as number);
    this.number(values.length);
    for (let i = 0; i < values.length; i++) {
      const value = values[i];
      if (value === undefined) this.number(0);
      else {
        this.number(value.length + 1);
        this.append(value);
      }
    }
    if (line !== this.line) {
      this.line = line;
      this.string(line);
    }
    if (details) this.string(toBytes(JSON.stringify(details)));
  }

  private string(text: Bytes): void {
    this.number(text.length);
    this.append(text);
  }

  private append(text: Bytes): void {
    const at = this.textLength;
    const { length } = text;
    if (at + length > this.text.length) this.text = Buffer.concat([this.text], 2 * (at + length));
    const bytes = this.text;
    if (length > SHORT_TEXT) bytes.write(text, at, 'latin1');
    else for (let i = 0; i < length; i++) bytes[at + i] = text.charCodeAt(i);
    this.textLength = at + length;
  }

  private reserve(routed: RoutedEvent): void {
    const needed = this.length + 8 * (12 + routed.order.length + routed.values.length);
    if (needed <= this.numbers.length) return;
    const larger = new Uint8Array(needed * 2);
    larger.set(this.numbers);
    this.numbers = larger;
  }

  private signed(value: number): void {
    this.number(value < 0 ? -2 * value - 1 : 2 * value);
  }

  /** Times and offsets pass 32 bits, so this divides where it would shift. */
  private number(value: number): void {
    let rest = value;
    while (rest > 127) {
      this.numbers[this.length++] = (rest % 128) + 128;
      rest = Math.floor(rest / 128);
    }
    this.numbers[this.length++] = rest;
  }
}

/** At least the bytes that a routed event adds to a record. */
export function packedSize({ rule, order, values, line, details }: RoutedEvent): number {
  let size = 64 + 3 * rule.length + 5 * order.length + line.length;
  for (let i = 0; i < values.length; i++) size += 4 + (values[i]?.length ?? 0);
  return details ? size + Buffer.byteLength(JSON.stringify(details)) : size;
}
