import { describe, expect, test } from 'vitest';
import { createRandom, seeds } from '../support/random.js';
import { idsOf, loadYaml, problemsOf, ruleWith } from './detection-text.js';

const RULES = [
  ruleWith('f: 1', 'one'),
  ruleWith('f: 1', 'two'),
  `${ruleWith('f: 1', 'the third').replace('test', 'other')}id: three\n`,
].join('---\n');
const ALL = ['one', 'two', 'three'];
const NO_YAML = 'author: a: b\n';
const load = (text) => loadYaml({ 'damaged.yml': text, 'rules.yml': RULES });

const filter = (rules) =>
  `title: Known\nlogsource:\n  product: test\nfilter:\n  rules: ${rules}\n  selection:\n    f: 1\n  condition: not selection\n`;
const correlation = (rules) =>
  `title: Many\ncorrelation:\n  type: event_count\n  rules: ${rules}\n  timespan: 1m\n  condition:\n    gte: 50\n`;

test('an empty file is reported, unless a comment shows that it is meant', () => {
  const warning = expect.stringMatching(/^damaged.yml:1: the file is empty/);
  expect(['', '\ufeff\r\n', '# retired\n'].map((text) => problemsOf(load(text)))).toEqual([[warning], [warning], []]);
});

describe('a document that cannot be read holds back the rules that it may be meant for', () => {
  test.each([
    ['a filter for any rule', filter('any') + NO_YAML, ['three']],
    ['a filter with an empty list', filter('[]') + NO_YAML, ['three']],
    ['a filter with no rules', filter(''), ['three']],
    ['a filter whose log source is damaged', filter('any').replace('test', 'test: x'), []],
    ['a filter with a list', filter('\n    - one # not two') + NO_YAML, ['two', 'three']],
    ['a filter for a rule that is not loaded', filter('[four]') + NO_YAML, ALL],
    ['a filter with its key misspelt', filter('[one]').replace('filter', 'filters'), ['two', 'three']],
    ['a filter with its key indented', filter('any').replace('filter', '  filter'), ['three']],
    ['a filter in Latin-1', Buffer.from(`${filter('any')}author: é\n`, 'latin1'), ['three']],
    ['a filter after a damaged rule', `${ruleWith('f: a: b')}---\n${filter('any')}`, ['three']],
    ['a correlation', correlation('[one, the third]') + NO_YAML, ['two']],
    ['a correlation with a repeated key', `${correlation('[one]')}title: Again\n`, ['two', 'three']],
    ['a correlation with its key misspelt', correlation('[one]').replace('corr', 'cor'), ['two', 'three']],
    ['a correlation with rules misspelt', correlation('[one]').replace('rules', 'rule'), ['two', 'three']],
    ['a correlation that generates', `${correlation('[one]')}generate: true\n${NO_YAML}`, ALL],
    ['a correlation with a name in its title', correlation('[one]').replace('Many', 'two: x'), ['two', 'three']],
    ['a detection with a search named filter', `${ruleWith('f: one')}filter:\n  f: a: b\n`, ALL],
    [
      'such a detection with its key misspelt',
      `${ruleWith('f: 1').replace('detection', 'detect')}  filter: {f: 2}\n`,
      ALL,
    ],
    ['the filter of another program', 'filter:\n  level: debug\n', ALL],
    ['a file of another program', `groups:\n  - rules:\n      - alert: one\n${NO_YAML}`, ALL],
  ])('%s', (_, text, running) => {
    const ruleSet = load(text);
    expect(problemsOf(ruleSet)[0]).toMatch(/^damaged.yml:\d+: /);
    expect(idsOf(ruleSet)).toEqual(running);
  });

  test.each(seeds(5))('whatever sign is typed into it, with seed %i', (seed) => {
    const random = createRandom(seed);
    for (let round = 0; round < 200; round++) {
      const text = random.pick([filter('any'), filter('[one]'), filter('\n    - one'), correlation('[one]')]);
      const at = random.pick([...text.matchAll(/\b/g)]).index;
      const damaged = text.slice(0, at) + random.pick([...'\t\n "\'[]{}:*&!@,']) + text.slice(at);
      const ruleSet = load(damaged);
      // What is still sound, or names some other rule, means something else, which no reader can know.
      if (!ruleSet.diagnostics.some(({ severity, code }) => severity === 'error' && code !== 'sigma-reference'))
        continue;
      expect(idsOf(ruleSet), damaged).not.toContain('one');
    }
  });
});
