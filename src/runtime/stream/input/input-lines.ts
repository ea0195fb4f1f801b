import { type Bytes, detach } from '../../../base/text.js';
import type { NamedValues } from '../../../events/event.js';
import type { RecordCursor } from '../../../kafka/index.js';
import type { Source } from '../../../processor/engine.js';
import { type DecodedEvent, readsFields, type Waiting } from '../../../source/formats/index.js';
import { createTimestampReader, type TimestampReader } from '../../../source/timestamps/index.js';
import type { Application } from '../application.js';
import { TIME_SLICE_MS } from '../clock.js';
import type { EventOffset } from './input-position.js';
import { Line, type LineQueue } from './line-queue.js';

const TRACEPARENT = /^[\da-f]{2}-[\da-f]{32}-[\da-f]{16}-[\da-f]{2}$/;
/** Names the schema of a value that does not begin with its ID. */
const SCHEMA_HEADER = '__value_schema_id';
const LINES_PER_LOOK = 64;

/** Shippers such as rsyslog leave the line's end in the record, and those that split at LF leave the CR of a CRLF. */
function chomp(text: Bytes): Bytes {
  const last = text.charCodeAt(text.length - 1);
  if (last !== 10 && last !== 13) return text;
  return text.slice(0, last === 10 && text.charCodeAt(text.length - 2) === 13 ? -2 : -1);
}

/** A byte-order mark comes with the first line of a file that was shipped as it is. */
function withoutMark(text: Bytes): Bytes {
  return text.charCodeAt(0) === 0xef && text.startsWith('\xef\xbb\xbf') ? text.slice(3) : text;
}

function traceparentOf(records: RecordCursor): string {
  const header = records.header('traceparent');
  return header !== undefined && TRACEPARENT.test(header) ? header : '';
}

/** Decodes one partition's records into lines, each with its stamp, and gives them to its queue. */
export class InputLines {
  /** Set while a record waits for its decoder. `feed` has stopped before it. */
  waiting: Waiting | undefined;
  private readonly source: Source;
  private readonly readTime: TimestampReader | undefined;
  private readonly read: { events: number; bytes: number };
  private readonly line: Line;
  private wantsFields = false;

  /** The events of the record at `start` that are done already are left out. */
  constructor(
    private readonly app: Application,
    topic: string,
    private readonly queue: LineQueue,
    private start: EventOffset | undefined,
  ) {
    const context = app.inputs.contextOf(topic);
    this.source = context === undefined ? { name: topic } : { name: topic, context };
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
    const { decoder, clock, settings, tracing } = this.app;
    const { queue } = this;
    const isUniform = !this.readTime && settings.buffers !== 'key' && !tracing;
    this.wantsFields = !decoder.plain && readsFields(this.queue.stage.engine.rules);
    this.line.cursor = records;
    const sliceEnds = clock.now() + TIME_SLICE_MS;
    for (let count = 1; ; count++) {
      if (count % LINES_PER_LOOK === 0 && (clock.now() > sliceEnds || this.queue.host.overfull)) {
        return (records.damage?.lastOffset ?? records.offset) + 1;
      }
      if (!records.next()) return undefined;
      if (records.offset >= end) return records.offset;
      if (records.damage) this.addNoLine(records, { reason: records.damage.reason, value: '' });
      // A record with no value is a tombstone.
      else if (records.valueLength < 0) this.addNoLine(records, undefined);
      else if (decoder.plain) {
        const text = chomp(withoutMark(records.text() as Bytes));
        if (isUniform && queue.addLike(records, text, this.source)) {
          this.read.events++;
          this.read.bytes += records.valueLength;
        } else this.add(records, 0, text, undefined, undefined);
      } else if (!this.decode(records)) return records.offset;
    }
  }

  /** The offsets to come are not those that were seen. */
  restartLog(): void {
    this.start = undefined;
  }

  /** False if the record must wait. */
  private decode(records: RecordCursor): boolean {
    const value = records.value() as Buffer;
    const decoded = this.app.decoder.decode(value, 0, value.length, records);
    if (typeof decoded === 'string') this.add(records, 0, decoded, undefined, undefined);
    else if (decoded.kind === 'event') this.addEvent(records, 0, decoded);
    else if (decoded.kind === 'events') {
      const done = records.offset === this.start?.offset ? (this.start.index ?? 0) : 0;
      for (const [index, event] of decoded.events.entries()) if (index >= done) this.addEvent(records, index, event);
      if (decoded.events.length === 0) this.addNoLine(records, undefined);
    } else if (decoded.kind === 'wait') this.waiting = decoded;
    else {
      const schema = records.header(SCHEMA_HEADER);
      const headers = schema === undefined ? undefined : { [SCHEMA_HEADER]: schema };
      this.addNoLine(records, { reason: decoded.reason, value: value.toString('latin1'), headers });
    }
    return this.waiting === undefined;
  }

  private addEvent(records: RecordCursor, index: number, event: DecodedEvent): void {
    const second = this.readTime && event.time;
    this.add(records, index, event.line, second, this.wantsFields ? event.fields : undefined);
  }

  private add(
    records: RecordCursor,
    index: number,
    text: Bytes,
    second: number | undefined,
    fields: NamedValues | undefined,
  ) {
    const { settings, tracing } = this.app;
    const line = this.line;
    this.read.events++;
    if (index === 0) this.read.bytes += records.valueLength;
    line.offset = records.offset;
    line.index = index;
    line.timestamp = this.readTime ? (second ?? this.readTime(text) ?? 0) * 1000 : records.timestamp;
    line.text = text;
    line.fields = fields;
    line.fault = undefined;
    if (settings.buffers === 'key') line.source = { ...this.source, buffer: detach(`key ${records.keyText() ?? ''}`) };
    if (tracing) line.traceparent = traceparentOf(records);
    this.queue.add(line);
  }

  /** Such a record still tells the time. */
  private addNoLine(records: RecordCursor, fault: Line['fault']): void {
    const line = this.line;
    line.offset = records.offset;
    line.index = 0;
    line.timestamp = this.readTime ? 0 : records.timestamp;
    line.text = line.fields = undefined;
    line.fault = fault;
    this.queue.add(line);
  }
}
