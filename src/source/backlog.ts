import { closeSync, fstatSync, statSync } from 'node:fs';
import { median } from '../base/median.js';
import { readBytes } from '../base/text.js';
import type { Event } from '../events/event.js';
import { isEvent } from './formats/decoder.js';
import type { Input } from './input.js';
import { bytesAt } from './open-file.js';
import { tryOpen } from './rotated.js';
import { Timeline } from './timeline.js';
import { createTimestampReader, type TimestampSettings, timeOfEvent } from './timestamps/index.js';

const TAIL_BYTES = 1 << 16;
/** How many timestamps at each end of a backlog tell whether the log's clock is the system's. */
const SAMPLE = 5;
const TOLERANCE = 2;
const SAME_CLOCK = 60;

export type BacklogSettings = TimestampSettings & { readonly maxJump: number };

function lastEventsOf({ path, format }: Input): Event[] {
  const fd = format.openFile ? undefined : tryOpen(path);
  if (fd === undefined) return [];
  try {
    const start = Math.max(0, fstatSync(fd).size - TAIL_BYTES);
    const lines = readBytes(bytesAt(fd, start, TAIL_BYTES)).split('\n');
    const decoder = format.createDecoder();
    // This is only a sample. A line that does not decode is dealt with in its turn.
    return lines
      .slice(start > 0 ? 1 : 0)
      .flatMap((line) => decoder.decode(line))
      .map((decoded) => ('stream' in decoded ? decoded.eventOf(decoded.text) : decoded))
      .filter(isEvent);
  } finally {
    closeSync(fd);
  }
}

/**
 * The lines that a file gained while nobody read it, and when each was written: between the time at which reading
 * stopped and the file's last change.
 */
export class Backlog {
  /** After `peek`: the second that the next line counts as, if it is only known to be no later than that. */
  latestPossible: number | undefined;
  readonly input: Input;
  private readonly size: number;
  private readonly modified: number;
  private readonly timeline: Timeline;
  private batch: readonly Event[] | undefined;
  /** The next timestamp, while lines without one are in hand. Negative if there is none. */
  private nextStamp: number | undefined;

  /** Undefined unless the input is a file that holds unread lines. */
  static of(input: Input, from: number, settings: BacklogSettings): Backlog | undefined {
    if (input.resumePoint().positions.length === 0 || input.size === undefined || !input.fill()) return undefined;
    try {
      const { size, mtimeMs } = statSync(input.path);
      return new Backlog(input, { from, size, modified: Math.floor(Math.min(mtimeMs, Date.now()) / 1000) }, settings);
    } catch {
      return undefined;
    }
  }

  private constructor(input: Input, file: { from: number; size: number; modified: number }, settings: BacklogSettings) {
    const { from, modified } = file;
    this.input = input;
    this.size = file.size;
    this.modified = modified;
    // The year is the present one, whatever --year says of a replay.
    const reader = () => {
      const readTime = createTimestampReader({ ...settings, year: undefined }, from);
      return (event: Event) => timeOfEvent(event, readTime);
    };
    const stampsOf = (events: readonly Event[]) => events.map(reader()).filter((time) => time !== undefined);
    const first = median(stampsOf(input.events.slice(input.next)).slice(0, SAMPLE));
    const lastOnes = stampsOf(lastEventsOf(input)).slice(-SAMPLE);
    const nearEnd = median(lastOnes);
    let shift = 0;
    // Timestamps that cannot be right are in another zone, or by a clock that is off. Their distances still hold.
    if (first !== undefined && nearEnd !== undefined && (first < from - TOLERANCE || nearEnd > modified + TOLERANCE)) {
      const last = lastOnes.at(-1) as number;
      const isInOrder = lastOnes.every((time) => time <= last + SAME_CLOCK);
      shift = modified - (isInOrder ? last : Math.max(...lastOnes));
    }
    const read = reader();
    const readShifted = (event: Event) => {
      const time = read(event);
      return time === undefined ? undefined : time + shift;
    };
    this.timeline = new Timeline(input, readShifted, { maxJump: settings.maxJump, mode: 'backlog', resumeFrom: from });
  }

  /** The earliest second at which the next line can have been written, 0 if any; undefined if no line is left. */
  peek(): number | undefined {
    const { input } = this;
    const timeline = this.timeline;
    if (!input.fill()) return undefined;
    if (input.events !== this.batch) {
      const isFirst = this.batch === undefined;
      if (!isFirst && (input.resumePoint().positions.at(-1)?.offset ?? 0) >= Math.max(this.size, 1)) return undefined;
      this.batch = input.events;
    }
    this.latestPossible = undefined;
    if (timeline.peek() >= 0) {
      this.nextStamp = undefined;
      return timeline.latest;
    }
    this.nextStamp ??= timeline.first();
    // Between two timestamps, it is most likely the rest of the line before it.
    if (this.nextStamp >= 0 && timeline.latest > 0) return timeline.latest;
    const isLast = input.next === input.events.length - 1 && input.ahead.length === 0 && !input.readAhead();
    if (isLast && this.size > 0) return this.modified;
    this.latestPossible = this.nextStamp >= 0 ? this.nextStamp : this.modified;
    return timeline.latest;
  }
}
