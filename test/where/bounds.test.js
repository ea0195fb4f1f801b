import { expect, test } from 'vitest';
import { RuleFault } from '../../src/rules/diagnostic.js';
import { RegexLimitError } from '../../src/rules/regex/index.js';
import * as where from '../../src/rules/where/index.js';
import { bindingsOf, evaluate, holds, parseTest, scopeOf } from './support.js';

const { compileTest, compileValue, ExpressionLimitError, parseLets } = where;
const range = (length, make = (at) => at) => Array.from({ length }, (_, at) => make(at));

/** The last of so many lets, each of which is made from the one before. */
function chain(first, next, length) {
  const lets = range(length, (at) => `v${at + 1} = ${next.replaceAll('#', `v${at}`)}`);
  return parseLets([`v0 = ${first}`, ...lets].join(';'), scopeOf()).get(`v${length}`);
}

test.each([
  'l.all(a, l.all(b, l.all(c, c >= 0)))',
  'l.all(a, a + 5000 in l || true)',
  'l.all(a, !text.contains("y"))',
  'l.all(a, size(l + l) > 0)',
  'l.all(a, !has(wide.missing))',
  'l.all(a, wide == wide)',
  'size(text.replace("x", text)) > 0',
  'size(l.map(a, text).join()) > 0',
  'text.lastIndexOf(text.substring(size(text) - int(size(text) / 2)) + "y") < 0',
])('%s gives up, and can run again', (text) => {
  const passes = compileTest(parseTest(text));
  const wide = Object.fromEntries(range(2000, (at) => [`k${at}`, at]));
  expect(() => passes(bindingsOf({ l: range(2000), text: 'x'.repeat(100_000), wide }))).toThrow(ExpressionLimitError);
  expect(passes(bindingsOf({ l: [1], text: 'x', wide: {} }))).toBe(true);
});

test('one pass over a long list is within the limit', () => {
  const l = range(20_000, (at) => ({ name: `pod-${at}` }));
  expect(holds('l.exists(p, p.name.matches("-19999$")) && l.all(p, has(p.name) && !has(p.owner))', { l })).toBe(true);
});

test('a result that repeats a value is weighed whole', () => {
  expect(() => evaluate('l.map(a, l)', { l: range(2000) })).toThrow(ExpressionLimitError);
  expect(() => compileValue(chain('a', '[#, #]', 60))(bindingsOf({ a: 1 }))).toThrow(ExpressionLimitError);
  expect(() => compileValue(chain('a', '# + #', 60))(bindingsOf({ a: 'x' }))).toThrow(ExpressionLimitError);
  expect(() => chain('"x"', '# + #', 60)).toThrow(RuleFault);
  expect(() => chain('1', '[#, #]', 60)).toThrow(RuleFault);
});

test('a let is worked out once, however often it is used', () => {
  expect(compileValue(chain('a', '# + #', 60))(bindingsOf({ a: 1 }))).toBe(2n ** 60n);
  const expr = chain('a == "x"', '(# || #) && #', 60);
  expect(where.nodesOf(expr)).toHaveLength(123);
  expect(where.requiredLiterals(expr).literals).toEqual(['x']);
  expect([where.needsFields(expr), where.excludes(expr, expr)]).toEqual([true, false]);
  expect(where.equalitiesWithOpening(expr)).toEqual([]);
  expect(where.whyFalse(expr, bindingsOf({})).values).toEqual([['a', undefined]]);
});

test('a regex keeps its time limit, and many runs of one share it', () => {
  const slow = String.raw`matches(r"^(?:(?=a)a{1,30}){1,900}(?<!b)a{1,900}\d")`;
  const run = (text, record) => () => compileTest(parseTest(text, { regexTimeout: 0.002 }))(bindingsOf(record));
  expect(run(`text.${slow}`, { text: 'a'.repeat(5000) })).toThrow(RegexLimitError);
  expect(run(`l.exists(text, text.${slow})`, { l: range(1000, () => 'a'.repeat(9)) })).toThrow(ExpressionLimitError);
});

test.each([
  ['parentheses', `${'('.repeat(50_000)}a${')'.repeat(50_000)}`],
  ['negations', `${'!'.repeat(100_000)}a`],
  ['sums', `${'a + '.repeat(5000)}a > 1`],
  ['keys', `${'a.'.repeat(100)}a`],
  ['quoted keys', `field("${'a.'.repeat(5000)}a")`],
])('too many %s are refused', (_, text) => expect(() => parseTest(text)).toThrow(RuleFault));

test('lets count towards the depth', () => {
  expect(() => chain('a', '# + 1', 300)).toThrow(/nested more than 200 deep/);
});

test('a long list and a long chain of tests are no deeper than a short one', () => {
  expect(holds(`a in [${range(20_000, (at) => `"v${at}"`)}]`, { a: 'v19999' })).toBe(true);
  expect(holds(range(5000, (at) => `a == ${at}`).join(' || '), { a: 4999 })).toBe(true);
});

test('values that are nested too deeply are not compared', () => {
  const deep = () => range(20_000).reduce((inner) => [inner], []);
  const bindings = bindingsOf(undefined, { fields: { get: deep } });
  expect(() => compileTest(parseTest('a == b'))(bindings)).toThrow(ExpressionLimitError);
});
