import { describe, expect, test } from 'vitest';
import { documentsOf, pipelineOf, rewritten, ruleOf } from './rewriting.js';

const mapping = (names, more) => ({ type: 'field_name_mapping', mapping: names, ...more });
const replace = (regex, replacement, more) => ({ type: 'replace_string', regex, replacement, ...more });
const only = (...fields) => ({ field_name_conditions: [{ type: 'include_fields', fields }] });
const HASHES = { type: 'hashes_fields', valid_hash_algos: ['MD5', 'SHA1'], field_prefix: 'h.' };
const EXTRACT = { type: 'extract_fields', regex: '(?P<k>\\w+):(?P<v>.*)', field_prefix: 'e' };
const MD5 = 'a'.repeat(32);

describe('a step', () => {
  test.each([
    ['renames a field', { a: 1, b: 2 }, mapping({ a: 'x' }), '(x=1 and b=2)'],
    ['gives a field two names', { 'a|all': [1, 2] }, mapping({ a: ['x', 'y'] }), '(x=1&2 or y=1&2)'],
    ['keeps neq as none of the names', { 'a|neq': 1 }, mapping({ a: ['x', 'y'] }), 'not (x=1 or y=1)'],
    [
      'takes null as no name at all',
      { a: [1, null] },
      mapping({ a: ['x', 'y'] }),
      '((x=1 or y=1) or (x=null and y=null))',
    ],
    ['does so for exists too', { 'a|exists': false }, mapping({ a: ['x', 'y'] }), '(x=false and y=false)'],
    ['binds keywords to a field', ['evil', 7], mapping({ '': 'msg' }), "msg='*evil*'|'*7*'"],
    ['renames what a field refers to', { 'a|fieldref': 'b' }, mapping({ b: 'y' }), 'a=field y'],
    ['prefixes no keyword', [{ a: 1 }, 'word'], { type: 'field_name_prefix', prefix: 'p.' }, "(p.a=1 or ='word')"],
    ['adds a suffix', { a: 1 }, { type: 'field_name_suffix', suffix: '.raw' }, 'a.raw=1'],
    [
      'swaps the first prefix that fits',
      { abc: 1 },
      { type: 'field_name_prefix_mapping', mapping: { a: 'x', ab: 'y' } },
      'xbc=1',
    ],
    ['adds a condition', { a: 1 }, { type: 'add_condition', conditions: { 'b|contains': 'x' } }, "(b='*x*' and a=1)"],
    [
      'adds a negated template',
      { a: 1 },
      { type: 'add_condition', conditions: { b: ['$product/$$', '$other'] }, template: true, negated: true },
      "(not b='windows/$'|'$other' and a=1)",
    ],
    ['replaces with groups', { a: 'x.exe' }, replace('(\\w)\\.(?P<e>\\w+)', '\\g<e>-\\1'), "a='exe-x'"],
    ['replaces the stars of contains', { 'a|contains': 'x' }, replace('^\\*', ''), "a='x*'"],
    ['replaces each match', { a: 'abab/ab/' }, replace('\\w*?b', '-'), "a='--/-/'"],
    ['leaves a star after a backslash a wildcard', { 'a|startswith': 'C:\\' }, replace('C', 'D'), "a='D:\\\\*'"],
    ['leaves an escaped star literal', { a: 'x\\*' }, replace('x', 'y'), "a='y\\*'"],
    ['replaces characters, not bytes', { a: 'éz😀ü' }, replace('^.|[ù-ÿ]', '_'), "a='_z😀_'"],
    ['replaces between wildcards', { a: 'x*x' }, replace('^x', '?', { skip_special: true }), "a='\\?*\\?'"],
    [
      'puts wildcards there if asked',
      { a: 'x*x' },
      replace('^x', '?', { skip_special: true, interpret_special: true }),
      "a='?*?'",
    ],
    ['keeps placeholders and case', { 'a|expand|cased': 'x%p%' }, replace('x', 'y'), "a=cased 'y%p%'"],
    ['replaces in a number, but in no regex', { a: 10, 'b|re': '1' }, replace('1', '2'), "(a='20' and b=/1/)"],
    ['maps whole values', { a: ['x', 'X'] }, { type: 'map_string', mapping: { x: ['y*', null] } }, "a='y*'|null|'X'"],
    ['sets a value', { 'a|contains': 'x' }, { type: 'set_value', value: '7', force_type: 'num' }, 'a=7'],
    ['makes text of numbers', { a: [1, 'x'] }, { type: 'convert_type', target_type: 'str' }, "a='1'|'x'"],
    ['makes numbers of text', { a: '1.5' }, { type: 'convert_type', target_type: 'num' }, 'a=1.5'],
    ['changes case', { a: 'AbCd*' }, { type: 'case', method: 'snake_case' }, "a='ab_cd*'"],
    ['makes case count with a plain regex', { a: 'x' }, { type: 'regex', method: 'plain' }, "a=cased 'x'"],
    ['splits hashes', { 'Hashes|contains': ['sha1=ab', MD5] }, HASHES, `(h.SHA1='ab' or h.MD5='${MD5}')`],
    ['extracts fields', { a: ['n:7', 'z:07', 'other'] }, EXTRACT, "((e.k='n' and e.v=7) or (e.k='z' and e.v='07'))"],
    [
      'keeps neq and the rest',
      { 'a|neq': ['n:', 'x'] },
      { ...EXTRACT, preserve_unmatched: true },
      "not ((e.k='n' and e.v=null) or a='x')",
    ],
    [
      'fills placeholders with stars',
      { 'a|expand': '%p%-%q%' },
      { type: 'wildcard_placeholders', exclude: ['q'] },
      "a='*-%q%'",
    ],
  ])('%s', (_, search, step, expected) => {
    expect(rewritten(ruleOf(search), [step])).toBe(expected);
  });

  test.each([
    [{ a: 1 }, { type: 'rule_failure', message: 'not here' }, 'not here (rule_failure at p1.yml:1)'],
    [{ a: 1 }, { type: 'detection_item_failure', message: 'no a', ...only('a') }, 'no a (detection_item_failure'],
    [{ a: 1 }, { type: 'strict_field_mapping_failure' }, "the field 'a' is not mapped"],
    [{ a: 'x' }, { type: 'convert_type', target_type: 'num' }, "'x' is not a number"],
    [{ Hashes: [MD5, 'IMPHASH=1'] }, HASHES, "'IMPHASH=1' is none of the hashes MD5, SHA1"],
    [{ 'a|expand': '%p%' }, { type: 'value_placeholders' }, "vars has no 'p'"],
    [{ a: 'x' }, { type: 'map_string', mapping: { x: [] } }, 'no value is left'],
    [
      { a: 1 },
      { type: 'add_condition', conditions: { b: '$service' }, template: true },
      'the log source has no service',
    ],
    [{ a: `${'a'.repeat(40)}!` }, replace('^(a+)+\\1$', ''), 'a regular expression takes too long'],
  ])('refuses the rule %j under %j', (search, step, message) => {
    expect(rewritten(ruleOf(search), [step])).toContain(`r1.yml:1: ${message}`);
  });

  test.each([
    ['values', { type: 'map_string', mapping: { x: ['x', 'x', 'x', 'x'] } }],
    ['names', mapping({ a: new Array(500).fill('a') })],
    ['text', replace('.+', '\\g<0>\\g<0>')],
  ])('cannot multiply %s without end', (_, step) => {
    expect(rewritten(ruleOf({ a: 'x' }), new Array(40).fill(step))).toContain('the rule grows beyond');
  });
});

