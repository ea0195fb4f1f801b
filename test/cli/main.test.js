import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ECHO, rule } from '../local/rules.js';
import { makeFolder, runSecant, SECANT } from '../support/secant.js';

const FILES = { 'r.sec': ECHO, 'in.log': 'a\n', 'logs/x': '', 'in.xz': Buffer.from('\xfd7zXZ\0\0', 'latin1') };

test.each([
  ['--conf=no.sec --input=in.log', 1, 'cannot read no.sec: no such file or directory'],
  ['--conf=*.rules --input=in.log', 1, 'no rule file matches *.rules'],
  ['--conf=logs --input=in.log', 1, 'cannot read logs: it is a directory'],
  ['--input=in.log', 2, 'no rule file is named'],
  ['--conf=r.sec --input=in.log --input=no.log --notail', 1, 'cannot read no.log: no such file'],
  ['--conf=r.sec --input=no.log', 1, '--reopen-timeout=N waits for it'],
  ['--conf=r.sec --input=*.txt', 1, 'no input file matches *.txt'],
  ['--conf=r.sec --input=in.xz --notail', 1, 'compressed with xz'],
  ['--conf=r.sec --input=in.log --log=no/x', 1, 'cannot open the log file'],
  ['--conf=r.sec --input=in.log --state-dir=in.log', 1, 'it is not a directory'],
  ['--conf=r.sec --input=in.log --umask=0999', 2, '--umask needs a mode'],
  ['--conf=r.sec --input=in.log --syslog=local9', 2, '--syslog needs a facility'],
  ['--conf=r.sec --input=in.log --group=adm', 2, '--group needs --user'],
  ['--conf=r.sec --input=in.log --timezone=Nowhere', 2, 'unknown time zone Nowhere'],
  ['--conf=r.sec in.log', 2, 'unexpected argument "in.log"'],
  ['--conf=r.sec --ntail', 2, 'did you mean --tail?'],
  ['rnu', 2, 'did you mean the command run?'],
])('%s gives one line and status %i', async (line, expected, message) => {
  const { status, stdout, stderr } = await runSecant(line.split(' '), { cwd: makeFolder(FILES) });
  expect(stderr).toMatch(/^secant: [^\n]+\n$/);
  expect(stderr).toContain(message);
  expect([status, stdout]).toEqual([expected, '']);
});

test('a faulty rule is reported with its place, and the others run', async () => {
  const cwd = makeFolder({ 'r.sec': rule({ pattern: '(', action: 'none' }) + ECHO });
  const args = ['--conf=r.sec', '--input=-', '--notail', '--log=log'];
  const { status, stdout, stderr } = await runSecant(args, { cwd, input: 'a\n' });
  expect([status, stdout]).toEqual([0, 'a\n']);
  expect(stderr).toContain('r.sec:4: ');
  expect(readFileSync(`${cwd}/log`, 'utf8')).toContain('r.sec:4: ');
});

test('--testonly exits with 1 for a faulty rule, with 0 otherwise, and opens no input', async () => {
  const cwd = makeFolder({ 'good.sec': ECHO, 'bad.sec': 'type=Nothing\n' });
  expect((await runSecant(['-testonly', '-conf=good.sec', '-input=no.log'], { cwd })).status).toBe(0);
  expect((await runSecant(['-testonly', '-conf=*.sec'], { cwd })).status).toBe(1);
});

test('the resource file adds to the command line', async () => {
  const cwd = makeFolder({ ...FILES, rc: '--input\nin.log\n--notail\n' });
  expect((await runSecant(['run', '--conf=r.sec'], { cwd, env: { SECRC: 'rc' } })).stdout).toBe('a\n');
});

test('help lists the commands and the flags, and --version the version', async () => {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url)));
  expect((await runSecant(['--version'])).stdout).toBe(`secant ${version}\n`);
  expect((await runSecant(['--help'])).stdout).toMatch(/^ {2}run {2}[\s\S]*--state-dir=DIR/m);
});

test('a reader that has seen enough ends the run quietly', () => {
  const script = '{ yes | "$0" "$1" --conf=r.sec --input=-; echo "status $?" >&2; } | head -1';
  const { stdout, stderr } = spawnSync('sh', ['-c', script, process.execPath, SECANT], {
    cwd: makeFolder(FILES),
    encoding: 'utf8',
  });
  expect([stdout, stderr]).toEqual(['y\n', 'status 0\n']);
});

test('output that cannot be written is an error', () => {
  const script = '"$0" "$1" --conf=r.sec --input=in.log --notail >/dev/full';
  const { status, stderr } = spawnSync('sh', ['-c', script, process.execPath, SECANT], {
    cwd: makeFolder(FILES),
    encoding: 'utf8',
  });
  expect(stderr).toContain('cannot write to standard output: no space left on device');
  expect(status).toBe(1);
});
