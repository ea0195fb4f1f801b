import { describe, expect, test } from 'vitest';
import { Fields } from '../../src/events/fields.js';
import { load, startEngine } from '../support/engine.js';

const say = (pattern, text, more) => ({ pattern, desc: 'd', action: `write - ${text}`, ...more });

test('a match variable can complete the name of an action list variable, as in SEC', () => {
  const { at } = startEngine([
    say('(\\w+) (\\w+)', 'x', { action: 'assign %foo Z; write - %$1 %{$1} [%s$1] %.nl$2. %%$1' }),
  ]);
  expect(at(0, 'foo 12')).toEqual(['Z Z [] . %foo']);
});

test('&& binds tighter than ||', () => {
  const { at, ruleSet } = startEngine([
    { pattern: '^set', desc: 'd', action: 'create A' },
    say('^go', 'yes', { context: 'A || B && C' }),
  ]);
  expect(at(0, 'set', 'go')).toEqual(['yes']);
  expect(ruleSet.diagnostics).toMatchObject([{ severity: 'warning', code: 'mixed-operators' }]);
});

test('a closing line tries one of many open operations', () => {
  const pair = {
    rem: 'id: jobs',
    type: 'Pair',
    pattern: 'job (\\d+) began',
    desc: '$1',
    action: 'none',
    ptype2: 'RegExp',
    pattern2: 'job $1 ended',
    desc2: 'x',
    action2: 'write - %1',
  };
  const { engine, at } = startEngine([pair]);
  at(0, ...Array.from({ length: 5000 }, (_, n) => `job ${n} began`));
  const before = engine.counters.rule('jobs').evaluations;
  expect(at(1, 'job 123 ended')).toEqual(['123']);
  expect(engine.counters.rule('jobs').evaluations - before).toBe(2);
});

test("a Jump's time leaves out that of its targets", () => {
  let clock = 0;
  const files = {
    'main.sec': [{ rem: 'id: jump', type: 'Jump', pattern: 'go', cfset: 'inner' }],
    'inner.sec': [{ type: 'Options', joincfset: 'inner', procallin: 'no' }, say('go', 'x', { rem: 'id: target' })],
  };
  const { engine, at } = startEngine(files, { host: { stopwatch: () => clock, perform: () => (clock += 1000) } });
  at(0, 'go', 'go');
  expect([engine.counters.rule('jump').cpuSeconds, engine.counters.rule('target').cpuSeconds]).toEqual([0, 2]);
});

describe('ptype=JSON', () => {
  const line = 'prefix {"level":"error","k8s":{"pod":"web-1"},"took":250,"who":"Zo\xc3\xab"}';

  test.each([
    ['*', true],
    ['level=error', true],
    ['level = error && k8s!pod ~ ^web-', true],
    ['level!=error', false],
    ['k8s!pod!~^db', true],
    ['took', true],
    ['missing', false],
    ['missing!=x', true],
  ])('%s', (pattern, matches) => {
    const { at } = startEngine([say(pattern, '$+{k8s!pod} $+{took} $+{who}', { ptype: 'JSON' })]);
    expect(at(0, line, 'not {json')).toEqual(matches ? ['web-1 250 Zo\xc3\xab'] : []);
  });
});

describe('log text stays apart from the text of the rule', () => {
  const wordsOf = (action, settings) => {
    const { effects, at } = startEngine([{ pattern: 'user (.*)', desc: 'by $1', action }], { settings });
    at(0, "user a'b");
    return effects[0].words[0];
  };
  const value = { value: "a'b" };

  test.each([
    ['shellcmd echo $1', ['echo ', value]],
    ['shellcmd echo %s', ['echo ', 'by ', value]],
    ['assign %c mail -s "$1"; shellcmd %c root', ['mail -s "', value, '"', ' root']],
    ['add S $1; copy S %c; shellcmd echo %c', ['echo ', value]],
    ['assignsq %c $1; shellcmd echo %c', ['echo ', "'", { value: 'a' }, "'\\''", { value: 'b' }, "'"]],
    ['shellcmd echo %{x_$1} | cat', ['echo ', { value: "%{x_a'b" }, '} | cat']],
  ])('%s', (action, fragments) => {
    expect(wordsOf(action)).toEqual(fragments);
  });

  test('but not with raw substitution', () => {
    expect(wordsOf('shellcmd echo %s', { rawSubstitution: true })).toEqual(["echo by a'b"]);
  });
});

test('values that make pattern2 faulty start no operation', () => {
  const pair = {
    type: 'Pair',
    pattern: 'from (\\w+)',
    desc: '$1',
    action: 'write - $1',
    ptype2: 'RegExp',
    pattern2: '[$1-m]',
    desc2: 'x',
    action2: 'none',
  };
  const { messages, at } = startEngine([pair]);
  expect(at(0, 'from z')).toEqual([]);
  expect(messages).toEqual([expect.stringContaining('make pattern2 faulty')]);
});

test('of rules with the same wording, a line tries only those whose other text it holds', () => {
  const rules = ['web', 'db', '(?i)MAIL', '(?:api|cdn)'].map((name, index) =>
    say(`${name}: \\d+ could not be reached`, `rule ${index}`, { rem: `id: r${index}`, continue: 'TakeNext' }),
  );
  const { engine, at } = startEngine(rules);
  const lines = ['db', 'mail', 'cdn'].map((name) => `${name}: 7 could not be reached`);
  expect(at(0, ...lines)).toEqual(['rule 1', 'rule 2', 'rule 3']);
  expect(['r0', 'r1'].map((id) => engine.counters.rule(id).evaluations)).toEqual([0, 1]);
});

test('a synthetic event may have fields, and keeps them while it is delayed and saved', () => {
  const tagged = {
    name: 'tagged',
    syntax: ['number'],
    compile:
      ({ number }, { scope, owner }) =>
      () =>
        scope.synthetic.raise(owner, '', { line: 'tagged', fields: Fields.of({ tag: 'x' }) }, undefined, +number[0]),
  };
  const rules = load(
    [
      { pattern: 'go', desc: 'd', action: 'tagged 0; tagged 5' },
      { pattern: 'tagged', desc: 'd', action: 'write - $+{tag}' },
    ],
    { plugins: [{ actions: [tagged] }] },
  );
  const first = startEngine(rules);
  expect(first.at(0, 'go')).toEqual(['x']);
  const second = startEngine(rules);
  second.engine.restore(first.engine.snapshot());
  expect(second.at(5)).toEqual(['x']);
});
