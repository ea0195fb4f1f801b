import { readBytes } from '../../base/text.js';
import type { Event } from '../../events/event.js';
import { isRecord } from '../../events/field-value.js';
import { Fields } from '../../events/fields.js';
import { parseJson } from '../../events/json.js';
import { FRAME_HEADER, frameLength } from '../../kafka/avro/framing.js';
import {
  bufferOf,
  type Format,
  type FormatContext,
  headerOf,
  statelessFormat,
  type Undecodable,
  undecodable,
} from './decoder.js';
import { createEventMaker, type EventMaker } from './event.js';

/** A byte order mark, and the cookie that rsyslog's CEE templates put before the object. */
const PREFIX = /^(?:\xef\xbb\xbf)?(?:\s*@cee:)?/;

/** A string is the line if its writer had a schema, and so meant it. Otherwise it is a sign of the wrong format. */
export function readJson(bytes: Buffer, eventOf: EventMaker, hasSchema: () => boolean): Event | Undecodable {
  const text = readBytes(bytes);
  const json = text.startsWith('{') ? text : text.replace(PREFIX, '');
  const value = parseJson(json);
  if (value === undefined) return undecodable('the record is not JSON');
  if (isRecord(value)) return eventOf(new Fields(value, json), () => text);
  if (typeof value === 'string' && hasSchema()) return eventOf(new Fields({ message: value }), () => text);
  return undecodable('the record is JSON, but not an object');
}

/** Where the line that starts at `start` ends: shippers such as rsyslog leave its newline in the record. */
function lineEnd(buffer: Buffer, start: number): number {
  const end = buffer.length;
  if (end === start || buffer[end - 1] !== 0x0a) return end;
  return end - 1 > start && buffer[end - 2] === 0x0d ? end - 2 : end - 1;
}

export function openJson(context: FormatContext): Format {
  const eventOf = createEventMaker(context);
  return statelessFormat((encoded) => {
    const buffer = bufferOf(encoded);
    const start = frameLength(buffer, 0, buffer.length);
    const hasSchema = () => start > 0 || headerOf(encoded, FRAME_HEADER) !== undefined;
    return readJson(buffer.subarray(start, lineEnd(buffer, start)), eventOf, hasSchema);
  });
}
