import type { Log } from '../../base/log.js';
import type { Bytes } from '../../base/text.js';
import type { Event } from '../../events/event.js';
import type { RecordSettings } from './settings.js';

/** A record of a topic that has a value. It is valid only during the call that it is given to. */
export interface TopicRecord {
  text(): Bytes | null;
  value(): Buffer | null;
  header(name: string): Bytes | undefined;
}

/** What a decoder is given: a line, whose reader has taken off its end, or a record as its producer wrote it. */
export type Encoded = Bytes | TopicRecord;

/** The record will never decode: it goes to dead letters, and the partition goes on. */
export interface Undecodable {
  readonly kind: 'undecodable';
  readonly reason: string;
}

/** Something is being fetched. Hold the partition at this record, and decode it again once `until` has resolved. */
export interface Waiting {
  readonly kind: 'wait';
  readonly reason: string;
  /** Never rejects. It resolves within a minute, even during an outage; the record may then wait again. */
  readonly until: Promise<void>;
}

/** An array holds none or several events. One event, the usual case, costs no array. */
export type Decoded = Event | Event[] | Undecodable | Waiting;

/** Makes the events of one input or partition, whose records it sees in order. */
export interface Decoder {
  /** It does not throw. */
  decode(encoded: Encoded): Decoded;
  /**
   * True while it keeps pieces of an event that a later line will complete. A file's saved position then stays before
   * the first piece. A partition's offset does not, so a format that sets this cannot be used on Kafka.
   */
  readonly pending?: boolean;
}

/** A format with its settings, and with what its decoders share, such as schemas. */
export interface Format {
  createDecoder(): Decoder;
  close?(): void;
}

export interface FormatContext {
  readonly settings: RecordSettings;
  readonly log: Log;
  /** Reads a time field that is neither a number nor ISO 8601, as the run would read the start of a line. */
  readonly readTime?: (text: Bytes) => number | undefined;
}

/** A value of `--format`. Plugins give the same thing as the built-in formats. */
export interface FormatType {
  readonly name: string;
  /** Throws a SecantError if the settings cannot work. */
  open(context: FormatContext): Format | Promise<Format>;
}

/** A format in which each record stands alone, so that one decoder can serve all inputs. */
export function statelessFormat(decode: Decoder['decode']): Format {
  const decoder = { decode };
  return { createDecoder: () => decoder };
}

export function isEvent(decoded: Decoded): decoded is Event {
  return 'line' in decoded;
}

export function undecodable(reason: string): Undecodable {
  return { kind: 'undecodable', reason };
}

/** A record's is a view of all that was fetched with it: copy what is kept. */
export function bufferOf(encoded: Encoded): Buffer {
  return typeof encoded === 'string' ? Buffer.from(encoded, 'latin1') : (encoded.value() as Buffer);
}

export function headerOf(encoded: Encoded, name: string): Bytes | undefined {
  return typeof encoded === 'string' ? undefined : encoded.header(name);
}
