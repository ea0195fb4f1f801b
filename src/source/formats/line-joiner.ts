import { asBytes, type Bytes, detach, EMPTY } from '../../base/text.js';
import type { Event } from '../../events/event.js';
import type { Piece, Undecodable } from './decoder.js';

/** Their starts are saved with an offset, in whose metadata there is room for 4 KiB. */
const MOST_LINES = 100;
const MOST_BYTES = 1 << 24;
/** How long the next piece of a line is waited for. */
export const PIECE_WAIT_MS = 60_000;
/** A line with no piece among so many records is taken to have no more. */
export const PIECE_WAIT_RECORDS = 10_000;

export const UNFINISHED = 'the last piece of a split line has not come, so rules see the line as far as it goes';
export const LEFT_UNFINISHED = 'split lines whose last piece is left for the next run to read';

/** A line that has pieces. Places are line numbers or offsets. */
export interface SplitLine<Mark> {
  readonly start: number;
  /** What the caller needs in order to read again from `start`. */
  readonly mark: Mark;
  /** The place of its latest piece, and the system time at which that was read. */
  end: number;
  readAt: number;
  text: Bytes;
  latest: Piece;
  isCut: boolean;
}

/** What a reader saves so that the next one can join the lines that are unfinished, and repeats no event. */
export interface Unfinished {
  /** The places of their first pieces, in order. Reading starts again at the first. */
  readonly starts: readonly number[];
  /** All else before this place is done. */
  readonly until: number;
}

export function eventOfLine(line: SplitLine<unknown>): Event | Undecodable {
  return line.latest.eventOf(line.text);
}

/** Joins the pieces of one input's lines. Pieces of different streams may alternate. */
export class LineJoiner<Mark> {
  private readonly lines = new Map<string, SplitLine<Mark>>();
  private bytes = 0;

  /** A line is cut at `maxLine` bytes. */
  constructor(private readonly maxLine: number) {}

  get size(): number {
    return this.lines.size;
  }

  /** Oldest first. */
  unfinished(): SplitLine<Mark>[] {
    return [...this.lines.values()];
  }

  /** Whether the piece is a line by itself, as nearly all are. It then needs no `add`. */
  isWhole(stream: string, piece: Piece): boolean {
    return piece.isLast && !(this.lines.size > 0 && this.lines.has(stream));
  }

  /** Gives the line if this piece ends it. */
  add(stream: string, piece: Piece, place: number, now: number, mark: () => Mark): SplitLine<Mark> | undefined {
    let line = this.lines.get(stream);
    if (!line) {
      line = { start: place, mark: mark(), end: place, readAt: now, text: EMPTY, latest: piece, isCut: false };
      this.lines.set(detach(stream), line);
    }
    const text = piece.text.slice(0, this.maxLine - line.text.length);
    line.isCut ||= text.length < piece.text.length;
    line.text = asBytes(line.text + detach(text));
    line.end = place;
    line.readAt = now;
    line.latest = piece;
    this.bytes += text.length;
    if (!piece.isLast) return undefined;
    this.remove(stream, line);
    return line;
  }

  /** For a piece that an earlier reader has seen: takes it only if it belongs to a line that is still unfinished. */
  addAgain({ starts }: Unfinished, ...args: Parameters<LineJoiner<Mark>['add']>): void {
    const [stream, , place] = args;
    if (this.lines.has(stream) || starts.includes(place)) this.add(...args);
  }

  /** Stops waiting for the lines that are `overdue`, and for the oldest while there are too many or too much. */
  giveUp(overdue: (line: SplitLine<Mark>) => boolean = () => false): SplitLine<Mark>[] {
    const given: SplitLine<Mark>[] = [];
    for (const [stream, line] of this.lines) {
      const isFull = this.lines.size > MOST_LINES || this.bytes > MOST_BYTES + this.maxLine;
      if (!isFull && !overdue(line)) continue;
      this.remove(stream, line);
      given.push(line);
    }
    return given;
  }

  private remove(stream: string, line: SplitLine<Mark>): void {
    this.lines.delete(stream);
    this.bytes -= line.text.length;
  }
}
