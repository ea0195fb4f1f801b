import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createAvroReader } from '../../src/kafka/avro/reader.js';
import { createTimestampReader, timeOfEvent } from '../../src/source/timestamps/index.js';
import { makeFolder } from '../support/secant.js';
import { openDecoder, variablesOf } from './decoding.js';

const logical = (type, logicalType, extra) => ({ type, logicalType, ...extra });
const fixed = (logicalType, size, extra) => logical('fixed', logicalType, { name: 'F', size, ...extra });
const DECIMAL = logical('bytes', 'decimal', { precision: 30, scale: 2 });
const BIG_DECIMAL = logical('bytes', 'big-decimal');

/** Decodes a record that has these fields. */
async function decode(fields, hex, context) {
  const schema = { type: 'record', name: 'R', fields: Object.entries(fields).map(([name, type]) => ({ name, type })) };
  const avroSchema = join(makeFolder({ 's.avsc': JSON.stringify(schema) }), 's.avsc');
  return (await openDecoder({ format: 'avro', avroSchema }, context)).decode(Buffer.from(hex, 'hex'));
}

/** These were written by Python's fastavro. */
const WRITTEN = [
  ['123.45', DECIMAL, '043039'],
  ['-0.05', DECIMAL, '02fb'],
  ['0.00', DECIMAL, '0200'],
  ['1.28', DECIMAL, '040080'],
  ['-1234567890123456789012345678.90', DECIMAL, '1afe7116f0093c8c1f11b1c0f52e'],
  ['-123.45', fixed('decimal', 4, { precision: 9, scale: 2 }), 'ffffcfc7'],
  ['2024-12-10', logical('int', 'date'), 'c6b902'],
  ['1969-12-31', logical('int', 'date'), '01'],
  ['07:28:03.040', logical('int', 'time-millis'), 'c0cfd119'],
  ['07:28:03.000042', logical('long', 'time-micros'), 'd49bd0a5c801'],
  ['2024-12-10T07:28:03.040', logical('long', 'local-timestamp-millis'), 'c09fbef7f564'],
  ['1969-12-31T23:59:59.999999', logical('long', 'local-timestamp-micros'), '01'],
  ['3600000000', logical('long', 'timestamp-micros'), '80909de91a'],
];

test.each([
  ...WRITTEN,
  ['12345', logical('bytes', 'decimal', { precision: 5 }), '043039'],
  ['123.45', BIG_DECIMAL, '0804303904'],
  ['12345e2', BIG_DECIMAL, '0804303903'],
  ['1e-2147483647', BIG_DECIMAL, '0e0201feffffff0f'],
  ['abaa89f1-41f2-48d9-afac-8b57d36dee19', fixed('uuid', 16), 'abaa89f141f248d9afac8b57d36dee19'],
  ['P1M2DT3.004S', fixed('duration', 12), '0100000002000000bc0b0000'],
  ['2262-04-11T23:47:16.854775807', logical('long', 'local-timestamp-nanos'), 'feffffffffffffffff01'],
])('%s is shown alone, in a union, in an array and in a map', async (text, type, hex) => {
  const again = type.name ?? type;
  const fields = {
    a: type,
    b: ['null', again],
    c: { type: 'array', items: again },
    d: { type: 'map', values: [again] },
  };
  const event = await decode(fields, `${hex}02${hex}02${hex}0002026b00${hex}00`);
  expect(Object.fromEntries(variablesOf(event))).toEqual({ a: text, b: text, 'c!0': text, 'd!k': text });
});

test.each([
  ['an unknown type', logical('int', 'colour'), '02', '1'],
  ['a type on the wrong base', logical('string', 'date'), '0261', 'a'],
  ['a scale that is no number', { ...DECIMAL, scale: 'two' }, '043039', '09'],
  ['a UUID of the wrong size', fixed('uuid', 1), '61', 'a'],
  ['a time past midnight', logical('int', 'time-millis'), '80f0b252', '86400000'],
  ['a date past all calendars', logical('int', 'date'), 'feffffff0f', '2147483647'],
])('%s gives the type beneath', async (_, type, hex, text) => {
  expect(variablesOf(await decode({ a: type }, hex)).get('a')).toBe(text);
});

test('a record with no message shows them in its JSON', async () => {
  const event = await decode({ cost: DECIMAL, at: logical('long', 'timestamp-millis') }, '043039c09fbef7f564');
  expect(event.line).toBe('{"cost":"123.45","at":1733815683040}');
});

test("a timestamp's unit is not guessed from its size, and a local one is left to the run's zone", async () => {
  const timeOf = async (name, hex) => (await decode({ time: logical('long', name) }, hex)).time;
  expect(await timeOf('timestamp-micros', '80909de91a')).toBe(3600);
  expect(await timeOf('timestamp-millis', 'feffffffffffffffff01')).toBeUndefined();
  const readTime = createTimestampReader({ timezone: 'Asia/Tokyo' });
  const local = await decode({ time: logical('long', 'local-timestamp-millis') }, 'c09fbef7f564');
  expect(timeOfEvent(local, readTime)).toBe(1733815683 - 9 * 3600);
});

test.each([
  ['a decimal is too long', DECIMAL, `8220${'01'.repeat(2049)}`],
  ['a big-decimal is damaged', BIG_DECIMAL, '06043039'],
  ['it ends too early', fixed('duration', 12), '0100'],
])('the reason may be that %s', async (reason, type, hex) => {
  expect((await decode({ a: type }, hex)).reason).toContain(reason);
});

test('any bytes give a short value or a reason of our own', () => {
  const types = [...WRITTEN.map(([, type]) => type), BIG_DECIMAL, fixed('uuid', 16), fixed('duration', 12)];
  const readers = types.map((type) => createAvroReader(type));
  const holds = (bytes, counted) => {
    for (const read of readers) {
      try {
        const { value } = read(Buffer.from(counted ? [bytes.length * 2, ...bytes] : bytes), 0);
        expect(String(value)).toMatch(/^[-+\d.:a-fPMDTS]{1,160}$/);
      } catch (error) {
        expect(error.message).toMatch(
          /^(?:it ends too early|a length is negative|a number is too long|.* is damaged)$/,
        );
      }
    }
  };
  const property = fc.property(fc.uint8Array({ maxLength: 20 }), fc.boolean(), holds);
  fc.assert(property, { seed: 1, numRuns: Number(process.env.PROPERTY_RUNS ?? 500) });
});
