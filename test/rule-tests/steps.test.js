import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { lacks } from '../support/needs.js';
import { makeFolder } from '../support/secant.js';
import { runSuite, single, steps, THRESHOLD } from './suite.js';

async function passes(...args) {
  expect((await runSuite(...args)).text).toMatch(/\n\d+ tests? passed\n$/);
}

async function failure(...args) {
  const { passed, text } = await runSuite(...args);
  expect(passed).toBe(false);
  return text.replace(/^.*\n.*\n|\n\n.*\n$/g, '').replace(/^ {8}/gm, '');
}

const TWICE = '{ line: fail a, repeat: 2 }';
const ECHO = single('(.+)', 'write - $1');

describe('checks', () => {
  test('expect shows what is missing and what is extra, in order', async () => {
    const yaml = steps('{ lines: [one, two, three], every: 5s }', 'expect: [one, { contains: "2" }, three, four]');
    expect(await failure(yaml, ECHO)).toBe(`a.test.yaml:5: expect: the actions differ (- expected, + actual)
  write - "one" at 0s
- text that contains "2"
+ write - "two" at 5s
  write - "three" at 10s
- "four"`);
  });

  test('expect minds the order, and an empty one allows no action', async () => {
    await failure(steps('lines: [one, two]', 'expect: [two, one]'), ECHO);
    expect(await failure(steps('line: one', 'expect: []'), ECHO)).toContain('+ write - "one" at 0s');
  });

  test('a long diff starts near the first difference and is cut short', async () => {
    const yaml = steps('{ line: x, repeat: 500 }', `expect: [${Array(100).fill('x')}]`);
    const lines = (await failure(yaml, ECHO)).split('\n');
    expect([lines[1], lines.at(-1), lines.length]).toEqual(['  ... 97 as expected', '  ... and 364 more', 42]);
  });

  test.each([
    ['text: alert a', 'text: alert'],
    ['contains: ert', 'contains: zzz'],
    ["matches: '(?i)^ALERT \\w$'", "matches: '^ALERT'"],
    ['action: WRITE', 'action: pipe'],
    ["target: '-'", 'target: out.log'],
    ['operation: guessing by a', 'operation: guessing by b'],
    ['rule: guess, at: 0s', 'rule: guess, at: 1s'],
    ['at: 2024-01-01T00:00:00Z', 'at: 2024-01-01T00:00:00+01:00'],
  ])('a matcher with %s accepts the action, and one with %s does not', async (right, wrong) => {
    await passes(steps(TWICE, `{ expect: { ${right} }, include: { ${right} }, forbid: { ${wrong} } }`));
    expect(await failure(steps(TWICE, `include: { ${wrong} }`))).toMatch(/: missing: .*\n {2}write - "alert a"/);
    expect(await failure(steps(TWICE, `forbid: { ${right} }`))).toMatch(/: forbidden: .*\n {2}write - "alert a"/);
  });

  test('checks in a row see the same actions, and a later one only new ones', async () => {
    expect(await failure(steps(TWICE, 'include: alert a', 'forbid: alert a'))).toContain('forbidden');
    await passes(steps(TWICE, 'expect: alert a', 'wait: 61', 'expect: { action: shellcmd, target: unblock a }'));
  });

  test('a check of contexts does not hide actions from the next check', async () => {
    await failure(steps(TWICE, 'contexts: { BAD_a: true }', 'wait: 1', 'expect: []'));
  });

  test('synthetic events count only where a check names them', async () => {
    await passes(steps(TWICE, 'expect: [alert a, { action: event, text: noticed a }]', 'forbid: noticed a'));
    await failure(steps(TWICE, 'forbid: { action: event }'));
  });

  test('contexts and variables are compared', async () => {
    await passes(steps(TWICE, '{ wait: 30s, contexts: { BAD_a: true }, variables: { last: a } }'));
    expect(
      await failure(steps(TWICE, '{ contexts: { BAD_a: false, BAD_b: true }, variables: { last: b, no: c } }')),
    ).toBe(
      `a.test.yaml:5: contexts: the context BAD_a exists
the context BAD_b does not exist; these do: BAD_a
%last is "a", and should be "b"
%no is not set, and should be "c"`,
    );
  });

  test('a misspelt action or rule fails, where forbid would pass for ever', async () => {
    expect(await failure(steps('forbid: { action: wirte }'))).toContain("did you mean 'write'?");
    expect(await failure(steps('forbid: { rule: guesss }'))).toContain("did you mean 'guess'?");
  });

  test('a fault that the engine survives fails the test', async () => {
    const yaml = `settings: { max-loop: 3 }\n${steps('line: x', 'expect: []')}`;
    expect(await failure(yaml, single('x', 'assign %a 1; while %a (none)'))).toContain('--max-loop');
  });

  test('control characters in a diff are escaped', async () => {
    expect(await failure(steps('line: "\\e[2Jå"', 'expect: []'), ECHO)).toContain('"\\x1b[2Jå"');
  });
});

