import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createPerl } from '../../src/perl/host.js';
import { loadRules } from '../../src/processor/language.js';
import { allowsAction } from '../../src/rules/action-signature.js';
import { stringContent } from '../../src/rules/own-text.js';
import { makeFolder, runSecant, writeFiles } from '../support/secant.js';
import { linesOf, rule } from './rules.js';

/** Each step is a value for `$1` and an action list. HERE stands for the folder. */
async function run(setup, steps) {
  const cwd = makeFolder({ 'logs/keep': '' });
  const rules = [
    rule({ pattern: 'SEC_STARTUP', action: setup }),
    ...steps.map(([, action, group = '.*'], i) => rule({ pattern: `^${i} (${group})`, action })),
  ];
  const lines = steps.map(([value], i) => `${i} ${value}\n`);
  writeFiles(cwd, { r: rules.join('').replaceAll('HERE', cwd), in: lines.join('').replaceAll('HERE', cwd) });
  const result = await runSecant(['--conf=r', `--input=${cwd}/in`, '--notail', '--intevents'], { cwd });
  return { ...result, cwd, logs: readdirSync(`${cwd}/logs`).filter((name) => name !== 'keep') };
}

test('a string that eval puts in a variable is the command or code that it is in SEC', async () => {
  const setup = String.raw`eval %mail ("sed 's/^/mail: /' | cat"); eval %re ('^a.c'); eval %out ("-"); eval %to ("a\@b")`;
  const { stdout, stderr, cwd } = await run(setup, [
    ['ann', "pipe '$1 %to' %mail"],
    ['abc', 'eval %r ("$1" =~ /%re/); write %out match %r'],
    ['x; touch proof', 'eval %c ("echo $1 | tr x X"); shellcmd %c'],
    ['$(touch proof)', 'eval %kept ($$kept = "$1"); eval %c ("echo $$kept"); shellcmd %c'],
  ]);
  expect(stderr).toBe('');
  expect(linesOf(stdout).sort()).toEqual(['$(touch proof)', 'X; touch proof', 'mail: ann a@b', 'match 1']);
  expect(existsSync(`${cwd}/proof`)).toBe(false);
});

test('a path may be absolute if Perl, a pattern or the command line names its folder', async () => {
  const { logs, stderr, cwd } = await run(
    'eval %dir (use Cwd; getcwd . "/logs"); eval %f (sub { "HERE/logs/$$_[0]" })',
    [
      ['a', 'write %dir/$1'],
      ['b', 'lcall %p $1 -> (sub { "HERE/logs/" . shift }); write %p'],
      ['c', 'call %p %f $1; write %p'],
      ['d', 'eval %p ("%dir/" . lc "$1"); assign %q %p; write %q'],
      ['HERE/logs/e', 'write $1', 'HERE/logs/.*'],
      ['f', 'shellcmd echo hi >> %dir/$1'],
      ['g', 'write $+{_inputsrc}.out $1'],
    ],
  );
  expect(stderr).toBe('');
  expect(logs).toEqual([...'abcdef']);
  expect(readFileSync(`${cwd}/in.out`, 'utf8')).toBe('g\n');
});

test('log text neither leaves such a folder nor names one', async () => {
  const { logs, cwd } = await run('eval %dir ("HERE/logs")', [
    ['../a', 'write %dir/$1'],
    ['../b', 'lcall %p $1 -> (sub { "HERE/logs/" . shift }); write %p'],
    ['HERE/logs/../c', 'write $1', 'HERE/logs/.*'],
    ['HERE/d', 'lcall %p $1 -> (sub { shift }); write %p'],
    ['HERE/e', 'eval %p ("$1"); write %p'],
    ['HERE/f', 'eval %p (lc "" . "$1"); write %p'],
  ]);
  expect(logs).toEqual(['.._a', '.._b', '.._c']);
  expect([...'abcdef'].filter((name) => existsSync(`${cwd}/${name}`))).toEqual([]);
});

test.each([['"a" . "b"'], ['"$x"'], ['"@x"'], ['"\\Ua"'], ["'a' x 2"], ['"a'], ['"'], ['lc "a"']])(
  '%s is more than a string',
  (code) => expect(stringContent([code])).toBeUndefined(),
);

test('deliver permits the text of such a string, and no other', ({ onTestFinished }) => {
  const perl = createPerl({ log() {} });
  onTestFinished(() => perl.close());
  const text = rule({ pattern: '(.+)', action: String.raw`eval %c ("mail -s $1 a\@b"); shellcmd %c` });
  const rules = loadRules([{ path: 'r', text }], { perl });
  expect(allowsAction(rules, 'shellcmd', [['mail -s ', { value: 'x' }, ' a@b']])).toBe(true);
  expect(allowsAction(rules, 'shellcmd', [['mail -s ', 'x; id', ' a@b']])).toBe(false);
});
