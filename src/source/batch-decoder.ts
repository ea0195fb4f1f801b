import type { Bytes } from '../base/text.js';
import type { Event } from '../events/event.js';
import { type Decoded, type Decoder, isEvent, type Piece } from './formats/decoder.js';
import { eventOfLine, LineJoiner, type SplitLine, UNFINISHED, type Unfinished } from './formats/line-joiner.js';
import type { Batch, Position } from './reader.js';

/** Where a later run can start to read. */
export interface ResumePoint {
  readonly positions: readonly Position[];
  /** How many lines of the input lie before it. */
  readonly line: number;
  /** Set if some of what follows is done. `events` counts those that are done of the line `until`. */
  readonly unfinished?: Unfinished & { readonly events?: number };
}

/** The events of a batch of lines. A line may give none or several, and an event may be made of several lines. */
export interface EventBatch {
  readonly events: readonly Event[];
  /** The number of the line that gave this event, or its last piece. */
  lineOf(index: number): number;
  /** The point before that line. */
  pointBefore(index: number): ResumePoint;
  /** The points before the first pieces of its joined lines, from this event on. */
  joinedFrom(index: number): ResumePoint[];
}

/** Hears of lines, by number, that rules do not see as they were meant. */
export interface DecodeListener {
  readonly maxLine: number;
  onLongLine(): void;
  onBadLine(line: number, reason: string): void;
}

/** Where an event came from, if it is not just the line with its index. */
interface Span {
  readonly line: number;
  /** How many of the batch's lines are done before it. */
  readonly after: number;
  /** How many events its line gives before it. */
  readonly index: number;
  readonly joinedFrom?: ResumePoint;
}

/** Decodes one input's batches in order, and keeps track of the lines that each event came from. */
export class BatchDecoder {
  /** Those of earlier runs too. */
  linesRead = 0;
  /** Set until the lines that an earlier run has read are read again. */
  resumed: ResumePoint | undefined;
  private readonly joiner: LineJoiner<ResumePoint>;

  constructor(
    private readonly decoder: Decoder,
    private readonly listener: DecodeListener,
  ) {
    this.joiner = new LineJoiner(listener.maxLine);
  }

  /** The points before the first pieces of the lines that wait for more. */
  get waiting(): ResumePoint[] {
    return this.joiner.unfinished().map(({ mark }) => mark);
  }

  decode({ lines, positionsAfter }: Batch): EventBatch {
    const { decoder, linesRead } = this;
    const again = this.resumed?.unfinished;
    const pointAfter = (skip: number) => ({ positions: positionsAfter(skip), line: linesRead + skip });
    const events = new Array<Event>(lines.length);
    let count = 0;
    // Not made for as long as each line is just one event.
    let spans: Span[] | undefined = again && [];
    for (let at = 0; at < lines.length; at++) {
      let decoded = decoder.decode(lines[at] as Bytes);
      if (!spans && isEvent(decoded)) {
        events[count++] = decoded;
        continue;
      }
      if ('stream' in decoded && this.joiner.isWhole(decoded.stream, decoded)) decoded = decoded.eventOf(decoded.text);
      if (!spans && isEvent(decoded)) {
        events[count++] = decoded;
        continue;
      }
      spans ??= Array.from({ length: count }, (_, after) => ({ line: linesRead + after + 1, after, index: 0 }));
      for (const [event, span] of this.take(decoded, at, pointAfter)) {
        events[count++] = event;
        spans.push(span);
      }
    }
    events.length = count;
    this.linesRead += lines.length;
    if (again && this.linesRead >= again.until - (again.events ? 0 : 1)) this.resumed = undefined;
    return eventBatch(events, spans, linesRead, pointAfter);
  }

  /** The lines that are `overdue`, as far as they go. `positions` lie after all that was decoded. */
  giveUp(overdue: (line: SplitLine<ResumePoint>) => boolean, positions: () => Position[]): EventBatch | undefined {
    if (this.joiner.size === 0 || this.resumed) return undefined;
    const found = this.joiner.giveUp(overdue).flatMap((line) => this.finish(line, 0));
    if (found.length === 0) return undefined;
    const point = { positions: positions(), line: this.linesRead };
    const [events, spans] = [found.map(([event]) => event), found.map(([, span]) => span)];
    return eventBatch(events, spans, point.line, () => point);
  }

  private take(decoded: Decoded, after: number, pointAfter: (lines: number) => ResumePoint): [Event, Span][] {
    // Made here, since a closure over its counter would slow the loop for every line of text.
    const before = () => pointAfter(after);
    const line = this.linesRead + after + 1;
    const again = this.resumed?.unfinished;
    if (again && line < again.until) {
      if ('stream' in decoded) this.joiner.addAgain(again, decoded.stream, decoded, line, Date.now(), before);
      return [];
    }
    if (isEvent(decoded)) return [[decoded, { line, after, index: 0 }]];
    if (Array.isArray(decoded)) {
      const all = decoded.map((event, index): [Event, Span] => [event, { line, after, index }]);
      return all.slice(line === again?.until ? again.events : 0);
    }
    if (decoded.kind === 'piece') return this.join(decoded, line, after, before);
    this.listener.onBadLine(line, decoded.reason);
    return [];
  }

  private join(piece: Piece, line: number, after: number, before: () => ResumePoint): [Event, Span][] {
    const joined = this.joiner.add(piece.stream, piece, line, Date.now(), before);
    return joined ? this.finish(joined, after) : this.joiner.giveUp().flatMap((given) => this.finish(given, after + 1));
  }

  private finish(joined: SplitLine<ResumePoint>, after: number): [Event, Span][] {
    if (joined.isCut) this.listener.onLongLine();
    if (!joined.latest.isLast) this.listener.onBadLine(joined.start, UNFINISHED);
    const event = eventOfLine(joined);
    if (isEvent(event)) return [[event, { line: joined.end, after, index: 0, joinedFrom: joined.mark }]];
    this.listener.onBadLine(joined.start, event.reason);
    return [];
  }
}

function eventBatch(
  events: readonly Event[],
  spans: readonly Span[] | undefined,
  linesBefore: number,
  pointAfter: (lines: number) => ResumePoint,
): EventBatch {
  return {
    events,
    lineOf: (index) => spans?.[index]?.line ?? linesBefore + index + 1,
    pointBefore(index) {
      const span = spans?.[index];
      const point = pointAfter(span?.after ?? index);
      return span?.index ? { ...point, unfinished: { starts: [], until: point.line + 1, events: span.index } } : point;
    },
    joinedFrom: (index) => spans?.slice(index).flatMap(({ joinedFrom }) => joinedFrom ?? []) ?? [],
  };
}

/** Where to read on so that all from `next` is handled, and the split lines that start at `joinedFrom` are whole. */
export function resumePointOf(next: ResumePoint, joinedFrom: readonly ResumePoint[]): ResumePoint {
  const earlier = joinedFrom.filter(({ line }) => line < next.line).sort((a, b) => a.line - b.line);
  const [first] = earlier;
  if (!first) return next;
  const starts = earlier.map(({ line }) => line + 1);
  return { ...first, unfinished: { ...next.unfinished, starts, until: next.line + 1 } };
}
