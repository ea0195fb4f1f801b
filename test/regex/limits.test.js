import { expect, test } from 'vitest';
import { compileRegex, RegexLimitError, RegexSyntaxError } from '../../src/rules/regex/index.js';

const MEGABYTE = 1 << 20;
const filled = (piece) => piece.repeat(MEGABYTE / piece.length);
const lengthsOf = (match) => match && [...match].slice(1).map((group) => group?.length);

test.each([
  ['(a+)+$', `${'a'.repeat(50_000)}b`],
  ['^(a*)*$', `${'a'.repeat(50_000)}b`],
  ['^(a|a)*$', `${'a'.repeat(50_000)}b`],
  ['^(\\w+\\s?)*$', `${'word '.repeat(10_000)}!`],
  ['^(.*?,){12}P', `P${'1,'.repeat(5000)}`],
  ['^(?:a?){40}a{40}b$', `b${'a'.repeat(60)}`],
  [`${'(?:a|a)'.repeat(60)}b`, `b${'a'.repeat(100)}`],
  ['(.*)a(.*)a(.*)a(.*)\\d', filled('a')],
  ['a.*?b.*?c.*?d\\d', filled('abcd')],
  ['\\s+$', `${filled(' ')}x`],
  ['x\\w*\\d', filled('x')],
])('%s finds that a hard line does not match', (pattern, line) => {
  expect(compileRegex(pattern).exec(line)).toBeNull();
});

test.each([
  ['user (\\S+) said (.*) at (\\d+)$', `user ann said ${filled('word')} at 12`, [3, MEGABYTE, 2]],
  ['(.*) (.*) (.*)!', `${filled('abc ')}!`, [MEGABYTE - 5, 3, 0]],
  ['^"((?:[^"\\\\]|\\\\.)*)"$', `"${filled('ab\\"')}"`, [MEGABYTE]],
  ['^(?:(a)|(b+))*$', filled('abbb'), [1, 3]],
  ['^(\\((?1)*\\))$', `${'('.repeat(50_000)}${')'.repeat(50_000)}`, [100_000]],
  ['(a+)+$', `${'a'.repeat(1000)}baa`, [2]],
])('%s gets its groups from a long line', (pattern, line, lengths) => {
  expect(lengthsOf(compileRegex(pattern).exec(line))).toEqual(lengths);
});

test('past its limit a regex throws, each time alike, and still matches other lines', () => {
  const regex = compileRegex('^(a+)+\\1$', { timeoutSeconds: 0.01 });
  const hard = `${'a'.repeat(100)}b`;
  expect(() => regex.exec(hard)).toThrow(RegexLimitError);
  expect(regex.exec('aa')[1]).toBe('a');
  expect(() => regex.test(hard)).toThrow(/line of 101 bytes/);
});

test('a higher limit lets the same line through', () => {
  const line = `${'a'.repeat(16)}b`;
  expect(() => compileRegex('(?i)^(a+)+\\1$', { timeoutSeconds: 0.001 }).exec(line)).toThrow(RegexLimitError);
  expect(compileRegex('(?i)^(a+)+\\1$', { timeoutSeconds: 1 }).exec(line)).toBeNull();
});

test('a line that lacks a required literal is not searched', () => {
  expect(compileRegex('(a+)+\\1 done', { timeoutSeconds: 0.001 }).exec('a'.repeat(1000))).toBeNull();
});

test('a pattern that calls itself without taking a byte is stopped', () => {
  expect(() => compileRegex('(?R)|a').exec('a')).toThrow(/calls itself/);
});

test('groups nest 250 deep, and deeper nesting is a located error', () => {
  const nested = (depth) => `${'(a|'.repeat(depth)}b${')+'.repeat(depth)}`;
  expect(compileRegex(nested(250)).exec('b')[250]).toBe('b');
  expect(() => compileRegex(nested(100_000))).toThrow(RegexSyntaxError);
});

test.each([
  ['a list of 20,000 words', `^(?:${Array.from({ length: 20_000 }, (_, i) => `host${i}`).join('|')})$`, 'host19999'],
  ['a literal of 100,000 bytes', 'ab'.repeat(50_000), 'ab'.repeat(50_000)],
  ['20,000 groups', '(\\w)'.repeat(20_000), 'a'.repeat(20_000)],
  ['counts inside counts', '(?:(?:(?:a{1,999}){1,999}){1,999}){1,999}', 'aaa'],
])('%s can be matched', (_, pattern, line) => {
  expect(compileRegex(pattern).test(line)).toBe(true);
});
