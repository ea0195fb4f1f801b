import { type Bytes, EMPTY } from '../../../base/text.js';
import type { Event } from '../../../events/event.js';
import type { RecordCursor } from '../../../kafka/index.js';
import type { Source } from '../../../processor/engine.js';
import type { MatchStage } from '../../../processor/stages/match.js';
import type { DeadLetter, StageHost } from '../../../processor/stages/stage.js';
import { type Lookahead, NO_LOOKAHEAD, type PartitionTime, type Stamped } from '../../../source/watermarks/index.js';
import type { EventOffset } from './input-position.js';

const MOST_HELD_BYTES = 1 << 20;
const LINE_OVERHEAD = 100;
/** Held lines are looked at again when so many more have come. Pure Perl is run for as many in one round trip. */
const BATCH = 512;
const LONGEST_KEY = 100;
const UNTIMED = 'no line of its partition has had a time that could be read (see --time-format and --time-field)';

/** An event of an input record, or the place of a record that has none. One object serves all lines that need not wait. */
export class Line implements Stamped, EventOffset {
  offset = 0;
  index = 0;
  timestamp = 0;
  event: Event | undefined = undefined;
  traceparent = EMPTY;
  /** Why the record is a dead letter. */
  fault: Pick<DeadLetter, 'reason' | 'value' | 'headers'> | undefined = undefined;
  /** Its first piece, if it is a joined line. */
  joinedFrom: EventOffset | undefined = undefined;
  /** It is a split line whose end has not come, and follows the record at `offset`. */
  isUnfinished = false;
  /** Where its key is, until it is kept. */
  cursor: RecordCursor | undefined = undefined;
  leaderEpoch: number | undefined = undefined;
  key: Bytes | null = null;
  /** The system time at which it was kept. */
  heldAt = 0;

  constructor(public source: Source) {}

  get bytes(): number {
    return (this.event?.line ?? this.fault?.value ?? '').length + (this.key?.length ?? 0) + LINE_OVERHEAD;
  }

  keyText(): Bytes | null {
    return this.cursor ? this.cursor.keyText() : this.key;
  }

  /** A copy that stays true when the cursor has moved on. */
  keep(now: number, withFields: boolean): Line {
    const { event } = this;
    const kept = new Line(this.source);
    kept.offset = this.offset;
    kept.index = this.index;
    kept.timestamp = this.timestamp;
    // An event that has yet to make its fields holds on to its whole record.
    kept.event = event && { line: event.line, fields: withFields ? event.fields : undefined };
    kept.traceparent = this.traceparent;
    kept.fault = this.fault;
    kept.joinedFrom = this.joinedFrom;
    kept.isUnfinished = this.isUnfinished;
    kept.leaderEpoch = this.cursor?.leaderEpoch;
    kept.key = this.keyText();
    kept.heldAt = now;
    return kept;
  }
}

/**
 * Gives each line of a partition its time, and feeds it to the match stage. A line whose time hangs on the records
 * after it is held with them, so the stage sees lines in order of offset, and a commit stops before the first held.
 */
export class LineQueue {
  /** Whether the rules have Perl, which is quicker on many lines at once. */
  previews = false;
  private held: Line[] = [];
  private heldBytes = 0;
  private added = 0;
  private now = 0;
  /** Other partitions may have gone on without this one, so any of its lines may be late. */
  private wasIdle = false;
  /** The last line was fed at once, and cannot be late. */
  private isPlain = false;

  constructor(
    readonly stage: MatchStage,
    readonly time: PartitionTime,
    readonly host: StageHost & { readonly overfull: boolean },
  ) {}

  /** The first line that was read and is still held. */
  get first(): EventOffset | undefined {
    const [line] = this.held;
    return line?.isUnfinished ? { offset: line.offset + 1 } : line;
  }

  /** The first pieces of the joined lines that are held. */
  get joinedFrom(): EventOffset[] {
    return this.held.flatMap(({ joinedFrom }) => joinedFrom ?? []);
  }

