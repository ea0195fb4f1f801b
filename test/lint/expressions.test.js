import { spawnSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { toBytes } from '../../src/base/text.js';
import { loadRules } from '../../src/processor/language.js';
import { formatDiagnostic } from '../../src/rules/diagnostic.js';
import { lintRules } from '../../src/rules/lint/index.js';
import { lacks } from '../support/needs.js';
import { makeFolder, runSecant } from '../support/secant.js';
import { lint, pair, rule } from './support.js';

const NO_PATTERN = { ptype: undefined, pattern: undefined };
const where = (text, fields) => rule({ ...NO_PATTERN, where: text, ...fields });
const wherePair = (first, second, fields) =>
  pair({ ...NO_PATTERN, ptype2: undefined, pattern2: undefined, where: first, where2: second, ...fields });
const sequence = (fields) => rule({ type: 'Sequence2', where2: 'b == 1', window: 5, ...fields });
const aggregate = (fields) => where('a', { type: 'Aggregate', window: 5, when: 'count() > 1', ...fields });
const codesOf = (rules) => lint(rules).map(({ code }) => code);

describe('a fault in an expression', () => {
  const text = 'type=Single\r\n  where = a == "é" && \\\r\n\tb == "é" and \\ \r\n  c\r\ndesc=d\r\naction=none\r\n';

  test('is shown on its own line, with a caret under its character', () => {
    expect(lint(toBytes(text)).map(formatDiagnostic)).toEqual([
      `0.sec:3:11: 'and' cannot stand here\n  3 | \tb == "é" and \\\n    | \t         ^\n  help: write &&`,
    ]);
  });

  test('far into a long line is still in view', () => {
    const [, source, caret] = formatDiagnostic(lint(where(`${'a && '.repeat(200)}b = 1`))[0]).split('\n');
    expect([source.length < 250, source.slice(caret.indexOf('^'))]).toEqual([true, '= 1']);
  });

  test('has its column in JSON', async () => {
    const { stdout } = await runSecant(['check', '--json', 'r.sec'], { cwd: makeFolder({ 'r.sec': where('a = 1') }) });
    expect(JSON.parse(stdout).diagnostics).toMatchObject([{ code: 'bad-expression', line: 4, column: 9 }]);
  });

  test('on a continued line can be allowed', () => {
    const rules = [{}, { rem: 'allow: never-true' }].map((fields) => rule({ where: 'a && \\\n _1 == 1', ...fields }));
    expect(rules.map(codesOf)).toEqual([['never-true'], []]);
  });
});

test.each([
  ['two tests of one pattern', [rule({ where: '_1 == "a"' }), rule({ where: '_1 == "b"' }), rule()]],
  ['two tests with no pattern', [where('a == 1'), where('a == 2'), rule()]],
  ['a narrow test above a wide one', [where('a && b'), where('a')]],
  ['one test of two groups', [rule({ where: '_1 == "a"' }), rule({ pattern: '(user) \\w+ left', where: '_1 == "a"' })]],
  ['one test of two lets', [1, 2].map((n) => where('a in [n]', { let: `n = ${n}` }))],
  ['a pair told apart by its tests', wherePair('up', '!up && id == $+{id}', { desc: '$+{id}' })],
  ['a pair told apart by where alone', pair({ pattern2: 'user $1 left', where: 'a', where2: 'b' })],
  ['a let beside named groups', rule({ pattern: '(?<u>x)', let: 'v = upper(u)', desc: '$+{v}' })],
  ['a field beside named groups', rule({ pattern: '(?<u>x)', where: 'level == "x"', desc: '$+{host}' })],
  ['lets that only others read', where('c', { let: 'a = 1; b = [a]; c = x in b' })],
  ['a let of the second half', pair({ pattern2: '(?<u>x)', let2: 'v = u + $1', desc2: '$+{v}' })],
  ['a let that the second half reads', wherePair('up', 'id == $+{v}', { let: 'v = lower(id)' })],
  ['lets of an aggregate', aggregate({ let: 'n = count(); s = sum(x)', when: 'n > 1', action: 'write - $+{s}' })],
  ['a let in a label', where('a', { let: 'v = 1', rem: 'label: v=$+{v}' })],
  ['the variables of steps', sequence({ let2: 'v = 1', action: 'write - $:{step1:1} $:{step2:v} $:{step2:host}' })],
])('%s: no warning', (_, rules) => expect(lint(rules).map(formatDiagnostic)).toEqual([]));

test.each([
  ['hidden-rule', [where('status >= 500'), where('path == "/" && status >= 500')]],
  ['hidden-rule', [rule(), rule({ where: 'a' })]],
  ['hidden-rule', [rule({ ptype: 'TValue', pattern: 'TRUE' }), where('a')]],
  ['hidden-pattern2', wherePair('has(id)', 'has(id) && id == $+{id}')],
  ['missing-group', where('a', { desc: '$1' })],
  ['missing-group', pair({ where2: 'id == $2' })],
  ['missing-group', sequence({ action: 'write - $:{step1:2}' })],
  ['missing-group', sequence({ action: 'write - $:{step3:user}' })],
  ['unused-let', where('a.v == "v"', { let: 'v = lower(v)' })],
  ['unused-let', where('a', { let: 'owner = b', desc: '$+{ownr}' })],
])('%s is found in case %#', (code, rules) => expect(codesOf(rules)).toEqual([code]));

test('a column that the list lacks is found in a match variable', () => {
  const text = where('a', { let: 'o = lookup(a, "s")', desc: '$+{o!on_call} $+{o!teem}' });
  const list = { kind: 'list', name: 's', path: 's.csv', text: 'name,team,on call\na,b,c\n' };
  const sources = [{ path: 'r.sec', text }, list];
  expect(lintRules(loadRules(sources), sources)).toMatchObject([
    { code: 'missing-column', help: "did you mean 'team'?" },
  ]);
});

describe.skipIf(lacks('check --sec', 'sec'))('check --sec agrees with SEC', () => {
  const group = { type: 'EventGroup2', ptype2: 'SubStr', pattern2: 'x', window: 5 };
  test.each([
    ['labels and outputs', rule({ rem: 'label: a=$1', action: 'write @pager x' }), []],
    ['a group', rule({ ...group, egptype: 'NRegExp', egpattern: 'x' }), []],
    ['where and let', rule({ where: 'v', let: 'v = a' }), ['keyword where', 'keyword let']],
    ['where2', pair({ where2: 'a' }), ['keyword where2']],
    ['JSON', rule({ ...group, ptype2: 'NJSON' }), ['pattern type NJSON']],
    ['Aggregate', aggregate(), ['rule type Aggregate']],
    ['Sequence', sequence(), ['rule type Sequence']],
    ['lines that end in CR', rule().replaceAll('\n', '\r'), ['CR alone']],
    ['a byte-order mark', `\ufeff${rule()}`, ['byte-order mark']],
  ])('on %s', async (_, text, refused) => {
    const cwd = makeFolder({ 'r.sec': text });
    const { status, stdout } = await runSecant(['check', '--sec', '--json', 'r.sec'], { cwd });
    const errors = JSON.parse(stdout).diagnostics.filter(({ severity }) => severity === 'error');
    expect(errors.map(({ message }) => message)).toEqual(refused.map((what) => expect.stringContaining(what)));
    expect(status).toBe(spawnSync('sec', ['--conf=r.sec', '--testonly'], { cwd }).status);
  });
});
