import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { makeFolder, runSecant } from '../support/secant.js';
import { lint, pair, rule } from './support.js';

const FILES = {
  'good.sec': rule({ action: 'write @pagr $1' }),
  'link.sec': pair({ pattern: 'link (\\S+) is (\\w+)', pattern2: 'link $1 is up' }),
  'bad.sec': rule({ action: 'wirte - é' }),
  'outputs.yaml': 'outputs:\n  pager: { type: file, path: alerts.log }\n',
};

const check = (...args) => runSecant(['check', ...args], { cwd: makeFolder(FILES) });

describe('secant check', () => {
  test('sound rules give one line and status 0', async () => {
    expect(await check('good.sec')).toMatchObject({
      status: 0,
      stdout: '1 rule loaded from 1 file: no problems\n',
      stderr: '',
    });
  });

  test('a warning gives the place, the cause and the cure, and fails only on request', async () => {
    const [lenient, strict] = await Promise.all([check('link.sec'), check('--fail-on-warnings', 'link.sec')]);
    expect([lenient.status, strict.status]).toEqual([0, 1]);
    expect(lenient.stdout.split('\n').slice(0, 3)).toEqual([
      'link.sec:7: warning: pattern2 can never match, because pattern takes the same lines first [hidden-pattern2]',
      '  7 | pattern2=link $1 is up',
      '  help: make pattern match only the opening event',
    ]);
  });

  test('--json lists errors and warnings, those about outputs too', async () => {
    const { status, stdout } = await check('--json', '--outputs=outputs.yaml', 'bad.sec', '--conf=g*.sec');
    expect(status).toBe(1);
    expect(JSON.parse(stdout)).toMatchObject({
      files: 2,
      rules: 1,
      errors: 1,
      warnings: 1,
      diagnostics: [
        { severity: 'warning', code: 'unknown-output', file: 'good.sec', line: 5 },
        { severity: 'error', code: 'unknown-action', file: 'bad.sec', line: 5, source: 'action=wirte - é' },
      ],
    });
  });

  test('no file, or one that is not there, is an error', async () => {
    const [none, absent] = await Promise.all([check(), check('good.sec', 'absent.sec')]);
    expect([none.status, absent.status]).toEqual([2, 1]);
    expect(absent.stderr).toContain('absent.sec');
  });
});

describe('the example rules', () => {
  const examples = fileURLToPath(new URL('../../examples', import.meta.url));
  const files = readdirSync(examples, { recursive: true }).filter((name) => name.endsWith('.sec'));
  // A plugin's rules use words that only the plugin defines.
  const folders = [...new Set(files.map(dirname))].filter((folder) => !folder.startsWith('plugin'));

  test.each(folders)('%s raises nothing', (folder) => {
    const [text, ...others] = files
      .filter((name) => dirname(name) === folder)
      .map((name) => readFileSync(join(examples, name), 'latin1'));
    expect(lint(text, { others })).toEqual([]);
  });
});
