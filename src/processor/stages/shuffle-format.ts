import { SecantError } from '../../base/errors.js';
import { type Bytes, readBytes } from '../../base/text.js';
import { wholeSeconds } from '../../base/time.js';
import type { RoutedEvent } from '../routing/routed-event.js';

// A shuffle record is a format byte, two 32-bit lengths, a JSON header, varints and text: see docs/formats.md.
export const SHUFFLE_FORMAT = 3;
const PREAMBLE = 9;
/** The bytes of a record that its writer leaves for the header. */
export const HEADER_ROOM = 1024;

export const KINDS: readonly RoutedEvent['kind'][] = ['hit', 'try', 'resume'];
/** The bits below the rule's number in the first varint of a routed event. The two lowest hold its kind. */
export const STARTS_EVENT = 4;
export const HAS_LINE = 8;
export const HAS_DETAILS = 16;
export const RULE_STEP = 32;
/** The bits below an event's index within its input record. */
export const ESTIMATED = 1;
export const HAS_KEY = 2;
export const INDEX_STEP = 4;

/** What a shuffle record says of an event, apart from the matches that it was routed for. */
export interface EventMetadata {
  /** In ms. */
  time: number;
  /** In its input; for a forward, its number among those of its sender. */
  offset: number;
  /** Among the events of one input record. */
  index: number;
  /** Its time only keeps it behind the line before it, so it cannot be late. */
  estimated: boolean;
  /** Its record's key, if it may turn out to be late. */
  key: Bytes | undefined;
  /** An input event's `traceparent`, or a forward's origin. */
  note: Bytes;
}

/** What one input partition says of the events that it has yet to send. Times are in ms. */
export interface Watermark {
  /** `topic/partition`. */
  readonly input: string;
  /** The watermark, a whole second: a later event that has an earlier time is late. 0 until the input has a time. */
  readonly time: number;
  /** The time that its events have reached, and the earliest that it has had. */
  readonly latest: number;
  readonly first: number;
  /** The version of the rules that it runs; absent in format 1. */
  readonly plan?: string;
  /** The system time by which the events up to here are known to have been in the input. */
  readonly seen: number;
  /** The input was idle up to this system time, so events that reached other inputs by then need not wait for it. */
  readonly idleThrough?: number;
  /** It has reached the end that `--until-end` gave it. */
  readonly ended?: boolean;
}

export interface MigrationStep {
  readonly kind: 'migration';
  readonly from: number;
  readonly epoch: number;
  readonly plan: string;
  /** The texts of a sender's chunks and of the `done` that follows them make one list of entities. */
  readonly step: 'stop' | 'chunk' | 'done';
}

/** The part of a header that is needed to decode the record's events. */
export interface Packed {
  readonly rules: readonly string[];
  /** The time and offset that each event's are given from. Format 1 has none: it gives each from the one before. */
  readonly base?: readonly [time: number, offset: number];
  /** The time of its last event. */
  readonly last?: number;
}

export type Header =
  | ({ readonly kind: 'events'; readonly watermark: Watermark; readonly log?: string } & Packed)
  | ({ readonly kind: 'forwards'; readonly from: number; readonly plan: string } & Packed)
  | { readonly kind: 'watermarks'; readonly watermarks: readonly Watermark[] }
  | MigrationStep;

/** A header as the topic holds it. Its keys, and their order, are part of the format. */
type StoredHeader =
  | ({ readonly kind: 'events'; readonly mark: StoredWatermark; readonly log?: string } & Packed)
  | Extract<Header, { kind: 'forwards' }>
  | { readonly kind: 'marks'; readonly marks: readonly StoredWatermark[] }
  | (Omit<MigrationStep, 'kind' | 'step'> & { readonly kind: 'handover'; readonly step: 'stop' | 'parcel' | 'done' });

type StoredWatermark = Omit<Watermark, 'idleThrough'> & { readonly quiet?: number };

export interface ShuffleRecord {
  readonly header: Header;
  /** The whole record. Its varints lie in `[numbersAt, textAt)`, and its text follows. */
  readonly bytes: Bytes;
  readonly numbersAt: number;
  readonly textAt: number;
}

/** The record is not Secant's, or is damaged. */
export class ShuffleDamage extends Error {}

const NOTHING = new Uint8Array(0);

