import { SecantError } from '../../base/errors.js';
import type { Bytes } from '../../base/text.js';
import type { Handoff } from '../handoff.js';

// A shuffle record is a format byte, two 32-bit lengths, a JSON header, varints and text: see docs/formats.md.
export const SHUFFLE_FORMAT = 1;
const PREAMBLE = 9;

export const KINDS: readonly Handoff['kind'][] = ['hit', 'try', 'resume'];
/** The bits below the rule's number in the first varint of a handoff. The two lowest hold its kind. */
export const STARTS_EVENT = 4;
export const HAS_LINE = 8;
export const HAS_BAGGAGE = 16;
export const RULE_STEP = 32;

/** What one input partition promises about the events that it has yet to send. Times are in ms. */
export interface Mark {
  /** `topic/partition`. */
  readonly input: string;
  /** No later event has an earlier time. It may have this very time. 0 until the input has a time. */
  readonly time: number;
  /** The system time by which the events up to here are known to have been in the input. */
  readonly seen: number;
  /** Nothing more had arrived by this system time, so other inputs' events that were seen by then need not wait. */
  readonly quiet?: number;
  /** It has reached the end that `--until-end` gave it. */
  readonly ended?: boolean;
}

export interface HandoverStep {
  readonly kind: 'handover';
  readonly from: number;
  readonly epoch: number;
  readonly plan: string;
  /** The texts of a sender's parcels and of the `done` that follows them are one list of entities. */
  readonly step: 'stop' | 'parcel' | 'done';
}

interface Packed {
  readonly plan: string;
  readonly rules: readonly string[];
}

export type Header =
  | ({ readonly kind: 'events'; readonly mark: Mark } & Packed)
  | ({ readonly kind: 'forwards'; readonly from: number } & Packed)
  | { readonly kind: 'marks'; readonly marks: readonly Mark[] }
  | HandoverStep;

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
  const json = JSON.stringify(header);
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
  return { header, bytes: record.toString('latin1'), numbersAt, textAt };
}

function parseHeader(json: string): Header {
  try {
    const header = JSON.parse(json) as Header;
    if (header.kind === 'marks' && header.marks.every(isMark)) return header;
    if (header.kind === 'events' && isMark(header.mark) && Array.isArray(header.rules)) return header;
    if (header.kind === 'forwards' && Array.isArray(header.rules)) return header;
    if (header.kind === 'handover' && Number.isInteger(header.from) && Number.isInteger(header.epoch)) return header;
  } catch {
    // Reported below, like any other header that makes no sense.
  }
  throw new ShuffleDamage('its header cannot be read');
}

function isMark(mark: Mark): boolean {
  return typeof mark.input === 'string' && Number.isFinite(mark.time) && Number.isFinite(mark.seen);
}
