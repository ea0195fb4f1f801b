import { type Bytes, detach } from '../../../base/text.js';
import type { RecordCursor } from '../../../kafka/index.js';
import type { Piece } from '../../../source/formats/index.js';
import { LineJoiner, PIECE_WAIT_MS, PIECE_WAIT_RECORDS, type SplitLine } from '../../../source/formats/line-joiner.js';
import { inputSettings } from '../../../source/settings.js';
import type { EventOffset, ResumeOffset } from './input-position.js';

export interface FirstPiece extends EventOffset {
  readonly key: Bytes | null;
}

export type JoinedLine = SplitLine<FirstPiece>;

/** What a partition holds beyond what was read: more records, none for now, none in this run, or another log. */
export type Outlook = 'busy' | 'idle' | 'ended' | 'lost';

/** Joins the split lines of one partition by key and stream, and keeps its offset before those that are unfinished. */
export class SplitLines {
  private readonly joiner = new LineJoiner<FirstPiece>(inputSettings.maxLine.default);
  /** Set until the records that the last owner had done are read again. */
  private resumed: ResumeOffset | undefined;

  constructor(start: ResumeOffset) {
    if (start.unfinished) this.resumed = start;
  }

  get waiting(): number {
    return this.joiner.size;
  }

  /** Whether the last owner had done the record, apart from any piece in it. Records must come in order. */
  isDone(offset: number): boolean {
    if (!this.resumed?.unfinished) return false;
    if (offset < this.resumed.unfinished.until) return true;
    this.resumed = undefined;
    return false;
  }

  isWhole(records: RecordCursor, piece: Piece): boolean {
    return piece.isLast && (this.joiner.size === 0 || this.joiner.isWhole(streamOf(records, piece), piece));
  }

  /** Gives the line if this piece ends it. */
  add(records: RecordCursor, piece: Piece, now: number): JoinedLine | undefined {
    const { offset, leaderEpoch } = records;
    const key = records.keyText();
    const first = () => ({ offset, leaderEpoch, key: key && detach(key) });
    const args = [streamOf(records, piece), piece, offset, now, first] as const;
    if (!this.resumed?.unfinished) return this.joiner.add(...args);
    this.joiner.addAgain(this.resumed.unfinished, ...args);
    return undefined;
  }

  /** The lines for which there is no room. */
  excess(): JoinedLine[] {
    return this.joiner.giveUp();
  }

  /** The lines that are not worth waiting for, now that the records before `read` are read. */
  overdue(read: number, now: number, outlook: Outlook): JoinedLine[] {
    if (this.isDone(this.resumed?.index ? read - 1 : read) || this.joiner.size === 0) return [];
    return this.joiner.giveUp(({ end, readAt }) => {
      const isFarBack = read - end > PIECE_WAIT_RECORDS;
      // The next run may find the rest.
      if (outlook === 'ended') return isFarBack;
      return outlook === 'lost' || ((outlook === 'idle' || isFarBack) && now - readAt > PIECE_WAIT_MS);
    });
  }

  /** What to commit if `next` is the next event. `held` are the first pieces of joined lines that are yet to be fed. */
  resumeOffset(next: EventOffset, held: readonly EventOffset[]): ResumeOffset {
    if (this.resumed) return this.resumed;
    const firsts = [...held, ...this.joiner.unfinished().map(({ mark }) => mark)]
      .filter(({ offset }) => offset < next.offset)
      .sort((a, b) => a.offset - b.offset);
    const [first] = firsts;
    if (!first) return next;
    const unfinished = { starts: firsts.map(({ offset }) => offset), until: next.offset };
    return { offset: first.offset, leaderEpoch: first.leaderEpoch, index: next.index, unfinished };
  }

  /** The offsets to come are not those that were seen. Gives the lines that were still being read again. */
  restartLog(): JoinedLine[] {
    this.resumed = undefined;
    return this.joiner.giveUp(() => true);
  }
}

function streamOf(records: RecordCursor, piece: Piece): string {
  return `${piece.stream} ${records.keyText() ?? ''}`;
}
