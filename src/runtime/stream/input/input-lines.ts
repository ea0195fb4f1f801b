import { type Bytes, bytes, detach, EMPTY, readBytes, toBytes } from '../../../base/text.js';
import type { Event } from '../../../events/event.js';
import type { RecordCursor } from '../../../kafka/index.js';
import type { Source } from '../../../processor/engine.js';
import { BadLines } from '../../../source/bad-lines.js';
import { type Decoder, isEvent, type Piece, type Waiting } from '../../../source/formats/index.js';
import { eventOfLine, UNFINISHED } from '../../../source/formats/line-joiner.js';
import { createTimestampReader, type TimestampReader, timeOfEvent } from '../../../source/timestamps/index.js';
import type { Application } from '../application.js';
import { TIME_SLICE_MS } from '../clock.js';
import type { EventOffset, ResumeOffset } from './input-position.js';
import { Line, type LineQueue } from './line-queue.js';
import { type JoinedLine, type Outlook, SplitLines } from './split-lines.js';

/** In ms, or 0 if the event has no time. */
function timestampOf(event: Event, read: TimestampReader): number {
  const seconds = timeOfEvent(event, read);
  return seconds === undefined ? 0 : seconds * 1000 + (event.milliseconds ?? 0);
}

const TRACEPARENT = /^[\da-f]{2}-[\da-f]{32}-[\da-f]{16}-[\da-f]{2}$/;
/** Names the schema of a value that does not begin with its ID. */
const SCHEMA_HEADER = '__value_schema_id';
const LINES_PER_CLOCK_CHECK = 64;

function traceparentOf(records: RecordCursor): Bytes {
  const header = records.header('traceparent');
  return header !== undefined && TRACEPARENT.test(header) ? header : EMPTY;
}

/** Decodes one partition's records into events, each with its timestamp, and gives them to its queue. */
export class InputLines {
  /** Set while a record waits for its decoder. `feed` has stopped before it. */
  waiting: Waiting | undefined;
  private readonly source: Source;
  private readonly decoder: Decoder;
  private readonly readTime: TimestampReader | undefined;
  private readonly read: { events: number; bytes: number };
  private readonly line: Line;
  private readonly badLines: BadLines;
  private start: EventOffset | undefined;
  /** Made when the first piece is met. */
  private split: SplitLines | undefined;
  private lastUnparsed = '';

  /** The events of the record at `start` that are done already are left out. */
  constructor(
    private readonly app: Application,
    topic: string,
    private readonly queue: LineQueue,
    start: ResumeOffset,
  ) {
    this.start = { offset: start.unfinished?.until ?? start.offset, index: start.index };
    if (start.unfinished) this.split = new SplitLines(start);
    this.badLines = new BadLines(app.log, app.numbers);
    const context = app.inputs.contextOf(topic);
    const name = toBytes(topic);
    this.source = context === undefined ? { name } : { name, context };
    this.decoder = app.format.createDecoder();
    this.line = new Line(this.source);
    this.read = app.read.get(topic) ?? { events: 0, bytes: 0 };
    app.read.set(topic, this.read);
    if (app.settings.clock !== 'event') return;
    const { latest } = queue.time;
    this.readTime = createTimestampReader(app.settings, latest > 0 ? latest / 1000 : undefined);
  }

  /**
   * Feeds the records before `end`. Gives the offset at which it stopped, if it did: that `end`, a record
   * that is `waiting`, or the end of its turn, after which the cursor can be fed again.
   */
  feed(records: RecordCursor, end: number): number | undefined {
    const { clock, settings, tracing } = this.app;
    const isUniform = !this.readTime && settings.buffers !== 'key' && !tracing;
    this.line.cursor = records;
    const sliceEnds = clock.now() + TIME_SLICE_MS;
    for (let count = 1; ; count++) {
      if (count % LINES_PER_CLOCK_CHECK === 0 && (clock.now() > sliceEnds || this.queue.host.overfull)) {
        return (records.damage?.lastOffset ?? records.offset) + 1;
      }
      if (!records.next()) return undefined;
      if (records.offset >= end) return records.offset;
      if (this.split?.isDone(records.offset)) this.readAgain(records, this.split);
      else if (records.damage) this.addNoLine(records, { reason: records.damage.reason, value: EMPTY });
      // A record with no value is a tombstone.
      else if (records.valueLength < 0) this.addNoLine(records, undefined);
      else if (!this.decode(records, isUniform)) return records.offset;
    }
  }

  /** The offsets to come are not those that were seen. */
  restartLog(read: number): void {
    this.start = undefined;
    this.addUnfinished(this.split?.restartLog() ?? [], read - 1);
  }

  /** How many split lines wait for more pieces. */
  get unfinished(): number {
    return this.split?.waiting ?? 0;
  }

  /** Feeds the split lines that are overdue, now that the records before `read` are read. */
  giveUpPieces(read: number, outlook: Outlook): void {
    if (this.split) this.addUnfinished(this.split.overdue(read, this.app.clock.now(), outlook), read - 1);
  }

