import { expect, test } from 'vitest';
import { runSuite, steps } from './suite.js';

const OK = steps('expect: []');

test.each([
  ['', "a.test.yaml:1: needs lines of the form 'key: value'"],
  ['tests: []', 'a.test.yaml:1: tests: the list is empty'],
  ['test: []', "a.test.yaml:1: test: unknown key; did you mean 'tests'?"],
  ['tests:\n- steps: []', 'a.test.yaml:2: tests: a test needs a name'],
  [`${OK}- name: t\n  steps: [expect: []]`, 'a.test.yaml:5: name: another test has this name'],
  [`${OK}---\n${OK}`, 'a.test.yaml:5: a test file is one YAML document'],
  [`rules: b.sec\n${OK}`, 'a.test.yaml:1: rules: cannot read b.sec: no such file or directory'],
  [`rules: [a.sec, 'b*.sec']\n${OK}`, 'a.test.yaml:1: rules: no rule file matches b*.sec'],
  [`plugins: b.js\n${OK}`, 'cannot load the plugin b.js: there is no such file'],
  [`settings:\n  intevent: true\n${OK}`, "a.test.yaml:2: intevent: unknown setting; did you mean 'intevents'?"],
  [`settings:\n  bufsize: big\n${OK}`, 'a.test.yaml:2: bufsize needs a whole number of at least 0, not "big"'],
  [`settings:\n  timezone: Mars/Olympus\n${OK}`, 'a.test.yaml:2: timezone: '],
  [`start: 2025-02-30\n${OK}`, 'a.test.yaml:1: start: needs a time such as'],
  [Buffer.from(steps('expect: größe'), 'latin1'), 'a.test.yaml:4: the line is not UTF-8'],
  [steps('line: x'), 'a.test.yaml:4: steps: a test must end with a check'],
  [
    steps('line: sshd: failed', 'expect: []'),
    "a.test.yaml:4: Nested mappings are not allowed in compact mappings; text with ': ' in it needs quotes",
  ],
  [steps('line: {"a": 1}', 'expect: []'), 'a.test.yaml:4: line: needs text; put it in quotes'],
  [steps('line: job #12 failed', 'expect: []'), "a.test.yaml:4: line: YAML takes ' #' for the start of a comment"],
  [steps('line: *gone', 'expect: []'), 'a.test.yaml:4: line: there is no anchor &gone'],
  [steps('expect: [ALERT: disk]'), 'a.test.yaml:4: ALERT: unknown key; use text, contains'],
  [steps('expect:'), 'a.test.yaml:4: expect: needs a value, or [] for none'],
  [steps('expect: [{}]'), 'a.test.yaml:4: expect: needs text, or some of'],
  [steps('forbid: []'), 'a.test.yaml:4: forbid: an empty list checks nothing'],
  [steps('contexts: {}'), 'a.test.yaml:4: contexts: an empty list checks nothing'],
  [steps('expect: { matches: "(" }'), 'a.test.yaml:4: matches: faulty regular expression'],
  [steps('expcet: []'), "a.test.yaml:4: expcet: unknown key; did you mean 'expect'?"],
  [steps('wait: 1.5s', 'expect: []'), 'a.test.yaml:4: wait: needs whole seconds'],
  [steps('{ line: x, wait: 1s }', 'expect: []'), 'a.test.yaml:4: steps: a step does one thing'],
  [steps('{ repeat: 2 }', 'expect: []'), 'a.test.yaml:4: steps: needs one of line, lines and file'],
  [steps('{ line: x, repeat: 0 }', 'expect: []'), 'a.test.yaml:4: repeat: needs a whole number from 1'],
  [steps('file: gone.log', 'expect: []'), 'a.test.yaml:4: file: cannot read gone.log'],
  [steps('{ line: x, fields: &a { b: *a } }', 'expect: []'), 'a.test.yaml:4: b: is nested too deeply'],
])('a faulty test file is refused with its line and key: %#', async (yaml, message) => {
  const { passed, text } = await runSuite(yaml);
  expect(text).toContain(message);
  expect(text).toContain('0 tests passed, 1 file could not run');
  expect(passed).toBe(false);
});

test.each([
  ['type=Single\nptype=SubStr\npattern=x\ndesc=d\naction=wirte - x\n', "a.sec:5: unknown action 'wirte'"],
  ['# nothing yet\n', 'there is no rule in a.sec'],
])('a test of silence does not pass on rules that did not load: %#', async (rules, message) => {
  expect(await runSuite(OK, rules)).toMatchObject({ passed: false, text: expect.stringContaining(message) });
});

test.each([
  ['CRLF line ends', (text) => text.replaceAll('\n', '\r\n')],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
])('a test file may have %s', async (_, convert) => {
  const yaml = steps('lines: |\n      fail å\n      fail å', 'expect: alert å');
  expect(await runSuite(convert(yaml))).toMatchObject({ passed: true });
});
