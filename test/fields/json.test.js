import fc from 'fast-check';
import { expect, test } from 'vitest';
import { toBytes } from '../../src/base/text.js';
import { FieldPath } from '../../src/events/field-path.js';
import { FieldSelection } from '../../src/events/field-selection.js';
import { fieldText, toFieldValue } from '../../src/events/field-value.js';
import { Fields } from '../../src/events/fields.js';
import { parseJson, stringifyJson } from '../../src/events/json.js';
import { allVariables } from '../../src/events/match-variables.js';
import { SCALE, SEED } from '../support/random.js';

const options = { seed: SEED, numRuns: 500 * SCALE };
const escaped = (json) =>
  json.replace(/[^\0-\x7f]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
const rounded = (value) => JSON.stringify(value, (_, each) => (typeof each === 'bigint' ? Number(each) : each));

test('JSON gives what JSON.parse does, with text as bytes, however it is escaped', () => {
  const property = fc.property(fc.json({ stringUnit: 'grapheme' }), (json) => {
    const expected = rounded(toFieldValue(JSON.parse(json)));
    for (const text of [toBytes(json), escaped(json), stringifyJson(parseJson(toBytes(json)))])
      expect(rounded(parseJson(text))).toBe(expected);
  });
  fc.assert(property, options);
});

test('damaged JSON is refused as JSON.parse refuses it, and never throws', () => {
  const pieces = [
    '{',
    '}',
    '[',
    ']',
    '"',
    '\\',
    ':',
    ',',
    '"a"',
    '12345678901234567',
    '\\u00e9',
    '-',
    '.5',
    'e1',
    ' ',
    '0',
  ];
  const property = fc.property(fc.array(fc.constantFrom(...pieces)), (list) => {
    const text = `[${list.join('')}]`;
    let valid = true;
    try {
      JSON.parse(text);
    } catch {
      valid = false;
    }
    expect(parseJson(text) !== undefined).toBe(valid);
  });
  fc.assert(property, { ...options, numRuns: 5000 * SCALE });
});

test.each([
  ['{"a":712345678901234561}', 712345678901234561n],
  ['{"a": -9223372036854775808 }', -9223372036854775808n],
  ['{"a":1234567890123456}', 1234567890123456],
  ['{"a":0.12345678901234567}', 0.12345678901234566],
  ['{"a":"id 712345678901234561"}', 'id 712345678901234561'],
  ['{"a":"C:\\\\u00e9"}', 'C:\\u00e9'],
  ['{"a":"\xff\\u00e9\\ud83d\\udd25"}', '\xff\xc3\xa9\xf0\x9f\x94\xa5'],
  ['{"a":"bare\ttab"}', 'bare\ttab'],
  ['{"a":NaN}', Number.NaN],
  ['{"a":-Infinity}', -Infinity],
  ['{"a":1,"a":2}', 2],
])('%j holds its value exactly, also after the shuffle', (json, value) => {
  const { record } = Fields.parse(json);
  expect([record.a, parseJson(stringifyJson(record)).a]).toEqual([value, value]);
});

test('a key with dots is reached like a nested one, and no prototype is', () => {
  const fields = Fields.parse('{"log.level":"error","a":{"b.c":{"d":1}},"__proto__":{"x":2}}');
  const get = (path) => fields.get(FieldPath.parse(path));
  expect(['log.level', 'a.b.c.d', '__proto__.x', 'constructor', 'a.toString'].map(get)).toEqual([
    'error',
    1,
    2,
    undefined,
    undefined,
  ]);
});

const key = fc.constantFrom('a', 'b', 'a.b', 'a_b', 'a-b', '@a', '_a', '1', 'é', '', 'b.a.b');
const { value } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, fc.integer(), fc.string(), fc.array(tie('value')), fc.dictionary(key, tie('value'))),
}));
const fields = fc.dictionary(key, value).map((record) => Fields.of(record));

test('the fields that are selected for the shuffle give what the whole record does', () => {
  const property = fc.property(fields, fc.array(key, { minLength: 1, maxLength: 3 }), (whole, keys) => {
    const path = FieldPath.parse(toBytes(keys.join('.')));
    const selected = (name) => new Fields(new FieldSelection([name]).from(whole.record));
    expect(selected(path.text).get(path)).toEqual(whole.get(path));
    expect(path.isIn(selected(path.text).record)).toBe(path.isIn(whole.record));
    for (const name of allVariables(whole.record).keys()) {
      const found = fieldText(whole.variable(name.split('!')));
      expect(fieldText(selected(name).variable(name.split('!'))), name).toBe(found);
    }
  });
  fc.assert(property, options);
});

test('one variable is what it is among all of them', () => {
  const property = fc.property(fields, (each) => {
    for (const [name, text] of allVariables(each.record))
      expect(fieldText(each.variable(name.split('!'))), name).toBe(text);
  });
  fc.assert(property, options);
});