export function encodeRecord(header: Header, text: Uint8Array = NOTHING, numbers: Uint8Array = NOTHING): Buffer {
  const json = JSON.stringify(toStored(header));
  const numbersAt = PREAMBLE + Buffer.byteLength(json);
  const record = Buffer.allocUnsafe(numbersAt + numbers.length + text.length);
  record[0] = SHUFFLE_FORMAT;
  record.writeUInt32BE(numbersAt - PREAMBLE, 1);
  record.writeUInt32BE(numbers.length, 5);
  record.write(json, PREAMBLE, 'utf8');
  record.set(numbers, numbersAt);
  record.set(text, numbersAt + numbers.length);
  return record;
}

/** Reads the header and no more. The result keeps no reference to `record`. */
export function decodeRecord(record: Buffer): ShuffleRecord {
  const numbersAt = record.length < PREAMBLE ? Infinity : PREAMBLE + record.readUInt32BE(1);
  const textAt = numbersAt > record.length ? Infinity : numbersAt + record.readUInt32BE(5);
  const format = record[0] ?? 0;
  if (format === 0 || textAt > record.length) throw new ShuffleDamage('it is not a shuffle record');
  if (format > SHUFFLE_FORMAT) {
    const cure = `this release reads format ${SHUFFLE_FORMAT}: run the newer release again`;
    throw new SecantError('state', `the shuffle topic holds records of format ${format}, and ${cure}`);
  }
  const header = parseHeader(record.toString('utf8', PREAMBLE, numbersAt));
  return { header: format === 1 ? fromFormat1(header) : header, bytes: readBytes(record), numbersAt, textAt };
}

function parseHeader(json: string): Header {
  try {
    const header = fromStored(JSON.parse(json) as StoredHeader);
    if (header?.kind === 'watermarks' && header.watermarks.every(isWatermark)) return header;
    if (header?.kind === 'events' && isWatermark(header.watermark) && isPacked(header)) return header;
    if (header?.kind === 'forwards' && isPacked(header)) return header;
    if (header?.kind === 'migration' && Number.isInteger(header.from) && Number.isInteger(header.epoch)) return header;
  } catch {
    // Reported below, like any other header that makes no sense.
  }
  throw new ShuffleDamage('its header cannot be read');
}

function toStored(header: Header): StoredHeader {
  switch (header.kind) {
    case 'events': {
      const { kind, rules, base, last, log, watermark } = header;
      return { kind, rules, base, last, log, mark: watermarkToStored(watermark) };
    }
    case 'forwards':
      return header;
    case 'watermarks':
      return { kind: 'marks', marks: header.watermarks.map(watermarkToStored) };
    case 'migration':
      return { ...header, kind: 'handover', step: header.step === 'chunk' ? 'parcel' : header.step };
  }
}

/** Undefined for a kind that the format does not have. */
function fromStored(header: StoredHeader): Header | undefined {
  switch (header.kind) {
    case 'events': {
      const { kind, rules, base, last, log, mark } = header;
      return { kind, rules, base, last, log, watermark: watermarkFromStored(mark) };
    }
    case 'forwards':
      return header;
    case 'marks':
      return { kind: 'watermarks', watermarks: header.marks.map(watermarkFromStored) };
    case 'handover':
      return { ...header, kind: 'migration', step: header.step === 'parcel' ? 'chunk' : header.step };
    default:
      return undefined;
  }
}

function watermarkToStored({ input, plan, time, latest, first, seen, idleThrough, ended }: Watermark): StoredWatermark {
  return { input, plan, time, latest, first, seen, quiet: idleThrough, ended };
}

function watermarkFromStored({ input, plan, time, latest, first, seen, quiet, ended }: StoredWatermark): Watermark {
  return { input, plan, time, latest, first, seen, idleThrough: quiet, ended };
}

/** Format 1 took each input to be in order of time, so one time stood for `time`, `latest` and `first`. */
function fromFormat1(header: Header): Header {
  const complete = (watermark: Watermark) => ({
    ...watermark,
    time: wholeSeconds(watermark.time),
    latest: watermark.time,
    first: watermark.time,
  });
  if (header.kind === 'watermarks') return { ...header, watermarks: header.watermarks.map(complete) };
  return header.kind === 'events' ? { ...header, watermark: complete(header.watermark) } : header;
}

function isPacked({ rules, base = [0, 0], last = 0 }: Packed): boolean {
  return Array.isArray(rules) && base.length === 2 && [...base, last].every(Number.isFinite);
}

function isWatermark(watermark: Watermark): boolean {
  const { input, time, seen, latest = 0, first = 0, idleThrough = 0 } = watermark;
  return typeof input === 'string' && [time, seen, latest, first, idleThrough].every(Number.isFinite);
}
