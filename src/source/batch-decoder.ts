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
    const events: Event[] = [];
    // Not made for as long as each line is just one event.
    let spans: Span[] | undefined;
    let first = -1;
    let last = 0;
    const add = (event: Event) => {
      if (first !== events.length || last !== first) spans ??= events.map((_, at) => ({ first: at, last: at }));
      spans?.push({ first, last });
      events.push(event);
    };
    for (const line of lines) {
      if (!decoder.pending) first = last;
      const decoded = decoder.decode(line);
      if (isEvent(decoded)) add(decoded);
      else eventsOf(decoded).forEach(add);
      last++;
    }
    const pointAfter = (count: number) =>
      count < 0 ? (pendingFrom as ResumePoint) : { positions: positionsAfter(count), line: linesRead + count };
    this.linesRead += lines.length;
    this.pendingFrom = decoder.pending ? pointAfter(first) : undefined;
    return {
      events,
      lineOf: (index) => linesRead + (spans?.[index]?.last ?? index) + 1,
      resumePointOf: (index) => pointAfter(spans?.[index]?.first ?? index),
    };
  }
}
