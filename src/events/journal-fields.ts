import { type Bytes, readBytes } from '../base/text.js';
import { type FieldRecord, type FieldValue, isList } from './field-value.js';
import { Fields } from './fields.js';

const JOURNAL_KEY = /^[A-Z_][A-Z\d_]*$/;

const isByte = (item: FieldValue) => typeof item === 'number' && item === (item & 0xff);

/** A field that an entry has several times is a list of its values, each of which may be bytes. */
function asText(value: FieldValue, isInList = false): FieldValue {
  if (!isList(value) || value.length === 0) return value;
  if (value.every(isByte)) return readBytes(Buffer.from(value as number[]));
  return isInList ? value : value.map((item) => asText(item, true));
}

/**
 * The fields of an object that was parsed from `json`. journald writes a text that has a control character, or is not
 * UTF-8, as a list of bytes; in its entries such a list is text again. Lists of any other record stay lists.
 */
export function fieldsOfJson(record: FieldRecord, json: Bytes): Fields {
  const isEntry = record.__CURSOR !== undefined || record.__REALTIME_TIMESTAMP !== undefined || isList(record.MESSAGE);
  if (!isEntry || !Object.values(record).some(isList)) return new Fields(record, json);
  const entries = Object.entries(record).map(([key, value = null]) => [
    key,
    JOURNAL_KEY.test(key) ? asText(value) : value,
  ]);
  return new Fields(Object.fromEntries(entries));
}
