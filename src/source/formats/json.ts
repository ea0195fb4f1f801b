import { type Bytes, readBytes } from '../../base/text.js';
import type { Event } from '../../events/event.js';
import { isRecord } from '../../events/field-value.js';
import { Fields } from '../../events/fields.js';
import { fieldsOfJson } from '../../events/journal-fields.js';
import { parseJson } from '../../events/json.js';
import { wrongLayoutOf } from '../../events/unparsed-json.js';
import { FRAME_HEADER, frameLength } from '../../kafka/avro/framing.js';
import {
  bufferOf,
  type Format,
  type FormatContext,
  headerOf,
  isEvent,
  statelessFormat,
  type Undecodable,
  undecodable,
} from './decoder.js';
import { createEventMaker, type EventMaker } from './event.js';

/** A byte order mark, and the cookie that rsyslog's CEE templates put before the object. */
const PREFIX = /^(?:\xef\xbb\xbf)?(?:[ \t\r\n]*@cee:)?/;
/** What may stand around objects: commas, RFC 7464's record separator, and the marks of files that were joined. */
const BETWEEN = /[ \t\r\n,\x1e\x1a\0]+|\xef\xbb\xbf/y;
const OTHER_PREFIX = 'give --format=syslog or cri if that is its form, or else use ptype=JSON with no --format';

/** Where the object that opens at `start` closes, by its braces alone; -1 if it does not. */
function endOfObject(text: Bytes, start: number): number {
  let depth = 0;
  let isInString = false;
  for (let at = start; at < text.length; at++) {
    const char = text[at];
    if (char === '"') isInString = !isInString;
    else if (isInString) at += char === '\\' ? 1 : 0;
    else if (char === '{') depth++;
    else if (char === '}' && --depth === 0) return at + 1;
  }
  return -1;
}

/** A text that is not one JSON value: any number of objects, or a fault. It gives all of them or none. */
function readObjects(text: Bytes, eventOf: EventMaker): Event[] | Undecodable {
  const events: Event[] = [];
  for (let at = 0; at < text.length; ) {
    BETWEEN.lastIndex = at;
    if (BETWEEN.test(text)) {
      at = BETWEEN.lastIndex;
      continue;
    }
    if (text[at] !== '{') {
      const hasPrefix = events.length === 0 && text[at] !== '"' && Fields.parse(text.slice(text.indexOf('{')));
      return undecodable(`the record is not JSON${hasPrefix ? `, but text before an object; ${OTHER_PREFIX}` : ''}`);
    }
    const end = endOfObject(text, at);
    const json = text.slice(at, Math.max(end, at));
    const value = parseJson(json);
    if (!isRecord(value)) return undecodable('the record is not JSON');
    const event = eventOf(fieldsOfJson(value, json), () => json);
    if (!isEvent(event)) return event;
    events.push(event);
    at = end;
  }
  return events;
}

/** A string is the line if its writer had a schema, and so meant it. Otherwise it is a sign of the wrong format. */
export function readJson(text: Bytes, eventOf: EventMaker, hasSchema: () => boolean): Event | Event[] | Undecodable {
  const json = text.startsWith('{') ? text : text.replace(PREFIX, '');
  const value = parseJson(json);
  if (isRecord(value)) return eventOf(fieldsOfJson(value, json), () => text);
  if (typeof value === 'string' && hasSchema()) return eventOf(new Fields({ message: value }), () => text);
  return value === undefined ? readObjects(json, eventOf) : undecodable('the record is JSON, but not an object');
}

/** Where the line that starts at `start` ends: shippers such as rsyslog leave its newline in the record. */
function lineEnd(buffer: Buffer, start: number): number {
  const end = buffer.length;
  if (end === start || buffer[end - 1] !== 0x0a) return end;
  return end - 1 > start && buffer[end - 2] === 0x0d ? end - 2 : end - 1;
}

/** What is wrong with a line of a file, where more can be said than that it is not JSON. */
function faultOfLine(line: Bytes): string | undefined {
  const isCut = line.startsWith('{') && endOfObject(line, 0) < 0;
  return wrongLayoutOf(line) ?? (isCut ? 'the record is not JSON: its object does not end' : undefined);
}

const never = () => false;

export function openJson(context: FormatContext): Format {
  const eventOf = createEventMaker(context);
  return statelessFormat((encoded) => {
    if (typeof encoded === 'string') {
      const decoded = readJson(encoded, eventOf, never);
      return 'reason' in decoded ? undecodable(faultOfLine(encoded) ?? decoded.reason) : decoded;
    }
    const buffer = bufferOf(encoded);
    const start = frameLength(buffer, 0, buffer.length);
    const hasSchema = () => start > 0 || headerOf(encoded, FRAME_HEADER) !== undefined;
    const decoded = readJson(readBytes(buffer, start, lineEnd(buffer, start)), eventOf, hasSchema);
    // A file may have blank lines, but a producer does not send a blank record by design.
    return Array.isArray(decoded) && decoded.length === 0 ? undecodable('the record is not JSON') : decoded;
  });
}
