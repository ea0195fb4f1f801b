import type { Bytes } from '../../base/text.js';
import { type FieldRecord, isRecord } from '../../events/field-value.js';
import { Fields } from '../../events/fields.js';
import { parseJson } from '../../events/json.js';

const BEFORE_OBJECT = /^ *(?:@cee: *)?(?=\{)/;

/**
 * The fields of a message, and of what syslog or a container runtime has put around it. A message that is a JSON
 * object adds its own. It cannot pose as another host or stream, so the whole of it is under `json` as well.
 */
export function fieldsOfMessage(envelope: FieldRecord, message: Bytes): Fields {
  const prefix = BEFORE_OBJECT.exec(message);
  const inner = prefix ? parseJson(message.slice(prefix[0].length)) : undefined;
  return new Fields(isRecord(inner) ? { message, ...inner, ...envelope, json: inner } : { ...envelope, message });
}
