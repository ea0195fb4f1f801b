import type { Log } from '../../base/log.js';
import type { Bytes } from '../../base/text.js';
import type { Event } from '../../events/event.js';
import type { Reader, Start } from '../reader.js';
import type { FormatSettings, RecordSettings } from './settings.js';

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

/** Part or all of a line that its writer may have split. A `LineJoiner` puts the pieces of each stream together. */
export interface Piece {
  readonly kind: 'piece';
  readonly stream: string;
  readonly text: Bytes;
  readonly isLast: boolean;
  /** The event of the whole line, with the time and the other fields of this piece. */
  eventOf(line: Bytes): Event | Undecodable;
}

/** An array holds none or several events. One event, the usual case, costs no array. */
export type Decoded = Event | Event[] | Piece | Undecodable | Waiting;

/** Makes events of records. It must not go by earlier ones, since reading may start at any record. */
export interface Decoder {
  /** It does not throw. */
  decode(encoded: Encoded): Decoded;
}

/** A format with its settings, and with what its decoders share, such as schemas. */
export interface Format {
  createDecoder(): Decoder;
  /** For files that are not made of lines: gives each record as a line for the decoder. Throws if it cannot. */
  openFile?(path: string, start: Start): Reader;
  close?(): void;
}

export interface FormatContext {
  readonly settings: FormatSettings & Partial<RecordSettings>;
  readonly log: Log;
  /** The records come from files, and not from a topic or a program. */
  readonly readsFiles?: boolean;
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
