import type { Bytes } from '../base/text.js';
import type { Event } from '../events/event.js';
import { type Decoder, isEvent } from './formats/decoder.js';
import { eventsOf } from './formats/lines.js';
import type { Batch, Position } from './reader.js';

/** Where a later run can start to read. */
export interface ResumePoint {
  readonly positions: readonly Position[];
  /** How many lines of the input lie before it. */
  readonly line: number;
}

/** The events of a batch of lines. A line may give none or several, and an event may be made of several lines. */
export interface EventBatch {
  readonly events: readonly Event[];
  /** The number of the line that gave this event, or its last piece. */
  lineOf(index: number): number;
  /** The last point from which a new decoder gives this event. It gives any others of the same line too. */
  resumePointOf(index: number): ResumePoint;
}

/** The indexes in a batch of an event's first and last line. -1 is a line of an earlier batch. */
interface Span {
  readonly first: number;
  readonly last: number;
}

/** Decodes one input's batches in order, and keeps track of the lines that each event came from. */
export class BatchDecoder {
  /** Before the first of the lines that the decoder holds pieces of, if it holds any. */
  pendingFrom: ResumePoint | undefined;
  /** Those of earlier runs too. */
  linesRead = 0;

  constructor(private readonly decoder: Decoder) {}

  decode({ lines, positionsAfter }: Batch): EventBatch {
    const { decoder, linesRead, pendingFrom } = this;
    const events = new Array<Event>(lines.length);
    let count = 0;
    // Not made for as long as each line is just one event.
    let spans: Span[] | undefined;
    let first = -1;
    for (let last = 0; last < lines.length; last++) {
      if (!decoder.pending) first = last;
      const decoded = decoder.decode(lines[last] as Bytes);
      if (!spans && first === last && isEvent(decoded)) {
        events[count++] = decoded;
        continue;
      }
      spans ??= Array.from({ length: count }, (_, at) => ({ first: at, last: at }));
      for (const event of eventsOf(decoded)) {
        events[count++] = event;
        spans.push({ first, last });
      }
    }
    events.length = count;
    const pointAfter = (skip: number) =>
      skip < 0 ? (pendingFrom as ResumePoint) : { positions: positionsAfter(skip), line: linesRead + skip };
    this.linesRead += lines.length;
    this.pendingFrom = decoder.pending ? pointAfter(first) : undefined;
    return {
      events,
      lineOf: (index) => linesRead + (spans?.[index]?.last ?? index) + 1,
      resumePointOf: (index) => pointAfter(spans?.[index]?.first ?? index),
    };
  }
}
