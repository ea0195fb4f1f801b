import { isContainer, jsonText } from '../../events/json-fields.js';
import { FRAME_HEADER, frameLength } from '../../kafka/avro/framing.js';
import { type DecodedEvent, type DecoderType, type Undecodable, undecodable } from './decoder.js';
import { createEventMaker, type EventMaker } from './event.js';
import { lineEnd } from './text.js';

/** A byte order mark, and the cookie that rsyslog's CEE templates put before the object. */
const PREFIX = /^\ufeff?(?:\s*@cee:)?/;

/** A string is the line if its writer had a schema, and so meant it. Otherwise it is a sign of the wrong format. */
export function readJson(bytes: Buffer, eventOf: EventMaker, hasSchema: () => boolean): DecodedEvent | Undecodable {
  const text = jsonText(bytes);
  let value: unknown;
  try {
    value = JSON.parse(text.startsWith('{') ? text : text.replace(PREFIX, ''));
  } catch {
    // V8's message quotes the record, and a reason ends up in logs.
    return undecodable('the record is not JSON');
  }
  if (isContainer(value) && !Array.isArray(value)) return eventOf(value, text);
  if (typeof value === 'string' && hasSchema()) return eventOf({ message: value });
  return undecodable('the record is JSON, but not an object');
}

export const jsonDecoder: DecoderType = {
  name: 'json',
  create(context) {
    const eventOf = createEventMaker(context);
    return {
      decode(buffer, start, end, record) {
        const from = start + frameLength(buffer, start, end);
        const hasSchema = () => from > start || record?.header(FRAME_HEADER) !== undefined;
        return readJson(buffer.subarray(from, lineEnd(buffer, from, end)), eventOf, hasSchema);
      },
    };
  },
};
