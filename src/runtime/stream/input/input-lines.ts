import { type Bytes, bytes, detach, EMPTY, readBytes, toBytes } from '../../../base/text.js';
import type { Event } from '../../../events/event.js';
import type { RecordCursor } from '../../../kafka/index.js';
import type { Source } from '../../../processor/engine.js';
import { type Decoder, isEvent, type Waiting } from '../../../source/formats/index.js';
import { createTimestampReader, type TimestampReader, timeOfEvent } from '../../../source/timestamps/index.js';
import type { Application } from '../application.js';
import { TIME_SLICE_MS } from '../clock.js';
import type { EventOffset } from './input-position.js';
import { Line, type LineQueue } from './line-queue.js';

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

  /** The events of the record at `start` that are done already are left out. */
  constructor(
    private readonly app: Application,
    topic: string,
    private readonly queue: LineQueue,
    private start: EventOffset | undefined,
  ) {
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
      if (records.damage) this.addNoLine(records, { reason: records.damage.reason, value: EMPTY });
      // A record with no value is a tombstone.
      else if (records.valueLength < 0) this.addNoLine(records, undefined);
      else if (!this.decode(records, isUniform)) return records.offset;
    }
  }

  /** The offsets to come are not those that were seen. */
  restartLog(): void {
    this.start = undefined;
  }

  /** False if the record must wait. `isUniform` says that nothing but its timestamp sets a record apart from the last. */
  private decode(records: RecordCursor, isUniform: boolean): boolean {
    const decoded = this.decoder.decode(records);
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
    else if (decoded.kind === 'undecodable') {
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
    line.timestamp = this.readTime ? (timeOfEvent(event, this.readTime) ?? 0) * 1000 : records.timestamp;
    line.event = event;
    line.fault = undefined;
    if (settings.buffers === 'key')
      line.source = { ...this.source, buffer: detach(bytes`key ${records.keyText() ?? EMPTY}`) };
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
