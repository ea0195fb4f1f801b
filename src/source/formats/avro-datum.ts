import { EpochCount } from '../../base/epoch-count.js';
import { messageOf, SecantError } from '../../base/errors.js';
import { type Bytes, fromBytes, toBytes } from '../../base/text.js';
import { readTextFile } from '../../base/text-file.js';
import { isObject } from '../../base/type-guards.js';
import { Fields } from '../../events/fields.js';
import { type AvroReader, createAvroReader } from '../../kafka/avro/reader.js';
import { bufferOf, type Decoded, type Format, type FormatContext, statelessFormat, undecodable } from './decoder.js';
import { createEventMaker } from './event.js';

function readSchemaFile(path: string): AvroReader {
  const text = fromBytes(readTextFile(path, 'usage'));
  try {
    return createAvroReader(JSON.parse(text));
  } catch (cause) {
    throw new SecantError('usage', `${path} is not an Avro schema: ${messageOf(cause).replace(/\s+/g, ' ')}`, {
      cause,
    });
  }
}

function asJson(record: object): Bytes {
  const json = JSON.stringify(record, function (this: Record<string, unknown>, key, value: unknown) {
    const original = this[key];
    if (Buffer.isBuffer(original)) return original.toString('latin1');
    return typeof value === 'bigint' ? String(value) : value;
  });
  return toBytes(json);
}

/** Gives a function that makes the event of the value at `position`. `schema` names its schema in a fault. */
export function createDatumReader(context: FormatContext) {
  const { settings } = context;
  const eventOf = createEventMaker(context);
  return (reader: AvroReader, record: Buffer, position: number, schema: string): Decoded => {
    try {
      const { value, offset } = reader(record, position);
      if (offset < record.length) throw new Error('bytes are left over');
      const isRecord = isObject(value) && !Buffer.isBuffer(value) && !(value instanceof EpochCount);
      const original = isRecord ? value : { message: value };
      return eventOf(Fields.of(original), () => asJson(original), original);
    } catch (error) {
      const framed = settings.avroSchema !== undefined && record[0] === 0 && record[1] === 0;
      const hint = framed ? "; for Confluent's framing, give --registry-url in place of --avro-schema" : '';
      return undecodable(`the record does not fit ${schema}: ${messageOf(error)}${hint}`);
    }
  };
}

/** Records with no framing, all of the schema in that file. */
export function openBareAvro(context: FormatContext, schemaFile: string): Format {
  const read = createDatumReader(context);
  const reader = readSchemaFile(schemaFile);
  return statelessFormat((encoded) => read(reader, bufferOf(encoded), 0, 'the Avro schema'));
}
