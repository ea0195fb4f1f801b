import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { ruleWith } from './detection-text.js';

const SCRIPT = fileURLToPath(new URL('../../scripts/sigma-public.js', import.meta.url));

test.each([
  ['["a"]\n[]\n', 0, /empty list: nobody\n2 rules loaded.*\n1 matches\n0 differences/],
  ['[]\n["b"]\n', 1, /missing, line 2: b\nnot expected, line 1: a\n2 differences/],
])('the script for public rules compares the matches with %j', (expected, status, output) => {
  const folder = mkdtempSync(join(tmpdir(), 'secant-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const files = {
    'a.yml': ruleWith('f: 1', 'a'),
    'b.yml': ruleWith("f|expand: '%nobody%'", 'b'),
    events: '{"f":1}\n{"f":2}\n',
    expected,
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  const options = { encoding: 'utf8', env: { ...process.env, INIT_CWD: folder } };
  const run = spawnSync(process.execPath, [SCRIPT, '.', '--events=events', '--expected=expected'], options);
  expect(run).toMatchObject({ status, stdout: expect.stringMatching(output) });
});
