import { compareSortKeys, type SortKey } from './sort-key.js';

/** A stretch of the shuffle partition, some of whose records were dropped from memory. */
export interface Segment {
  readonly from: number;
  to: number;
  /** Of the dropped records. */
  bytes: number;
  /** The earliest sort key among them. */
  first: SortKey;
}

const MOST_SEGMENTS = 4096;

const earlier = (a: SortKey, b: SortKey) => (compareSortKeys(a, b) <= 0 ? a : b);

/** Remembers which offsets the reorder buffer has dropped from memory, and when each stretch must be fetched again. */
export class Spill {
  /** The earliest sort key of all. */
  first: SortKey | undefined;
  /** By `from`. */
  private segments: Segment[] = [];
  private beingReread: Segment | undefined;

  constructor(
    private readonly segmentBytes: number,
    rereading: Segment | undefined,
  ) {
    this.beingReread = rereading;
    this.first = rereading?.first;
  }

  get rereading(): boolean {
    return this.beingReread !== undefined;
  }

  /** The lowest offset that is needed; Infinity if none is. */
  get from(): number {
    return Math.min(this.segments[0]?.from ?? Infinity, this.beingReread?.from ?? Infinity);
  }

  add({ time, input, offset }: SortKey, bytes: number): void {
    const key = { time, input, offset };
    const at = this.segments.findLastIndex(({ from }) => from <= offset);
    const segment = this.segments[at];
    if (segment && (offset < segment.to || segment.bytes < this.segmentBytes)) {
      segment.to = Math.max(segment.to, offset + 1);
      segment.bytes += bytes;
      segment.first = earlier(segment.first, key);
    } else this.segments.splice(at + 1, 0, { from: offset, to: offset + 1, bytes, first: key });
    if (this.segments.length > MOST_SEGMENTS) this.joinPairs();
    this.first = earlier(this.first ?? key, key);
  }

  /** Gives the offset from which to read the stretch that is needed first. It counts as dropped until it is read. */
  reread(): number | undefined {
    const at = this.segments.findIndex(({ first }) => first === this.first);
    this.beingReread = at < 0 ? undefined : this.segments.splice(at, 1)[0];
    return this.beingReread?.from;
  }

  /** Notes that the reader has given every record before `offset`. */
  reach(offset: number): void {
    if (!this.beingReread || offset < this.beingReread.to) return;
    this.beingReread = undefined;
    this.first = this.segments.length > 0 ? this.segments.map(({ first }) => first).reduce(earlier) : undefined;
  }

  private joinPairs(): void {
    this.segments = this.segments.flatMap((segment, at, all) => {
      const next = all[at + 1] ?? { ...segment, bytes: 0 };
      const joined = { to: next.to, bytes: segment.bytes + next.bytes, first: earlier(segment.first, next.first) };
      return at % 2 === 0 ? { ...segment, ...joined } : [];
    });
  }
}
