import { expect, test } from 'vitest';
import { backtrackingRisk, canMatchShape, mayOverlap, samplesOf, shapesOf } from '../../src/rules/regex/analysis.js';
import { compileClosing, compileRegex } from '../../src/rules/regex/index.js';

test('shapes keep the literal text, with gaps for the rest and at unanchored ends', () => {
  expect(shapesOf(compileRegex('^link (\\S+) is (up|down)$'))).toEqual([
    ['link ', null, ' is up'],
    ['link ', null, ' is down'],
  ]);
  expect(shapesOf(compileRegex('^a\\d+|b'))).toEqual([
    ['a', null],
    [null, 'b', null],
  ]);
});

test.each(['link (\\S+) is (up|down)', '^(\\w+)=\\1 (?:\\d{1,3}\\.){3}\\d+$', '^(\\((?1)?\\))$', '^(?=.*a)\\w+'])(
  'the samples of %s match it',
  (pattern) => {
    const regex = compileRegex(pattern);
    expect(samplesOf(regex).length).toBeGreaterThan(0);
    expect(samplesOf(regex).filter((line) => !regex.test(line))).toEqual([]);
  },
);

test.each([
  ['^BRUTE_FORCE (\\d+)\\.', ['BRUTE_FORCE ', null], true],
  ['link (\\S+) is down', ['link ', null, ' is ', null], true],
  ['^ALERT_high', ['ALERT_', null], true],
  ['(\\d+) (\\d+)', ['words ', null], true],
  ['anything at all', [null], true],
  ['^tick$', ['tick'], true],
  ['^tick$', ['tick tock'], false],
  ['Failed password for (\\S+)', ['BRUTE_FORCE ', null], false],
  ['Failed password for (\\S+)', ['ALERT for ', null], false],
  ['^SCAN (\\S+)', ['PORT_SCAN ', null], false],
])('%s can match the shape %j: %s', (pattern, shape, expected) => {
  expect(canMatchShape(compileRegex(pattern), shape)).toBe(expected);
});

test.each([
  ['Failed password for (\\S+)', 'Failed (?:password|none) for root from', true],
  ['link (\\S+) is (\\w+)', 'link eth0 is down', true],
  ['sshd\\[\\d+\\]: (.*)', 'sshd\\[\\d+\\]: session closed', true],
  ['(?i)disk FULL', 'disk full on (\\S+)', true],
  ['^(\\S+) (\\d+)$', 'anything', true],
  ['user (\\S+) from', 'from (\\S+) port', true],
  ['link (\\S+) is down', 'disk (\\S+) was full', false],
  ['link (\\S+) is down', 'link (\\S+) is up', false],
  ['job (\\d+) done', 'job (\\d+) failed on (\\S+)', false],
  ['job (.+) done', 'job (\\d+) is now (\\S+)', true],
  ['sshd\\[\\d+\\]: session opened for (\\S+)', 'sshd\\[\\d+\\]: session closed for (\\S+)', false],
  ['sshd\\[\\d+\\]: Failed password for (.*) from', 'sshd\\[\\d+\\]: Received disconnect from (\\S+)', false],
])('%s and %s may overlap: %s', (a, b, expected) => {
  const [one, other] = [compileRegex(a), compileRegex(b)];
  expect([mayOverlap(one, other), mayOverlap(other, one)]).toEqual([expected, expected]);
});

test('a closing pattern is analysed too', () => {
  const closing = compileClosing(['link ', { hole: 1 }, ' is up'], { kind: 'regex', bytesOf: () => undefined });
  expect(shapesOf(closing)).toEqual([[null, 'link ', null, ' is up', null]]);
  expect(samplesOf(closing)).toContain('link x is up');
  expect(mayOverlap(closing, compileRegex('link (\\S+) is (\\w+)'))).toBe(true);
  expect(mayOverlap(closing, compileRegex('disk (\\S+) was full'))).toBe(false);
});

test.each([
  ['^(a+)+$', { kind: 'exponential', offset: 5 }],
  ['^(\\w+\\s?)*$', { kind: 'exponential', offset: 9 }],
  ['^(.*)(.*)(.*)(.*)x', { kind: 'polynomial', offset: 3 }],
  ['^(\\S+) (\\S+) (\\S+) (\\S+) (.*)$', undefined],
  ['^(?:\\w+\\.)+com$', undefined],
  ['"(?:[^"\\\\]|\\\\.)*"', undefined],
  ['^(?:foo|fab)+$', undefined],
  ['^(?:user=(\\w+) |port=(\\d+) )+$', undefined],
  ['^(?>a+)+$', undefined],
  ['.*user (.*) from (.*)', undefined],
])('the backtracking risk of %s is %j', (pattern, risk) => {
  expect(backtrackingRisk(compileRegex(pattern))).toEqual(risk);
});