  /** What to commit, now that the records before `read` are read. */
  resumeOffset(read: EventOffset): ResumeOffset {
    const next = this.queue.first ?? read;
    return this.split?.resumeOffset(next, this.queue.joinedFrom) ?? next;
  }

  /** Reports the line that is being matched, once however many rules try it. */
  readonly onUnparsedJson = (reason: string): void => {
    const { input, metadata } = this.queue.stage;
    const place = `${input}@${metadata.offset}`;
    if (place !== this.lastUnparsed) this.badLines.add(input, place, reason);
    this.lastUnparsed = place;
  };

  private readAgain(records: RecordCursor, split: SplitLines): void {
    if (records.damage || records.valueLength < 0) return;
    const decoded = this.decoder.decode(records);
    if ('stream' in decoded) split.add(records, decoded, this.app.clock.now());
  }

  private join(records: RecordCursor, piece: Piece, split: SplitLines): void {
    const joined = split.add(records, piece, this.app.clock.now());
    if (!joined) {
      this.read.bytes += records.valueLength;
      this.addNoLine(records, undefined);
      this.addUnfinished(split.excess(), records.offset);
      return;
    }
    if (joined.isCut) this.app.counters.limit('line');
    const event = eventOfLine(joined);
    this.line.joinedFrom = joined.mark;
    if (isEvent(event)) this.add(records, 0, event);
    else this.addNoLine(records, { reason: event.reason, value: joined.text });
    this.line.joinedFrom = undefined;
  }

  /** They follow the record at `offset`, and each has an index there that no other event can have. */
  private addUnfinished(lines: readonly JoinedLine[], offset: number): void {
    const { input } = this.queue.stage;
    for (const joined of lines) {
      this.badLines.add(input, `${input}@${joined.start}`, UNFINISHED);
      if (joined.isCut) this.app.counters.limit('line');
      const { key } = joined.mark;
      const line = new Line(this.app.settings.buffers === 'key' ? this.sourceOf(key) : this.source);
      Object.assign(line, {
        offset,
        index: offset - joined.start + 1,
        key,
        joinedFrom: joined.mark,
        isUnfinished: true,
      });
      const event = eventOfLine(joined);
      if (isEvent(event)) {
        this.read.events++;
        line.event = event;
        if (this.readTime) line.timestamp = timestampOf(event, this.readTime);
      } else line.fault = { reason: event.reason, value: joined.text };
      this.queue.add(line);
    }
  }

  private sourceOf(key: Bytes | null): Source {
    return { ...this.source, buffer: detach(bytes`key ${key ?? EMPTY}`) };
  }

  /** False if the record must wait. `isUniform` says that nothing but its timestamp sets a record apart from the last. */
  private decode(records: RecordCursor, isUniform: boolean): boolean {
    let decoded = this.decoder.decode(records);
    if (!isEvent(decoded) && 'stream' in decoded) {
      this.split ??= new SplitLines({ offset: records.offset });
      if (!this.split.isWhole(records, decoded)) {
        this.join(records, decoded, this.split);
        return true;
      }
      decoded = decoded.eventOf(decoded.text);
    }
    if (isEvent(decoded)) {
      if (isUniform && this.queue.addLike(records, decoded, this.source)) {
        this.read.events++;
        this.read.bytes += records.valueLength;
      } else this.add(records, 0, decoded);
    } else if (Array.isArray(decoded)) {
      const done = records.offset === this.start?.offset ? (this.start.index ?? 0) : 0;
      for (const [index, event] of decoded.entries()) if (index >= done) this.add(records, index, event);
      if (decoded.length === 0) this.addNoLine(records, undefined);
    } else if (decoded.kind === 'wait') this.waiting = decoded;
    else {
      const schema = records.header(SCHEMA_HEADER);
      const headers = schema === undefined ? undefined : { [SCHEMA_HEADER]: schema };
      this.addNoLine(records, { reason: decoded.reason, value: readBytes(records.value() as Buffer), headers });
    }
    return this.waiting === undefined;
  }

  private add(records: RecordCursor, index: number, event: Event): void {
    const { settings, tracing } = this.app;
    const line = this.line;
    this.read.events++;
    if (index === 0) this.read.bytes += records.valueLength;
    line.offset = records.offset;
    line.index = index;
    line.timestamp = this.readTime ? timestampOf(event, this.readTime) : records.timestamp;
    line.event = event;
    line.fault = undefined;
    if (settings.buffers === 'key') line.source = this.sourceOf(records.keyText());
    if (tracing) line.traceparent = traceparentOf(records);
    this.queue.add(line);
  }

  /** Such a record still tells the time. */
  private addNoLine(records: RecordCursor, fault: Line['fault']): void {
    const line = this.line;
    line.offset = records.offset;
    line.index = 0;
    line.timestamp = this.readTime ? 0 : records.timestamp;
    line.event = undefined;
    line.fault = fault;
    this.queue.add(line);
  }
}
