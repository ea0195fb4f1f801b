import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { openDecoder, variablesOf } from './decoding.js';
import { framed, startRegistry } from './registry.js';

const hex = (text) => Buffer.from(text, 'hex');
const LOG = { type: 'record', name: 'Log', fields: [{ name: 'message', type: 'string' }] };
const JSON_SCHEMA = { schemaType: 'JSON', references: [{ name: 'gone.json', subject: 'gone', version: 1 }] };

/** The frames and values are as the serializers of Confluent's Python client 2.16 wrote them. */
const GUID = 'abaa89f1-41f2-48d9-afac-8b57d36dee19';
const GUID_FRAME = hex('01abaa89f141f248d9afac8b57d36dee19');
const ID_FRAME = hex('0000000001');
const AVRO_VALUE = hex('12646f6f72206f70656e');
const JSON_VALUES = [
  ['a JSON object', hex('7b226d657373616765223a22646f6f72206f70656e227d')],
  ['a JSON string', hex('22646f6f72206f70656e22')],
];

async function decoderOf(schema, extra, options) {
  const registry = await startRegistry(options);
  registry.add('logs-value', schema, { guid: GUID, ...extra });
  return { registry, ...(await openDecoder({ format: 'avro', registryUrl: registry.url })) };
}

describe.each([
  ['an ID in front', (value) => [Buffer.concat([ID_FRAME, value])]],
  ['a GUID in front', (value) => [Buffer.concat([GUID_FRAME, value])]],
  ['an ID in the header', (value) => [value, { __value_schema_id: ID_FRAME }]],
  ['a GUID in the header', (value) => [value, { __value_schema_id: GUID_FRAME }]],
])('with %s', (_, frame) => {
  test('an Avro record is read', async () => {
    expect((await (await decoderOf(LOG)).settle(...frame(AVRO_VALUE))).line).toBe('door open');
  });

  test.each(['bytes', { type: 'bytes' }])('a value of the schema %j is the line', async (schema) => {
    const { settle } = await decoderOf(schema);
    expect((await settle(...frame(hex('646f6f72206f70656eff0a')))).line).toBe('door open\xff');
    expect((await settle(...frame(hex('')))).line).toBe('');
  });

  test.each(JSON_VALUES)('%s is read with the registry, and without it', async (_, value) => {
    const withRegistry = await decoderOf({ $ref: 'gone.json' }, JSON_SCHEMA);
    for (const { settle } of [withRegistry, await openDecoder({ format: 'json' })]) {
      expect((await settle(...frame(value))).line).toBe('door open');
      expect((await settle(...frame(value.subarray(0, -1)))).reason).toBe('the record is not JSON');
    }
  });
});

test('bytes are read with or without a length in front, as their writer has been giving them', async () => {
  const { settle } = await decoderOf('bytes');
  const lineOf = async (text) => (await settle(framed(1, Buffer.from(text, 'latin1')))).line;
  // D is also the length 34.
  const either = 'Dec 10 07:28:03 web1 sshd: door ope';
  expect(await lineOf('door open')).toBe('door open');
  expect(await lineOf(either)).toBe(either);
  expect(await lineOf('\x12door open')).toBe('door open');
  expect(await lineOf(either)).toBe(either.slice(1));
  expect(await lineOf(`\xc8\x01${'x'.repeat(100)}`)).toBe('x'.repeat(100));
});

test('a schema that is just a decimal has no length either', async () => {
  const { settle } = await decoderOf({ type: 'bytes', logicalType: 'decimal', precision: 9, scale: 2 });
  expect((await settle(framed(1, hex('3039')))).line).toBe('123.45');
});

test('references that were soft-deleted are found, however deep', async () => {
  const registry = await startRegistry();
  const around = (name, type) => ({ type: 'record', name, fields: [{ name: 'inner', type }] });
  const to = (name) => ({ references: [{ name, subject: name, version: 1 }], deleted: true });
  registry.add('Log', LOG, { deleted: true });
  registry.add('Middle', around('Middle', 'Log'), to('Log'));
  registry.add('logs-value', around('Outer', 'Middle'), to('Middle'));
  const { settle } = await openDecoder({ format: 'avro', registryUrl: registry.url });
  expect(variablesOf(await settle(framed(3, AVRO_VALUE))).get('inner!inner!message')).toBe('door open');
});

test('the header wins over a value that looks framed, and must hold a frame', async () => {
  const { settle } = await decoderOf('bytes');
  expect((await settle('\0\0\0\0\x09x', { __value_schema_id: GUID_FRAME })).line).toBe('\0\0\0\0\x09x');
  for (const header of [GUID_FRAME.subarray(0, 16), Buffer.from(GUID), hex('')]) {
    expect((await settle(AVRO_VALUE, { __value_schema_id: header })).reason).toContain('its header __value_schema_id');
  }
});

test('a frame that no registry could answer for does not hold the partition', async () => {
  const { decode } = await decoderOf(LOG, {}, { knowsGuids: false });
  const reasonOf = async (record) => {
    await decode(record).until;
    return decode(record).reason;
  };
  expect(await reasonOf(framed(2 ** 31, AVRO_VALUE))).toContain('no schema has such an ID');
  expect(await reasonOf(Buffer.concat([GUID_FRAME, AVRO_VALUE]))).toContain('does not know schemas by GUID');
});

test('a GUID waits while the URL is wrong, and one that is unknown is undecodable', async () => {
  const { registry, decode, settle } = await decoderOf(LOG, { guid: undefined });
  const record = Buffer.concat([GUID_FRAME, AVRO_VALUE]);
  registry.fault = 404;
  await decode(record).until;
  registry.fault = undefined;
  expect(decode(record).kind).toBe('wait');
  expect((await settle(record)).reason).toContain(`schema ${GUID} cannot be used: Schema not found`);
});

test('no frame, header or value makes a decoder throw', async () => {
  const decoders = [await decoderOf('bytes'), await openDecoder({ format: 'json' })];
  for (const frame of [ID_FRAME, GUID_FRAME]) await decoders[0].settle(frame);
  // Only schemas that are known by now, or frames that are cut short, so that nothing is fetched.
  const frames = fc.constantFrom(ID_FRAME, GUID_FRAME);
  const headers = fc.tuple(frames, fc.nat(17)).map(([frame, length]) => frame.subarray(0, length));
  const answers = (frame, value, header) =>
    decoders.every(({ decode }) => {
      const decoded = decode(Buffer.concat([frame, value]), { __value_schema_id: header });
      return typeof decoded.line === 'string' || decoded.kind === 'undecodable';
    });
  const property = fc.property(frames, fc.uint8Array(), fc.option(headers), answers);
  fc.assert(property, { seed: 1, numRuns: Number(process.env.PROPERTY_RUNS ?? 2000) });
});