test('a dropped search vanishes with its not, and a rule with nothing left is left out', () => {
  const rule = ruleOf({}, { detection: { s: { a: 1 }, t: { b: 2 }, condition: 's and not t' } });
  const drop = (...fields) => [{ type: 'drop_detection_item', ...only(...fields) }];
  expect(rewritten(rule, drop('b'))).toBe('a=1');
  expect(rewritten(rule, drop('a', 'b'))).toMatch(/^r1.yml:1: warning: the pipeline drops every item/);
});

test('pipelines run by rising priority, and all see the vars of the last', () => {
  const early = {
    priority: 1,
    vars: { p: 'old', q: 5 },
    transformations: [mapping({ a: 'b' }), { type: 'value_placeholders' }],
  };
  const late = { priority: 9, vars: { p: ['x*', 'y.'] }, transformations: [mapping({ b: 'c' })] };
  expect(rewritten(ruleOf({ 'a|expand|all': '%p%%q%' }), late, early)).toBe("c='x*5'&'y.5'");
  expect(rewritten(ruleOf({ 'a|re|expand': '^%p%$' }), late, early)).toBe('c=/^x.*$/|/^y\\.$/');
});

test('the list of fields to show is renamed and edited', () => {
  const steps = [{ type: 'add_field', field: 'c' }, { type: 'remove_field', field: 'b' }, mapping({ a: ['x', 'y'] })];
  const fieldsAfter = (list) =>
    pipelineOf(list).rewrite(documentsOf(ruleOf({ a: 1 }, { fields: ['a', 'b'] }))).rules[0].fields;
  expect([fieldsAfter(steps), fieldsAfter([{ type: 'set_field', fields: ['z'] }])]).toEqual([['x', 'y', 'c'], ['z']]);
});
