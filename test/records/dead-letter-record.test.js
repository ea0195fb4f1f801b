import { expect, test } from 'vitest';
import { toBytes } from '../../src/base/text.js';
import { deadLetterRecord } from '../../src/runtime/dead-letter-record.js';

const base = { key: 'logs/0', value: 'ab\xffcd', kind: 'undecodable', reason: 'not JSON' };

test('keeps the value and its own headers byte for byte, and names where it came from', () => {
  const origin = { topic: 'logs', partition: 0, offset: 0 };
  expect(deadLetterRecord({ ...base, origin, headers: { __value_schema_id: '\x01\xfe' } }, 5)).toEqual({
    key: 'logs/0',
    value: 'ab\xffcd',
    headers: {
      __value_schema_id: '\x01\xfe',
      'secant.kind': 'undecodable',
      'secant.reason': 'not JSON',
      'secant.topic': 'logs',
      'secant.partition': '0',
      'secant.offset': '0',
    },
  });
});

test.each([
  [4, 'ab\xffc'],
  [-1, ''],
])('cuts the value to a limit of %i, and says how long it was', (limit, kept) => {
  expect(deadLetterRecord(base, limit)).toMatchObject({ value: kept, headers: { 'secant.full-length': '5' } });
});

test('writes the key and the headers as UTF-8 of at most 1,000 characters', () => {
  const long = '€'.repeat(2000);
  const cut = toBytes('€'.repeat(1000));
  const fields = { ...base, stage: 'deliver', key: long, reason: long, output: 'pager', rule: 'é.sec:1' };
  expect(deadLetterRecord(fields, 5)).toEqual({
    key: cut,
    value: base.value,
    headers: {
      'secant.stage': 'deliver',
      'secant.kind': 'undecodable',
      'secant.reason': cut,
      'secant.output': 'pager',
      'secant.rule': '\xc3\xa9.sec:1',
    },
  });
});