  /** Call it before each turn of `add`. */
  begin(now: number): void {
    this.now = now;
    this.isPlain = false;
    this.wasIdle = (this.time.idleThrough ?? -1) >= this.time.seen;
  }

  /** Feeds a line that differs from the last only in its offset and event. False, with nothing done, if it is not such. */
  addLike(record: Stamped, event: Event, source: Source): boolean {
    if (!this.isPlain || !this.time.repeats(record)) return false;
    this.stage.metadata.offset = record.offset;
    this.stage.metadata.index = 0;
    this.stage.feed(event, source);
    return true;
  }

  add(line: Line): void {
    this.isPlain = false;
    if (this.held.length === 0 && !this.previews && this.feed(line, NO_LOOKAHEAD) === 'fed') {
      this.isPlain = line.event !== undefined && !line.isUnfinished && this.stage.metadata.key === undefined;
      return;
    }
    const kept = line.keep(this.now, this.stage.engine.rules.readsFields);
    this.held.push(kept);
    this.heldBytes += kept.bytes;
    if (++this.added % BATCH === 0 || this.heldBytes > MOST_HELD_BYTES) this.release('busy');
  }

  /** Feeds the held lines that can be given a time. The partition holds more, or has none for now, or has ended. */
  release(input: 'busy' | 'idle' | 'ended'): void {
    const records = this.held;
    const [first] = records;
    if (!first) return;
    if (this.previews)
      this.stage.engine.preview(
        records.flatMap(({ event }) => event?.line ?? []),
        first.source,
      );
    const idle = input !== 'busy';
    let from = 0;
    for (; from < records.length; from++) {
      const line = records[from] as Line;
      const forced = input === 'ended' || this.heldBytes > MOST_HELD_BYTES;
      const complete = forced || (idle && this.now - line.heldAt >= this.time.lookaheadWaitMs);
      const outcome = this.feed(line, { records, from: from + 1, idle, complete });
      if (outcome === 'no time' && forced) {
        this.giveUp(records.slice(from));
        return;
      }
      if (outcome !== 'fed') break;
      this.heldBytes -= line.bytes;
    }
    this.held = records.slice(from);
  }

  private feed(line: Line, lookahead: Lookahead): 'fed' | 'needs lookahead' | 'no time' {
    const { event, fault } = line;
    const { metadata } = this.stage;
    const reached = Math.max(this.time.latest, this.time.watermark);
    // Time has gone on while it waited. That is not its source's lateness.
    if (line.isUnfinished && line.timestamp < reached) metadata.time = reached;
    else if (this.time.repeats(line)) metadata.time = line.timestamp;
    else if (event || line.timestamp > 0) {
      const time = this.time.timeOf(line, lookahead);
      if (!time) return time === 0 ? 'no time' : 'needs lookahead';
      metadata.time = time;
    }
    metadata.offset = line.offset;
    metadata.index = line.index;
    metadata.note = line.traceparent;
    if (event) {
      metadata.estimated = this.time.estimated && !this.time.knowsArrival;
      metadata.key =
        metadata.time < this.time.watermark || this.wasIdle ? line.keyText()?.slice(0, LONGEST_KEY) : undefined;
      this.stage.feed(event, line.source);
    } else if (fault) this.host.deadLetter({ kind: 'undecodable', origin: this.stage.originOf(metadata), ...fault });
    return 'fed';
  }

  private giveUp(lines: readonly Line[]): void {
    for (const { offset, index, event, fault } of lines) {
      const origin = this.stage.originOf({ offset, index, note: EMPTY });
      if (event) this.host.deadLetter({ kind: 'untimed', reason: UNTIMED, origin, value: event.line });
      else if (fault) this.host.deadLetter({ kind: 'undecodable', origin, ...fault });
    }
    this.held = [];
    this.heldBytes = 0;
  }
}
