import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeRecord, effectOf, encodeRecord, RecordMaker, recordKey } from '../../src/sink/record.js';
import { effect, TIME } from './support/performer.js';

const at = (offset) => ({ topic: 'logs', partition: 2, offset: String(offset) });
const idsOf = (pairs, options) => {
  const maker = new RecordMaker(options);
  return pairs.map(([made, cause]) => maker.make(made, cause).id);
};

test('a record has the public envelope, and an ID that no release may change', () => {
  expect(new RecordMaker().make(effect('write', '-', 'caf\xc3\xa9'), at(913))).toEqual({
    id: '369588af96447b55c49581fbd27a9967',
    time: '2024-03-01T10:00:00Z',
    rule: 'test.sec:rule',
    operation: 'operation',
    action: 'write',
    target: '-',
    text: 'café',
    cause: { topic: 'logs', partition: 2, offset: '913' },
    labels: {},
    status: 'firing',
  });
});

test('labels and status are no part of an ID', () => {
  const made = effect('write', '-', 'caf\xc3\xa9', { labels: { team: '\xff' }, resolved: true });
  expect(new RecordMaker().make(made, at(913))).toMatchObject({
    id: '369588af96447b55c49581fbd27a9967',
    labels: { team: '\xff' },
    status: 'resolved',
    encoding: 'latin1',
  });
});

test.each([{ labels: [] }, { labels: { team: 7 } }, { labels: null }, { status: 'over' }])('%j is refused', (wrong) => {
  const text = JSON.stringify({ ...new RecordMaker().make(effect('write', '-'), at(1)), ...wrong });
  expect(() => decodeRecord(text)).toThrow(`"${Object.keys(wrong)}" is missing or wrong`);
});

test('IDs do not depend on which other operations share the engine', () => {
  const timer = { timer: true };
  const of = (operation) => effect('write', '-', 'same', { operation });
  const all = [
    [of('a'), at(1)],
    [of('b'), at(1)],
    [of('a'), at(1)],
    [of('b'), timer],
    [of('a'), timer],
    [of('b'), timer],
  ];
  const together = idsOf(all);
  expect(new Set(together).size).toBe(6);
  for (const name of ['a', 'b']) {
    const own = ([made]) => made.operation === name;
    expect(idsOf(all.filter(own))).toEqual(together.filter((_, index) => own(all[index])));
  }
});

test('alerts from separate engines differ if their cause, second, target or text does', () => {
  const base = effect('write', '-', 'text');
  const ids = [
    [base, at(1)],
    [base, at(2)],
    [base, { ...at(1), partition: 3 }],
    [base, { ...at(1), timer: true }],
    [
      { ...base, time: TIME + 1 },
      { ...at(1), timer: true },
    ],
    [{ ...base, text: 'other' }, at(1)],
    [effect('write', 'file', 'text'), at(1)],
    [base, { file: 'a.log', line: 1, generation: '7' }],
    [base, { file: 'a.log', line: 1, generation: '8' }],
    [base, { internal: 'SEC_STARTUP' }],
    [{ ...base, time: TIME + 1 }, { internal: 'SEC_STARTUP' }],
  ].flatMap((pair) => idsOf([pair]));
  expect(new Set(ids).size).toBe(ids.length);
});

test('on the wall clock, a line that is read again later gives the same ID', () => {
  const cause = { file: 'a.log', line: 4 };
  const first = idsOf([[effect('write', '-', 'at 10:00'), cause]], { wallClock: true });
  expect(idsOf([[effect('write', '-', 'at 10:05', { time: TIME + 300 }), cause]], { wallClock: true })).toEqual(first);
});

test("one operation's records share a key", () => {
  const key = (...parts) => recordKey(new RecordMaker().make(effect(...parts), at(1)));
  expect(key('write', '-', 'one')).toBe(key('shellcmd', 'true'));
  expect(key('write', '-', 'one')).not.toBe(key('write', '-', 'one', { operation: 'another' }));
});

test('any bytes come back from JSON as they were', () => {
  const bytes = fc.oneof(
    fc.uint8Array().map((array) => Buffer.from(array).toString('latin1')),
    fc.string({ unit: 'grapheme' }).map((text) => Buffer.from(text).toString('latin1')),
  );
  const property = fc.property(bytes, bytes, bytes, bytes, fc.boolean(), (text, value, operation, team, resolved) => {
    const made = effect('cmdexec', undefined, text, {
      operation,
      labels: { team },
      resolved: resolved || undefined,
      words: [['echo'], ['-', { value }]],
    });
    const stored = Buffer.from(encodeRecord(new RecordMaker().make(made, at(1))));
    expect(effectOf(decodeRecord(stored))).toEqual(made);
  });
  fc.assert(property, { seed: 7, numRuns: 300 });
});

test.each([
  ['{', 'it is not JSON'],
  ['[]', 'it is not an object'],
  ['{"id":"a b"}', '"id" is missing or wrong'],
  ['{"id":"a","time":"soon"}', '"time" is missing or wrong'],
])('%s is refused as a record', (text, reason) => {
  expect(() => decodeRecord(text)).toThrow(reason);
});
