import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { SecantError } from '../../src/base/errors.js';
import { PerlExit } from '../../src/rules/perl.js';
import { lacks } from '../support/needs.js';
import { perlPerTest } from './support.js';

function isAlive(pid) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'latin1'));
  } catch {
    return false;
  }
}

describe.skipIf(lacks('embedded Perl', 'perl'))('the life of the interpreter', () => {
  const open = perlPerTest();

  test.each(['/nowhere/perl', 'true', 'false'])('%s as the interpreter is refused at the first use', (perlProgram) => {
    const { perl } = open({ perlProgram });
    expect(() => perl.compile('sub { 1 }')).toThrow(SecantError);
    expect(() => perl.isPure(['1'])).toThrow(/--perl-program/);
  });

  test('exit gives its status, after END blocks have run', () => {
    const { run, printed } = open();
    run('END { print "bye" }');
    expect(() => run('eval { exit 7 }')).toThrow(new PerlExit(7));
    expect(printed).toEqual(['bye']);
  });

  test('closing flushes the files that the code holds open', () => {
    const folder = mkdtempSync(join(tmpdir(), 'secant-perl-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const { perl, run } = open();
    run(`open OUT, '>', '${folder}/out'; print OUT 'buffered'`);
    perl.close();
    expect(readFileSync(join(folder, 'out'), 'latin1')).toBe('buffered');
  });

  test.each(['1 while 1', 'sleep 1000', 'eval { 1 while 1 }; 1'])('%s is stopped, and the globals stay', (code) => {
    const { run } = open({ perlTimeout: 0.3 });
    run('$kept = 1');
    expect(() => run(code)).toThrow(/ran past --perl-timeout/);
    expect(run('$kept')).toBe('1');
  });

  test('code that blocks signals is killed, and a new interpreter takes over', () => {
    const { run } = open({ perlTimeout: 0.5 });
    const block = 'my $all = POSIX::SigSet->new; $all->fillset; POSIX::sigprocmask(POSIX::SIG_BLOCK(), $all)';
    expect(() => run(`${block}; 1 while 1`)).toThrow(/did not stop when told/);
    expect(run('6 * 7')).toBe('42');
  });

  test('after a crash, functions, modules and declarations are there again', () => {
    const { perl, run } = open();
    const compiled = perl.compile('sub { Text::Abbrev->can("abbrev") && double(ceil($_[0])) }');
    run('require Text::Abbrev');
    run('use POSIX "ceil"; sub double { 2 * shift }');
    const stored = perl.evaluate(['sub { "stored ', { value: 'value' }, '" }']).code;
    expect(() => run('fork or sleep 2, exit; kill "KILL", $$')).toThrow(/Perl was killed by SIGKILL/);
    expect([perl.call(compiled, ['1.5']), perl.call(stored, [])]).toEqual(['4', 'stored value']);
  });

  test('signals that are meant for Secant do not end it', () => {
    const { run } = open();
    const pids = run('$kept = 1; "$$ " . getppid').split(' ');
    for (const pid of pids) for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGUSR1']) process.kill(+pid, signal);
    expect(run('$kept')).toBe('1');
  });

  test.skipIf(process.platform !== 'linux')('it ends when Secant is killed, even in an endless loop', async () => {
    const script = `
      import { createPerl } from '${new URL('../../dist/perl/host.js', import.meta.url)}';
      createPerl({ log() {} }).evaluate(['print STDERR "$$ " . getppid; 1 while 1']);`;
    const parent = spawn(process.execPath, ['--input-type=module', '-e', script]);
    const pids = String((await once(parent.stderr, 'data'))[0]).split(' ');
    expect(pids.map(isAlive)).toEqual([true, true]);
    parent.kill('SIGKILL');
    await expect.poll(() => pids.map(isAlive), { timeout: 30_000 }).toEqual([false, false]);
  });
});
