import { expect, test } from 'vitest';
import { toBytes } from '../../src/base/text.js';
import { Fields } from '../../src/events/fields.js';
import { allVariables, fieldCounts, MAX_FIELDS } from '../../src/events/match-variables.js';
import { Engine } from '../../src/processor/engine.js';
import { loadRules } from '../../src/processor/language.js';

const fieldsOf = (json) => Object.fromEntries(allVariables(Fields.parse(toBytes(json)).record));

test('nested fields are joined with !, and values are UTF-8 bytes', () => {
  expect(fieldsOf('{"a": {"b": [7, {"c": "é"}]}, "ok": false, "none": null, "empty": {}}')).toStrictEqual({
    'a!b!0': '7',
    'a!b!1!c': '\xc3\xa9',
    ok: 'false',
    none: undefined,
  });
});

test('characters that a name cannot hold become _', () => {
  const names = Object.keys(fieldsOf('{"@timestamp": 1, "k": {"app.io/name": 1}, "größe": 1, "😀": 1}'));
  expect(names).toEqual(['_timestamp', 'gr__e', '_', 'k!app_io_name']);
});

test('a key cannot pose as another field, a numbered variable or the input line', () => {
  for (const json of ['{"a.b": "forged", "a_b": "real"}', '{"a_b": "real", "a.b": "forged"}']) {
    expect(fieldsOf(json)).toEqual({ a_b: 'real' });
  }
  expect(fieldsOf('{"a_b": {"c": "real"}, "a-b": {"c": "forged"}}')).toEqual({ 'a_b!c': 'real' });
  expect(fieldsOf('{"user!name": "x", "1": "y", "_line": "z", "@inputsrc": "z"}')).toEqual({ user_name: 'x', _1: 'y' });
});

test('a huge or deep record is cut and counted, and keeps its plain fields', () => {
  const before = fieldCounts.truncated;
  const wide = allVariables({ list: Array(100_000).fill(0), user: 'root' });
  expect([wide.size, wide.get('user')]).toEqual([MAX_FIELDS, 'root']);
  expect(fieldsOf(`{"user": "root", "deep": ${'['.repeat(50_000)}1${']'.repeat(50_000)}}`)).toEqual({ user: 'root' });
  expect(fieldsOf(`{"${'k'.repeat(300)}": {"a": 1}}`)).toEqual({});
  expect(fieldCounts.truncated - before).toBe(3);
});

test('ptype=JSON names fields in the same way, and keeps their bytes', () => {
  const text = 'type=Single\nptype=JSON\npattern=user!name\ndesc=$+{user!name} $+{_v}\naction=write - %s';
  const written = [];
  const engine = new Engine(loadRules([{ path: 'a.sec', text }]), { log() {}, perform: (it) => written.push(it.text) });
  engine.feed({ line: '{"user": {"name": "\xc4\xee \xc3\xa9"}, "@v": 1}' }, { name: 'log' });
  expect(written).toEqual(['\xc4\xee \xc3\xa9 1']);
});
