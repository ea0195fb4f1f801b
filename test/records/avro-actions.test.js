import { readFileSync } from 'node:fs';
import avro from 'avro-js';
import { expect, test } from 'vitest';
import { createAvroCodec, decodeAvroAction } from '../../src/sink/avro.js';
import { recordOf } from '../../src/sink/record.js';
import { startRegistry } from './registry.js';

const SCHEMA = JSON.parse(readFileSync(new URL('../../schemas/action-record.avsc', import.meta.url), 'utf8'));
const effect = { action: 'write', time: 1733815683, rule: 'ssh', operation: 'op', words: [['-']], text: '\xc3\xa9' };
const PLAIN = recordOf('a1', effect, { topic: 'logs', partition: 0, offset: '913' });
const FULL = recordOf(
  'a2',
  {
    ...effect,
    words: [['block'], ['--ip=', { value: '192.0.2.7' }], []],
    text: '\xff',
    context: '',
    evidence: [{ line: 'one', origin: 'x' }, { line: 'two' }],
  },
  { file: 'auth.log', line: 7, generation: '12', internal: 'SEC_STARTUP', timer: true },
);
const open = (registryUrl, log = () => {}) => createAvroCodec({ settings: { registryUrl }, log }, 'app.actions');

test('records come back as they were, and any reader with the shipped schema can read them', async () => {
  const codec = await open();
  for (const record of [PLAIN, FULL]) expect(decodeAvroAction(codec.encode(record))).toStrictEqual(record);
  expect(avro.parse(SCHEMA).fromBuffer(codec.encode(PLAIN))).toMatchObject({ id: 'a1', text: 'é', target: '-' });
});

test('with a registry, the schema is registered once it answers, and records are framed', async () => {
  const registry = await startRegistry();
  registry.add('other', 'string');
  registry.fault = 503;
  const codec = await open(registry.url, () => {
    registry.fault = undefined;
  });
  expect(registry.entries[1]).toEqual({ subject: 'app.actions-value', schema: JSON.stringify(SCHEMA) });
  expect([...codec.encode(FULL).subarray(0, 5)]).toEqual([0, 0, 0, 0, 2]);
  expect(decodeAvroAction(codec.encode(FULL))).toStrictEqual(FULL);
  registry.requests.length = 0;
  await open(registry.url);
  expect(registry.requests).toEqual(['POST /subjects/app.actions-value']);
});

test('a registry that refuses the schema stops the start', async () => {
  const registry = await startRegistry();
  registry.fault = 409;
  await expect(open(registry.url)).rejects.toThrow('cannot register the schema of app.actions-value');
});

test("a later release's added fields are passed over, and rubbish is refused", async () => {
  const encoded = (await open()).encode(PLAIN);
  expect(decodeAvroAction(Buffer.concat([encoded, Buffer.from('\x02\x02x')]))).toStrictEqual(PLAIN);
  for (const rubbish of [encoded.subarray(0, 20), Buffer.from('hello'), Buffer.alloc(0), Buffer.alloc(64)]) {
    expect(() => decodeAvroAction(rubbish)).toThrow('not an action record');
  }
});
