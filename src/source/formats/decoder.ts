import type { Log } from '../../base/log.js';
import type { Bytes } from '../../base/text.js';
import type { NamedValues } from '../../events/event.js';
import type { RecordSettings } from './settings.js';

/** A record with structure. */
export interface DecodedEvent {
  readonly kind: 'event';
  /** What patterns match. */
  readonly line: Bytes;
  /** Whole seconds since the epoch, if the record has a time field that could be read. */
  readonly time: number | undefined;
  /** Match variables. They may be made on first use, so read them only if a rule needs them. */
  readonly fields: NamedValues | undefined;
}

/** A record that holds no event, or several. */
export interface DecodedEvents {
  readonly kind: 'events';
  readonly events: readonly DecodedEvent[];
}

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

/** A string is a line with no time or fields, so that plain text costs no object. */
export type Decoded = Bytes | DecodedEvent | DecodedEvents | Undecodable | Waiting;

/** What a record has beside its value. */
export interface RecordHeaders {
  header(name: string): Bytes | undefined;
}

export interface RecordDecoder {
  /** Decodes `buffer[start..end)`, and keeps no reference to the buffer. It does not throw. */
  decode(buffer: Buffer, start: number, end: number, record?: RecordHeaders): Decoded;
  /** The line is the record's bytes up to `lineEnd()`, so a caller may cut lines from a block by itself. */
  readonly plain?: boolean;
  close?(): void;
}

export interface DecoderContext {
  readonly settings: RecordSettings;
  readonly log: Log;
  /** Reads a time field that is neither a number nor ISO 8601, as the run would read the start of a line. */
  readonly readTime?: (text: Bytes) => number | undefined;
}

/** A value of `--format`. Plugins give the same thing as the built-in formats. */
export interface DecoderType {
  readonly name: string;
  /** Throws a SecantError if the settings cannot work. */
  create(context: DecoderContext): RecordDecoder | Promise<RecordDecoder>;
}

export function undecodable(reason: string): Undecodable {
  return { kind: 'undecodable', reason };
}
