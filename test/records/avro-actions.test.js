import { readFileSync } from 'node:fs';
import avro from 'avro-js';
import { describe, expect, test } from 'vitest';
import { createAvroCodec, decodeAvroAction } from '../../src/sink/avro.js';
import { recordOf } from '../../src/sink/record.js';
import { fixturesOf } from '../support/fixtures.js';
import { framed, startRegistry } from './registry.js';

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
    labels: Object.fromEntries([
      ['severity', 'critical'],
      ['__proto__', '\xc3\xa9'],
      ['team', ''],
    ]),
    resolved: true,
    evidence: [{ line: 'one', origin: 'x' }, { line: 'two' }],
  },
  { file: 'auth.log', line: 7, generation: '12', internal: 'SEC_STARTUP', timer: true },
);
const isPost = ({ method }) => method === 'POST';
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

describe('the schema of releases 0.1 and 0.2', () => {
  const EARLIER = fixturesOf('format-2').json('action-record.avsc');
  const [earlier, today] = [EARLIER, SCHEMA].map((schema) => avro.parse(schema));
  const shorten = (buffer) => earlier.toBuffer(earlier.fromBuffer(buffer, earlier.createResolver(today)));

  test('has the fields that this one starts with', () => {
    expect(SCHEMA.fields.slice(0, EARLIER.fields.length)).toEqual(EARLIER.fields);
  });

  test('reads new records, and its own records are read with the defaults, bare or framed', async () => {
    const short = shorten((await open()).encode(FULL));
    const defaults = { labels: {}, status: 'firing' };
    expect(today.fromBuffer(short, today.createResolver(earlier))).toMatchObject({ id: 'a2', ...defaults });
    for (const value of [short, framed(1, short)])
      expect(decodeAvroAction(value)).toStrictEqual({ ...FULL, ...defaults });
  });

  test('is the only place at which a record may end early', async () => {
    const whole = (await open()).encode(FULL);
    const { length: short } = shorten(whole);
    for (let length = 1; length < whole.length; length++) {
      if (length !== short) expect(() => decodeAvroAction(whole.subarray(0, length))).toThrow('not an action record');
    }
  });

  test('may be followed by this one in a registry that asks for full compatibility', async () => {
    const registry = Object.assign(await startRegistry(), { checksCompatibility: true });
    registry.add('app.actions-value', EARLIER);
    expect((await open(registry.url)).encode(FULL).readUInt32BE(1)).toBe(2);
    registry.add('app.actions-value', { ...EARLIER, fields: [...EARLIER.fields, { name: 'status', type: 'int' }] });
    registry.entries[1].subject = 'other';
    await expect(open(registry.url)).rejects.toThrow('cannot register the schema');
  });
});

test('a registry that refuses the schema stops the start', async () => {
  const registry = await startRegistry();
  registry.fault = 409;
  await expect(open(registry.url)).rejects.toThrow('cannot register the schema of app.actions-value');
});

describe.each([
  ['is read-only', { refusal: 42205 }, 'Subject app.actions-value is in read-only mode (error 42205)'],
  ['lets this account only read', { refusal: 40301 }, 'this account may not write (HTTP 403)'],
  ['is behind a proxy that lets only GET through', { fault: 405, failing: isPost }, 'may not write (HTTP 405)'],
  ['takes no more subjects', { refusal: 42208 }, 'error 42208'],
])('a registry that %s', (_, behaviour, cause) => {
  const reordered = { ...SCHEMA, fields: SCHEMA.fields.toReversed() };
  const never = (_, message) => expect.unreachable(message);

  test('gives the ID of the version that differs only in comments and attributes', async () => {
    const registry = Object.assign(await startRegistry(), behaviour);
    const asJavaHasIt = (key, value) => {
      if (key === 'doc') return undefined;
      return value === 'string' ? { type: 'string', 'avro.java.string': 'String' } : value;
    };
    const rewritten = JSON.stringify(JSON.parse(JSON.stringify(SCHEMA), asJavaHasIt));
    registry.add('other', SCHEMA);
    registry.add('app.actions-value', JSON.parse(rewritten));
    registry.add('app.actions-value', reordered);
    registry.add('app.actions-value', 'message M {}', { schemaType: 'PROTOBUF' });
    expect((await open(registry.url, never)).encode(PLAIN).readUInt32BE(1)).toBe(2);
  });

  test('stops the start with the cause, if it has no such version', async () => {
    const registry = Object.assign(await startRegistry(), behaviour);
    await expect(open(registry.url, never)).rejects.toThrow(cause);
    registry.add('app.actions-value', reordered);
    await expect(open(registry.url, never)).rejects.toThrow('have schemas/action-record.avsc registered there');
  });
});

test('a record that a relay has framed with a GUID, or as JSON with a schema, is read', async () => {
  const bodies = [(await open()).encode(FULL), Buffer.from(JSON.stringify(FULL))];
  for (const frame of ['', '0000000007', `01${'7b'.repeat(16)}`]) {
    for (const body of bodies) {
      expect(decodeAvroAction(Buffer.concat([Buffer.from(frame, 'hex'), body]))).toEqual(FULL);
    }
  }
});

test("a later release's added fields are passed over, and rubbish is refused", async () => {
  const encoded = (await open()).encode(PLAIN);
  expect(decodeAvroAction(Buffer.concat([encoded, Buffer.from('\x02\x02x')]))).toStrictEqual(PLAIN);
  for (const rubbish of [encoded.subarray(0, 20), Buffer.from('hello'), Buffer.alloc(0), Buffer.alloc(64)]) {
    expect(() => decodeAvroAction(rubbish)).toThrow('not an action record');
  }
});
