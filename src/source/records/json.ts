import { isAscii, isUtf8 } from 'node:buffer';
import { isContainer } from '../../rules/json-fields.js';
import { type DecoderType, undecodable } from './decoder.js';
import { createEventMaker } from './event.js';
import { lineEnd } from './text.js';

/** One well-formed UTF-8 sequence or else one stray byte, over one character for each byte. */
const UTF8_SEQUENCE =
  /[\xc2-\xdf][\x80-\xbf]|\xe0[\xa0-\xbf][\x80-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]{2}|\xed[\x80-\x9f][\x80-\xbf]|\xf0[\x90-\xbf][\x80-\xbf]{2}|[\xf1-\xf3][\x80-\xbf]{3}|\xf4[\x80-\x8f][\x80-\xbf]{2}|[\x80-\xff]/g;

/** A byte order mark, and the cookie that rsyslog's CEE templates put before the object. */
const PREFIX = /^\ufeff?(?:\s*@cee:)?/;

/** rsyslog copies bytes that are not UTF-8 into its JSON. They are marked so that `fieldText` restores them. */
function textOf(bytes: Buffer): string {
  if (isAscii(bytes)) return bytes.toString('latin1');
  if (isUtf8(bytes)) return bytes.toString('utf8');
  return bytes
    .toString('latin1')
    .replace(UTF8_SEQUENCE, (found) =>
      found.length === 1 ? String.fromCharCode(0xdc00 + found.charCodeAt(0)) : Buffer.from(found, 'latin1').toString(),
    );
}

export const jsonDecoder: DecoderType = {
  name: 'json',
  create(context) {
    const eventOf = createEventMaker(context);
    return {
      decode(buffer, start, end) {
        const text = textOf(buffer.subarray(start, lineEnd(buffer, start, end)));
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
