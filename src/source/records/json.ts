import { isContainer, jsonText } from '../../rules/json-fields.js';
import { type DecoderType, undecodable } from './decoder.js';
import { createEventMaker } from './event.js';
import { lineEnd } from './text.js';

/** A byte order mark, and the cookie that rsyslog's CEE templates put before the object. */
const PREFIX = /^\ufeff?(?:\s*@cee:)?/;

export const jsonDecoder: DecoderType = {
  name: 'json',
  create(context) {
    const eventOf = createEventMaker(context);
    return {
      decode(buffer, start, end) {
        const text = jsonText(buffer.subarray(start, lineEnd(buffer, start, end)));
        let value: unknown;
        try {
          value = JSON.parse(text.startsWith('{') ? text : text.replace(PREFIX, ''));
        } catch {
          // V8's message quotes the record, and a reason ends up in logs.
          return undecodable('the record is not JSON');
        }
        if (!isContainer(value) || Array.isArray(value)) return undecodable('the record is JSON, but not an object');
        return eventOf(value, text);
      },
    };
  },
};
