import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { lacks } from '../support/needs.js';
import { makeFolder } from '../support/secant.js';
import { openDecoder, variablesOf } from './decoding.js';
import { framed, startRegistry } from './registry.js';

const SCHEMA_FILE = fileURLToPath(new URL('log-event.avsc', import.meta.url));
const SCHEMA = JSON.parse(readFileSync(SCHEMA_FILE, 'utf8'));
/** Written by Python's fastavro. */
const RECORD = Buffer.from(
  'beaebef7f5640218636166c3a920636c6f73656402087765623100020664623104066170700873736864125f5f70726f746f5f5f027800042c0100fdffffffffffffffff01cdcccc3d04ff00',
  'hex',
);
const LINE = 'caf\xc3\xa9 closed';

const withFile = (content) =>
  openDecoder({ format: 'avro', avroSchema: join(makeFolder({ 's.avsc': content }), 's.avsc') });
const recordOf = (name, fields) => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
});
const decodeAs = async (schema, hex) => (await withFile(JSON.stringify(schema))).decode(Buffer.from(hex, 'hex'));

describe('with a schema file', () => {
  test("another library's record gives its line, time and fields", async () => {
    const event = (await openDecoder({ format: 'avro', avroSchema: SCHEMA_FILE })).decode(RECORD);
    expect([event.line, event.time]).toEqual([LINE, 1733815683]);
    expect([...variablesOf(event)].sort()).toEqual([
      ['host!name', 'web1'],
      ['labels!__proto__', 'x'],
      ['labels!app', 'sshd'],
      ['level', 'WARN'],
      ['load', '0.1'],
      ['message', LINE],
      ['peer!name', 'db1'],
      ['ports!0', '22'],
      ['ports!1', '-1'],
      ['raw', '\xff\x00'],
      ['sequence', '-9223372036854775807'],
      ['timestamp', '1733815683999'],
      ['worst', 'INFO'],
    ]);
  });

  test('a bare string is the line, byte for byte; a record with no message is shown as JSON', async () => {
    expect((await decodeAs('string', '0461ff')).line).toBe('a\xff');
    const event = await decodeAs(recordOf('R', { n: 'long', b: 'bytes' }), 'feffffffffffffffff010241');
    expect(event.line).toBe('{"n":"9223372036854775807","b":"A"}');
  });

  test('schemas that avro-js alone would refuse or misread are read', async () => {
    const fields = [
      { name: 'message', type: ['string', 'null'], default: null },
      { name: '__proto__', type: recordOf('tap', { x: { type: { type: 'int' } } }) },
    ];
    const event = await decodeAs({ type: 'record', name: 'default', fields }, '00026104');
    expect(Object.fromEntries(variablesOf(event))).toEqual({ message: 'a', '_proto_!x': '2' });
  });

  test.each([
    ['a huge array of nulls', { type: 'array', items: 'null' }, 'feffffff0f00', 'far more values'],
    ['a huge map', { type: 'map', values: 'null' }, 'feffffff0f', 'far more values'],
    ['a negative length', 'string', '01', 'negative'],
    ['a length past the end', 'bytes', 'feffffff0f', 'ends too early'],
    ['an endless number', 'long', `${'ff'.repeat(200)}00`, 'too long'],
    ['a union branch that is not there', ['null', 'int'], '08', 'no such branch'],
    ['endless nesting', recordOf('R', { next: ['null', 'R'] }), `${'02'.repeat(50_000)}00`, 'nest more than'],
    ['bytes after the value', 'int', '0202', 'left over'],
  ])('%s is undecodable', async (_, schema, hex, reason) => {
    expect(await decodeAs(schema, hex)).toEqual({ kind: 'undecodable', reason: expect.stringContaining(reason) });
  });

  test('no damage to a record makes the decoder throw, or spoils the next record', async () => {
    const { decode } = await openDecoder({ format: 'avro', avroSchema: SCHEMA_FILE });
    for (let length = 0; length < RECORD.length; length++) {
      expect(decode(RECORD.subarray(0, length)).kind).toBe('undecodable');
    }
    const edits = fc.array(fc.tuple(fc.nat(RECORD.length - 1), fc.nat(255)), { minLength: 1, maxLength: 4 });
    const survives = (changes) => {
      const damaged = Buffer.from(RECORD);
      for (const [at, byte] of changes) damaged[at] = byte;
      const decoded = decode(damaged);
      return (decoded.kind === 'undecodable' || variablesOf(decoded).size > 0) && decode(RECORD).line === LINE;
    };
    fc.assert(fc.property(edits, survives), { seed: 1, numRuns: Number(process.env.PROPERTY_RUNS ?? 2000) });
  });

  test('a framed record is met with advice', async () => {
    const { decode } = await openDecoder({ format: 'avro', avroSchema: SCHEMA_FILE });
    expect(decode(framed(1, RECORD)).reason).toContain('give --registry-url');
  });

  test('a schema file may be UTF-16; a wrong one fails at start, and is never taken for a path', async () => {
    const wide = Buffer.from(`\ufeff${JSON.stringify(SCHEMA)}`, 'utf16le');
    expect((await withFile(wide)).decode(RECORD).line).toBe(LINE);
    await expect(withFile('{"type": ')).rejects.toThrow(/s\.avsc is not an Avro schema/);
    await expect(withFile(JSON.stringify(SCHEMA_FILE))).rejects.toThrow(/is not defined/);
    await expect(openDecoder({ format: 'avro' })).rejects.toThrow('needs --avro-schema, or --registry-url');
  });
});

