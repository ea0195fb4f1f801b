import { readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import * as library from '../../dist/index.js';
import { single, THRESHOLD } from '../rule-tests/suite.js';
import { lacks } from '../support/needs.js';
import { runSecant } from '../support/secant.js';

const at = (seconds) => new Date(Date.UTC(2025, 0, 1, 0, 0, seconds));
const texts = (actions) => actions.map(({ text }) => text);
const DEMO = readFileSync('examples/demo/sample.log', 'utf8').trimEnd().split('\n');
const feedAll = (correlator, lines) =>
  lines.flatMap((line) => correlator.feed(line, { time: new Date(line.slice(0, 20)) }));

function open(text, options = {}) {
  const correlator = new library.Correlator({ rules: [{ name: 'a.sec', text }], ...options });
  onTestFinished(() => correlator.close());
  return correlator;
}

test('the package exports these values and no others', () => {
  expect(Object.keys(library).sort()).toEqual(['Correlator', 'RejectedError', 'RetryLaterError', 'SecantError']);
});

test('each call gives the actions that it caused, as records', () => {
  const correlator = open(THRESHOLD);
  expect([correlator.now, correlator.nextDue]).toEqual([undefined, undefined]);
  expect(correlator.feed('fail 東京', { time: at(0) })).toEqual([]);
  expect(correlator.feed('fail 東京', { time: at(5), source: 'auth' })).toMatchObject([
    {
      time: '2025-01-01T00:00:05Z',
      rule: 'guess',
      operation: 'guessing by 東京',
      action: 'write',
      target: '-',
      text: 'alert 東京',
      cause: { file: 'auth', line: 2 },
    },
  ]);
  expect([correlator.contexts(), correlator.now, correlator.nextDue]).toEqual([['BAD_東京'], at(5), at(36)]);
  expect(correlator.advance(at(60))).toEqual([]);
  expect(correlator.advance(at(0))).toEqual([]);
  expect(correlator.drain()).toMatchObject([
    { time: '2025-01-01T00:01:01Z', target: 'unblock 東京', cause: { timer: true } },
  ]);
});

test('it gives the alerts that secant run gives', async () => {
  const args = ['--conf=examples/demo/*.sec', '--input=examples/demo/sample.log', '--clock=event', '--notail'];
  const alerts = texts(feedAll(open('', { rules: ['examples/demo/*.sec', 'examples/demo/ssh.sec'] }), DEMO));
  expect(`${alerts.join('\n')}\n`).toBe((await runSecant(args)).stdout);
});

test('saving and restoring before any line changes no record', () => {
  const options = { rules: ['examples/demo/*.sec'] };
  const whole = feedAll(open('', options), DEMO);
  expect(whole).toHaveLength(8);
  for (let cut = 0; cut < DEMO.length; cut++) {
    const first = open('', options);
    const before = feedAll(first, DEMO.slice(0, cut));
    expect([...before, ...feedAll(open('', { ...options, state: first.save() }), DEMO.slice(cut))]).toEqual(whole);
  }
});

test('a line has a context and fields, and rule text may come from Windows', () => {
  const rules = single('größe', 'write - $+{pod!name} $+{n}', 'context=API\n');
  const correlator = open(`\ufeff${rules.replaceAll('\n', '\r\n')}`);
  expect(correlator.feed('größe', { time: at(0) })).toEqual([]);
  expect(texts(correlator.feed('größe', { context: 'API', fields: { pod: { name: 'pä' }, n: 7 } }))).toEqual(['pä 7']);
});

test('runScript decides between action and action2, and may not call back in', () => {
  const rules =
    'type=SingleWithScript\nptype=RegExp\npattern=(\\w+)\nscript=ping $1\ndesc=d\naction=write - up\naction2=write - down\n';
  const correlator = open(rules, {
    runScript: ({ target }) => (target === 'ping c' ? correlator.drain() : target === 'ping a'),
  });
  expect(['a', 'b'].map((host) => correlator.feed(host, { time: at(0) }).at(-1).text)).toEqual(['up', 'down']);
  expect(() => correlator.feed('c')).toThrow('cannot be called from its own callback');
});

test("a plugin's faults are logged, and the rules go on", () => {
  const run = (text) => (text === 'bad' ? JSON.parse('{') : text.toUpperCase());
  const plugins = [{ name: 'case', stateful: false, actions: [{ name: 'upper', setsVariable: true, run }] }];
  const logged = [];
  const correlator = open(single('(.+)', 'upper %x $1; write - <%x>'), {
    plugins,
    log: (...entry) => logged.push(entry),
  });
  expect(['å', 'bad', 'b'].flatMap((line) => texts(correlator.feed(line, { time: at(0) })))).toEqual([
    '<Å>',
    '<>',
    '<B>',
  ]);
  expect(logged).toEqual([['error', expect.stringMatching(/^a.sec:1: rule .*: upper failed: plugin case: /)]]);
});

test.each([
  ['rules', "a.sec:5: unknown action 'wirte'", () => open(single('x', 'wirte'))],
  ['rules', 'no rule file matches gone/*.sec', () => open('', { rules: ['gone/*.sec'] })],
  ['usage', 'rules must be a list', () => open('', { rules: 'a.sec' })],
  ['usage', "did you mean 'bufsize'?", () => open(THRESHOLD, { settings: { bufsiz: 1 } })],
  ['usage', 'the setting evidence needs a whole number', () => open(THRESHOLD, { settings: { evidence: -1 } })],
  ['usage', 'the clock has not started', () => open(THRESHOLD).feed('x')],
  ['usage', 'a time must be a valid Date', () => open(THRESHOLD).advance(1700000000)],
  ['usage', 'a line must be a string', () => open(THRESHOLD).feed(Buffer.from('x'), { time: at(0) })],
  ['state', 'the state is not what save() gave', () => open(THRESHOLD, { state: open(THRESHOLD).save().slice(0, -3) })],
  ['state', 'from a later version', () => open(THRESHOLD, { state: '{"secant":2}' })],
  ['plugin', 'plugin number 1: it adds nothing', () => open(THRESHOLD, { plugins: [{ name: 'p' }] })],
])('a fault is a SecantError with the code %s: %s', (code, message, call) => {
  expect(call).toThrow(
    expect.objectContaining({ name: 'SecantError', code, message: expect.stringContaining(message) }),
  );
});

describe.skipIf(lacks('Perl in the library', 'perl'))('with Perl', () => {
  test('globals are saved too', () => {
    const rules = single('x', 'lcall %n -> (sub { ++$count }); write - %n');
    const first = open(rules);
    first.feed('x', { time: at(0) });
    first.save();
    expect(texts(open(rules, { state: first.save() }).feed('x'))).toEqual(['2']);
  });

  test('exit closes the correlator, and not the program', () => {
    const correlator = open(single('x', 'lcall %n -> (sub { exit 3 })'));
    expect(() => correlator.feed('x', { time: at(0) })).toThrow('Perl code called exit(3)');
    expect(() => correlator.feed('x')).toThrow('the correlator is closed');
  });
});
