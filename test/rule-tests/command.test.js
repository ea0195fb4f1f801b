import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { makeFolder, runSecant } from '../support/secant.js';
import { steps, THRESHOLD } from './suite.js';

const FILES = {
  'my [rules]/a.sec': THRESHOLD,
  'my [rules]/a.test.yaml': `rules: '*.sec'\n${steps('line: fail a', 'expect: []')}`,
  'my [rules]/.hidden/b.test.yaml': 'broken',
  'my [rules]/outputs.yaml': 'no test',
  'bad/b.test.yml': `rules: ../my*/a.sec
tests:
- { name: "<a> & \\e", steps: [{ line: fail a, expect: [alert a] }] }
- { name: quiet, steps: [{ expect: [] }] }
`,
  'bad/c.test.yaml': 'tests: []',
  'empty/notes.txt': '',
};

test('a folder is searched for test files, and success exits with 0', async () => {
  expect(await runSecant(['test', 'my [rules]'], { cwd: makeFolder(FILES) })).toMatchObject({
    status: 0,
    stdout: 'my [rules]/a.test.yaml\n  ok    t\n\n1 test passed\n',
    stderr: '',
  });
});

test('failures exit with 1, leave the other tests running, and go into the JUnit file', async () => {
  const cwd = makeFolder(FILES);
  const { status, stdout } = await runSecant(['test', 'bad', '--junit=out/junit.xml'], { cwd });
  expect([status, stdout.split('\n').at(-2)]).toEqual([1, '1 test passed, 1 failed, 1 file could not run']);
  expect(readFileSync(join(cwd, 'out/junit.xml'), 'utf8').replace(/ time="[\d.]+"/g, '')).toBe(
    `<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="secant test" tests="3" failures="1" errors="1">
  <testsuite name="bad/b.test.yml" tests="2" failures="1" errors="0">
    <testcase name="&#60;a&#62; &#38; \\x1b" classname="bad/b.test.yml" file="bad/b.test.yml" line="3">
      <failure message="bad/b.test.yml:3: expect: the actions differ (- expected, + actual)">bad/b.test.yml:3: expect: the actions differ (- expected, + actual)
- &#34;alert a&#34;</failure>
    </testcase>
    <testcase name="quiet" classname="bad/b.test.yml" file="bad/b.test.yml" line="4"/>
  </testsuite>
  <testsuite name="bad/c.test.yaml" tests="1" failures="0" errors="1">
    <testcase name="bad/c.test.yaml" classname="bad/c.test.yaml" file="bad/c.test.yaml" line="1">
      <error message="bad/c.test.yaml:1: tests: the list is empty">bad/c.test.yaml:1: tests: the list is empty</error>
    </testcase>
  </testsuite>
</testsuites>
`,
  );
});

test('--only picks tests by name', async () => {
  const { status, stdout } = await runSecant(['test', 'bad/b.test.yml', '--only=QUI'], { cwd: makeFolder(FILES) });
  expect([status, stdout]).toEqual([0, 'bad/b.test.yml\n  ok    quiet\n\n1 test passed\n']);
});

test.each([
  [['my [rules]', 'empty'], 1, 'found no *.test.yaml file in empty'],
  [['gone'], 1, 'cannot read gone: no such file or directory'],
  [['my [rules]', '--only=zzz'], 1, "no test has 'zzz' in its name"],
  [['my [rules]/a.sec'], 2, 'my [rules]/a.sec is no test file; name a NAME.test.yaml or its folder'],
  [[], 2, 'name the tests: secant test FILE_OR_FOLDER...'],
])('finding no test is a failure: %j', async (args, status, message) => {
  expect(await runSecant(['test', ...args], { cwd: makeFolder(FILES) })).toMatchObject({
    status,
    stderr: `secant: ${message}\n`,
  });
});