describe('with a registry', () => {
  test('each schema is fetched once, with those that it refers to', async () => {
    const registry = await startRegistry();
    registry.add('logs-value', SCHEMA);
    registry.add('net/host', recordOf('net.Host', { name: 'string' }));
    const references = [{ name: 'net.Host', subject: 'net/host', version: 1 }];
    registry.add('logs-value', recordOf('R', { from: 'net.Host', to: 'net.Host' }), { references });
    const { decode, settle } = await openDecoder({ format: 'avro', registryUrl: `${registry.url}/` });
    expect(decode(framed(1, RECORD)).until).toBe(decode(framed(1, RECORD)).until);
    expect((await settle(framed(1, RECORD))).line).toBe(LINE);
    expect(variablesOf(await settle(framed(3, Buffer.from('02610262', 'hex')))).get('to!name')).toBe('b');
    expect(decode(framed(1, RECORD)).line).toBe(LINE);
    expect(registry.requests).toEqual([
      'GET /schemas/ids/1',
      'GET /schemas/ids/3',
      'GET /subjects/net%2Fhost/versions/1?deleted=true',
    ]);
  });

  test.each([503, 404, 401])('HTTP %i holds the record until the registry is back', async (status) => {
    const registry = await startRegistry({ credentials: 'secant:s3cret' });
    registry.add('logs-value', SCHEMA);
    registry.fault = status;
    const registryUrl = registry.url.replace('//', '//secant:s3cret@');
    const { decode, settle, logged } = await openDecoder({ format: 'avro', registryUrl });
    await decode(framed(1, RECORD)).until;
    registry.fault = undefined;
    expect((await settle(framed(1, RECORD))).line).toBe(LINE);
    expect(logged).toEqual([expect.stringContaining(`wait: HTTP ${status}`), expect.stringContaining('answers again')]);
    expect(logged.join()).not.toContain('s3cret');
  });

  test('the password may come from a file', async () => {
    const registry = await startRegistry({ credentials: 'secant:s3cret' });
    registry.add('logs-value', SCHEMA);
    const registryPasswordFile = join(makeFolder({ password: 's3cret\n' }), 'password');
    const settings = { format: 'avro', registryUrl: registry.url, registryUsername: 'secant', registryPasswordFile };
    expect((await (await openDecoder(settings)).settle(framed(1, RECORD))).line).toBe(LINE);
  });

  test.skipIf(lacks('a registry over TLS', 'openssl'))('a private certificate needs --registry-ca', async () => {
    const cwd = makeFolder();
    const key = '-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key';
    const request = `req -x509 -subj /CN=registry -addext subjectAltName=IP:127.0.0.1 -out cert ${key}`;
    execFileSync('openssl', request.split(' '), { cwd, stdio: 'pipe' });
    const tls = { key: readFileSync(join(cwd, 'key')), cert: readFileSync(join(cwd, 'cert')) };
    const registry = await startRegistry({ tls });
    registry.add('logs-value', SCHEMA);
    const wary = await openDecoder({ format: 'avro', registryUrl: registry.url });
    await wary.decode(framed(1, RECORD)).until;
    expect(wary.logged).toEqual([expect.stringContaining('self-signed certificate')]);
    const told = await openDecoder({ format: 'avro', registryUrl: registry.url, registryCa: join(cwd, 'cert') });
    expect((await told.settle(framed(1, RECORD))).line).toBe(LINE);
  });

  test('an unknown, foreign or broken schema, or no framing, makes a record undecodable', async () => {
    const registry = await startRegistry();
    registry.add('a', 'message M {}', { schemaType: 'PROTOBUF' });
    registry.add('b', { type: 'record', name: 'R' });
    const { settle } = await openDecoder({ format: 'avro', registryUrl: registry.url });
    const reasons = [];
    for (const record of [framed(1, RECORD), framed(2, RECORD), framed(9, RECORD), framed(9, RECORD), RECORD]) {
      reasons.push((await settle(record)).reason);
    }
    const expected = ['PROTOBUF, not Avro', 'no list of fields', 'not found', 'not found', "Confluent's framing"];
    expect(reasons).toEqual(expected.map((text) => expect.stringContaining(text)));
    expect(registry.requests).toHaveLength(3);
  });
});