describe('the clock', () => {
  const TIME = single('x', 'write - %.year-%.mon-%.mday %.hmsstr');

  test("follows the lines' timestamps, unless at or clock: manual says otherwise", async () => {
    const lines = 'lines: ["2025-03-04T09:00:00Z x", "2025-03-04T09:01:40Z x", "2025-03-04T08:00:00Z x"]';
    await passes(steps(lines, 'expect: [2025-03-04 09:00:00, { at: 100s }, { at: 100s }]'), TIME);
    await passes(steps(`{ ${lines}, at: 5s }`, 'expect: [2025-03-04 09:00:05, { at: 5s }, { at: 5s }]'), TIME);
    await passes(`settings: { clock: manual }\n${steps(lines, 'forbid: { contains: "2025" }')}`, TIME);
  });

  test.each([2021, 2027])('takes the year of a syslog line from start: %i', async (year) => {
    await passes(`start: ${year}-03-04\n${steps('line: "Mar  4 09:00:00 x"', `expect: ${year}-03-04 09:00:00`)}`, TIME);
  });

  test('moves by wait, until and drain, and never back', async () => {
    await passes(steps('wait: 1h30m', 'until: 1d', 'wait: 5', 'line: x', 'expect: 2024-01-02 00:00:05'), TIME);
    await passes(steps(TWICE, 'drain: true', 'include: { action: shellcmd, at: 61s }'));
    expect(await failure(steps('wait: 10s', '{ line: x, at: 5s }', 'expect: []'))).toContain(
      'a.test.yaml:5: steps: the clock cannot go back from 10s to 5s',
    );
  });

  test('runs Calendar rules in the zone of the test, and the next test in its own', async () => {
    const rules = 'type=Calendar\ntime=0 3 * * *\ndesc=d\naction=write - %.hmsstr\n';
    const night = (zone, at) => `- { name: ${zone}, settings: { timezone: ${zone} }, start: 2025-01-01T00:00:00Z,
    steps: [{ wait: 1d, expect: { text: '03:00:00', at: ${at} } }] }\n`;
    await passes(`tests:\n${night('Asia/Tokyo', '18h')}${night('UTC', '3h')}`, rules);
  });
});

describe('input', () => {
  test('has a source, a context and fields, all kept as written', async () => {
    const rules = single('x', 'write - $+{_inputsrc} $+{k8s!pod} $+{code}', 'context=FROM_API\n');
    const step = '{ line: x, source: api.log, context: FROM_API, fields: { k8s: { pod: pä }, code: 007 } }';
    await passes(steps('line: x', step, 'expect: api.log pä 007'), rules);
  });

  test('comes from a log file beside the test', async () => {
    await passes(steps('file: logs/a.log', 'expect: [one, two]'), ECHO, { 'logs/a.log': '\ufeffone\r\ntwo\r\n' });
  });

  test('includes internal events', async () => {
    await passes(steps('internal: SEC_SHUTDOWN', 'expect: [SEC_STARTUP, SEC_SHUTDOWN]'), ECHO);
  });

  test('decides how scripts end', async () => {
    const rules =
      'type=SingleWithScript\nptype=SubStr\npattern=x\nscript=probe\ndesc=d\naction=write - up\naction2=write - down\n';
    const round = (text) => `{ line: x, expect: [{ action: script, target: probe }, ${text}] }`;
    await passes(steps(round('up'), 'scripts: fail', round('down')), rules);
  });
});

test('no action is performed', async () => {
  const made = join(makeFolder(), 'made');
  await passes(
    steps('line: x', 'expect: [{ action: write }, { action: shellcmd }]'),
    single('x', `write ${made}; shellcmd touch ${made}`),
  );
  expect(existsSync(made)).toBe(false);
});

test('each test starts with no state', async () => {
  const once = (name) => `- { name: ${name}, steps: [{ line: fail a, expect: [] }] }\n`;
  await passes(`tests:\n${once('one')}${once('two')}`, THRESHOLD);
});

test.skipIf(lacks('Perl in rule tests', 'perl'))("each test has its own Perl, on the test's clock", async () => {
  const once = (name) => `- { name: ${name}, steps: [{ line: x, at: 7s, expect: 1 1704067207 }] }\n`;
  await passes(
    `tests:\n${once('one')}${once('two')}`,
    single('x', 'lcall %n -> (sub { ++$n . " " . time }); write - %n'),
  );
});
