import { chmodSync, existsSync, readFileSync, renameSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { makeFolder, runSecant, until } from '../support/secant.js';
import { ECHO, rule, THREE_FAILURES } from './rules.js';
import { readIfThere, startService } from './service.js';

const INTERNAL = rule({ pattern: '^SEC_\\w+', context: 'SEC_INTERNAL_EVENT', action: 'write - $0' });

function start(files = {}, args = [], env = {}) {
  const cwd = makeFolder({ 'a.sec': THREE_FAILURES, 'internal.sec': INTERNAL, 'in.log': '', ...files });
  return startService(cwd, ['--intevents', ...args], env);
}

async function signal(secant, name, event) {
  secant.child.kill(name);
  await secant.waitFor(`\n${event}\n`);
}

/** A process that nobody has reaped yet has ended too. */
const isRunning = (pid) => /\) [^Z]/.test(readIfThere(`/proc/${pid}/stat`));

test('SIGHUP drops all state, reads the resource file again, and loses no line', async () => {
  const secant = await start({ rc: '', 'other.log': '' }, [], { SECRC: 'rc' });
  await secant.handle('fail ann', 'fail ann');
  writeFileSync(secant.path('rc'), '--input=other.log\n');
  await signal(secant, 'SIGHUP', 'SEC_RESTART');
  await secant.handle('fail ann');
  writeFileSync(secant.path('other.log'), 'fail bob\nfail bob\nfail bob\n');
  await secant.waitFor('three by bob');
  expect((await secant.stop()).status).toBe(0);
  expect(secant.results()).toEqual(['SEC_STARTUP', 'SEC_PRE_RESTART', 'SEC_RESTART', 'three by bob', 'SEC_SHUTDOWN']);
});

test('SIGABRT ends the operations of changed files only', async () => {
  const secant = await start({ 'b.sec': THREE_FAILURES.replace('three', 'THREE').replace('ping', 'none') });
  await secant.handle('fail ann', 'fail ann');
  utimesSync(secant.path('b.sec'), 1, 1);
  await signal(secant, 'SIGABRT', 'SEC_SOFTRESTART');
  await secant.handle('fail ann');
  expect(secant.results()).toEqual(['SEC_STARTUP', 'SEC_PRE_SOFTRESTART', 'SEC_SOFTRESTART', 'three by ann']);
});

// SEC 2.9.1 prints the same.
test.each([
  ['HUP', 'SEC_PRE_RESTART SEC_RESTART one two after-PRE_RESTART after-RESTART next tick-01 SEC_SHUTDOWN'],
  [
    'ABRT',
    'SEC_PRE_SOFTRESTART SEC_SOFTRESTART one two after-PRE_SOFTRESTART after-SOFTRESTART next late SEC_SHUTDOWN',
  ],
  ['TERM', 'SEC_SHUTDOWN'],
])('sigemul %s comes before the synthetic events that are waiting', async (name, expected) => {
  const rules =
    rule({ pattern: 'go', action: `event one; event 2 late; sigemul ${name}; event two` }) +
    rule({ type: 'Calendar', time: '* * * * *', action: 'write - tick-%.sec' }) +
    rule({ pattern: '^SEC_(\\w+)', action: 'write - $0; event after-$1' }) +
    rule({ pattern: '^[a-z]', action: 'write - $0' });
  const args = ['--conf=r.sec', '--input=-', '--notail', '--intevents', '--clock=event'];
  const input = '2024-05-10T10:00:00Z go\nnext\n2024-05-10T10:00:05Z\n';
  const { stdout } = await runSecant(args, { cwd: makeFolder({ 'r.sec': rules }), input });
  expect(stdout.trim().replaceAll('\n', ' ')).toBe(`SEC_STARTUP tick-00 after-STARTUP ${expected}`);
});

test('--user gives up root, and says that it cannot to anyone else', async () => {
  const cwd = makeFolder({ 'r.sec': rule({ pattern: '.', action: 'shellcmd id -un && id -G' }) });
  chmodSync(cwd, 0o755);
  const args = ['--conf=r.sec', '--input=-', '--notail', '--user=nobody', '--group=2', '--group=3'];
  const { stdout, stderr } = await runSecant(args, { cwd, input: 'go\n' });
  if (process.geteuid() === 0) expect([stdout, stderr]).toEqual(['nobody\n2 3\n', '']);
  else expect(stderr).toContain('--user has no effect');
});

test('a restart that cannot read its rules keeps the old ones and their state', async () => {
  const secant = await start();
  await secant.handle('fail ann', 'fail ann');
  for (const name of ['a.sec', 'internal.sec']) rmSync(secant.path(name));
  secant.child.kill('SIGHUP');
  await secant.waitFor('the old rules stay in force', 'stderr');
  await secant.handle('fail ann');
  expect(secant.results()).toContain('three by ann');
});

test('--watch keeps the state of unchanged rules, and refuses a faulty edit', async () => {
  const secant = await start({}, ['--watch']);
  await secant.handle('fail ann', 'fail ann');
  writeFileSync(secant.path('a.sec'), THREE_FAILURES.replace('thresh=3', 'thresh=many'));
  await secant.waitFor('the old rules stay in force', 'stderr');
  writeFileSync(secant.path('a.sec'), rule({ pattern: 'hello', action: 'write - new rule' }) + THREE_FAILURES);
  await secant.waitFor('the rule files changed', 'stderr');
  await secant.handle('hello', 'fail ann');
  expect(secant.results()).toEqual(['SEC_STARTUP', 'new rule', 'three by ann']);
});

test('SIGUSR2 reopens the log and the output files', async () => {
  const notes = rule({ pattern: 'note (\\w+)', action: 'write out $1; logonly noted $1' });
  const secant = await start({ 'b.sec': notes }, ['--log=log', '--log-format=json']);
  await secant.handle('note one');
  for (const name of ['out', 'log']) renameSync(secant.path(name), secant.path(`${name}.1`));
  await signal(secant, 'SIGUSR2', 'SEC_LOGROTATE');
  await secant.handle('note two');
  const read = (name) => readFileSync(secant.path(name), 'utf8');
  expect([read('out.1'), read('out')]).toEqual(['one\n', 'two\n']);
  expect(JSON.parse(read('log').trim().split('\n').at(-1))).toMatchObject({ level: 'notice', message: 'noted two' });
});

describe('SIGUSR1', () => {
  const KEEP = rule({ pattern: 'keep (.+)', action: 'create box 100; add box $1; assign %last $1' });

  test('writes a JSON dump, opens no debugger, and replaces no file', async () => {
    const secant = await start({ 'b.sec': KEEP }, ['--dump=dump', '--dumpfjson']);
    await secant.handle('fail ann', 'keep café');
    secant.child.kill('SIGUSR1');
    await until(() => existsSync(secant.path('dump')));
    expect(JSON.parse(readFileSync(secant.path('dump'), 'utf8'))).toMatchObject({
      operations: { 'a.sec | 0 | ann': { type: 'SingleWithThreshold', count: 1 } },
      contexts: [{ name: ['box'], lifetime: 100, buffer: ['café'] }],
      variables: { last: 'café' },
      inputs: { 'in.log': { status: 'Open', lines: 3 } },
      rulestats: { 'a.sec': { stats: [{ matches: 1, ruleline: 1 }, { matches: 1 }] } },
    });
    secant.child.kill('SIGUSR1');
    await secant.waitFor('dump exists', 'stderr');
    expect(secant.stderr).not.toContain('Debugger');
  });

  test('dumps delayed events, input buffers and children under the names that SEC gives them', async () => {
    const action = 'event 100 later; shellcmd sleep 60; event done';
    const files = { 'b.sec': rule({ ptype: 'RegExp2', pattern: '^a\\nb', action }) };
    const secant = await start(files, ['--dump=dump', '--dumpfjson', '--child-patience=0']);
    await secant.handle('a', 'b');
    await secant.handle('c');
    secant.child.kill('SIGUSR1');
    await until(() => existsSync(secant.path('dump')));
    await secant.stop();
    const dump = JSON.parse(readFileSync(secant.path('dump'), 'utf8'));
    expect(dump.pendingevents).toEqual([{ time: expect.any(Number), event: 'later' }]);
    expect(dump.buffer).toEqual({
      bufsize: 2,
      lastlines: { 'in.log': ['c', expect.stringMatching(/^ping/)] },
      lastsynevents: ['SEC_STARTUP', 'done'],
    });
    expect(Object.values(dump.children)).toMatchObject([{ cmdline: 'sleep 60' }]);
  });

  test('writes a text dump under a timed name, also for sigemul', async () => {
    const cwd = makeFolder({ 'r.sec': KEEP + rule({ pattern: 'dump', action: 'sigemul USR1' }) });
    const args = ['--conf=r.sec', '--input=-', '--notail', '--dump=d', '--dumpfts', '--debug=4'];
    const { stderr } = await runSecant(args, { cwd, input: 'keep one\ndump\nkeep two\n' });
    const text = readFileSync(`${cwd}/${/wrote (d\.\d+)/.exec(stderr)[1]}`, 'utf8');
    expect(text).toMatch(/== contexts ==\nbox:\n[\s\S]* {2}buffer:\n {4}- one\n\n/);
  });
});

test.each(['wall', 'event'])(
  'SIGTERM first handles the whole lines that it has from a pipe: %s clock',
  async (clock) => {
    // Matching stands still inside Perl until the signal is on its way.
    const wait = 'eval %o (open F, ">held"; select undef, undef, undef, 0.01 until -e "go"); sigemul USR2';
    const rules = rule({ pattern: 'first', action: wait }) + rule({ pattern: 'n(\\d+)', action: 'write - $1' });
    const secant = await start({ 'a.sec': rules }, ['--input=-', `--clock=${clock}`]);
    const numbers = Array.from({ length: 100 }, (_, n) => String(n));
    const lines = ['first', ...numbers.map((n) => `n${n}`)].map((line) => `2024-03-01T10:00:00Z ${line}\n`);
    secant.child.stdin.write(`${lines.join('')}n100 and half a li`);
    await until(() => existsSync(secant.path('held')));
    const exited = secant.stop();
    writeFileSync(secant.path('go'), '');
    expect((await exited).status).toBe(0);
    expect(secant.results().filter((line) => !line.includes('LOGROTATE'))).toEqual([
      'SEC_STARTUP',
      ...numbers,
      'SEC_SHUTDOWN',
    ]);
  },
);

test('Perl code that signals its own process reaches Secant, as it reaches SEC', async () => {
  const secant = await start({
    'a.sec': rule({ pattern: '^(?:USR2|TERM)$', action: 'lcall %o $0 -> (sub { kill $_[0], $$ })' }),
  });
  secant.send('USR2');
  await secant.waitFor('\nSEC_LOGROTATE\n');
  secant.send('TERM');
  expect((await secant.exited).status).toBe(0);
  expect(secant.results()).toEqual(['SEC_STARTUP', 'SEC_PRE_LOGROTATE', 'SEC_LOGROTATE', 'SEC_SHUTDOWN']);
});

test('signals are served in the middle of an endless replay', async () => {
  const cwd = makeFolder({ 'a.sec': rule({ pattern: 'never', action: 'none' }) + INTERNAL });
  const secant = await startService(cwd, ['--input=/dev/urandom', '--notail', '--intevents']);
  await secant.waitFor('SEC_STARTUP');
  expect(await secant.stop()).toMatchObject({ status: 0, stdout: 'SEC_STARTUP\nSEC_SHUTDOWN\n' });
});

test.each([
  ['--childterm', false],
  ['--nochildterm', true],
])('after SIGTERM under %s, a child still runs: %s', async (flag, survives) => {
  const rules =
    rule({ pattern: 'SEC_STARTUP', action: 'spawn ./child' }) + rule({ pattern: 'child \\d+', action: 'write - $0' });
  const files = { 'b.sec': rules, child: '#!/bin/sh\necho child $$\nexec sleep 60 2>/dev/null\n' };
  const secant = await start(files, [flag, '--child-patience=0']);
  const pid = Number((await secant.waitFor(/child (\d+)\n/))[1]);
  onTestFinished(() => void (isRunning(pid) && process.kill(pid)));
  await secant.stop();
  expect(await until(() => isRunning(pid) === survives)).toBe(true);
});

describe('--detach', () => {
  test('leaves a daemon in the root folder, which still finds its files and counts SIGINT as a change of level', async () => {
    const cwd = makeFolder({ 'in.log': '', rc: '--log=log\n' });
    writeFileSync(
      `${cwd}/r.sec`,
      `${rule({ pattern: '.', action: `write ${cwd}/out $0; shellcmd pwd >${cwd}/where` })}type=Wrong\n`,
    );
    const args = ['--detach', '--conf=r.sec', '--input=in.log', '--pid=pid', '--umask=0077'];
    const { status, stderr } = await runSecant(args, { cwd, env: { SECRC: 'rc' } });
    const pid = Number(readFileSync(`${cwd}/pid`, 'utf8'));
    onTestFinished(() => void (isRunning(pid) && process.kill(pid, 'SIGKILL')));
    expect([status, stderr]).toEqual([0, expect.stringContaining('r.sec:7: ')]);
    process.kill(pid, 'SIGHUP');
    await until(() => readIfThere(`${cwd}/log`).split('rules loaded').length === 3);
    process.kill(pid, 'SIGINT');
    await until(() => readIfThere(`${cwd}/log`).includes('the log level is now 1'));
    writeFileSync(`${cwd}/in.log`, 'one\n');
    await until(() => readIfThere(`${cwd}/where`) === '/\n');
    expect([readIfThere(`${cwd}/out`), statSync(`${cwd}/out`).mode & 0o777]).toEqual(['one\n', 0o600]);
    process.kill(pid, 'SIGTERM');
    await until(() => !isRunning(pid));
  });

  test('reports a daemon that could not start', async () => {
    const { status, stderr } = await runSecant(['--detach', '--conf=r.sec', '--input=no.log'], {
      cwd: makeFolder({ 'r.sec': ECHO }),
    });
    expect([status, stderr]).toEqual([1, expect.stringContaining('no.log: no such file')]);
  });
});

test('--syslog hands each message to logger with its priority', async () => {
  const cwd = makeFolder({
    'r.sec': rule({ pattern: '.', action: 'logonly $0' }),
    'bin/logger': '#!/bin/sh\necho "$@" >args\ncat >sent\n',
    a: 'hi\x1b\n',
  });
  const env = { PATH: `${cwd}/bin:${process.env.PATH}` };
  await runSecant('--conf=r.sec --input=a --notail --syslog=local0 --debug=4'.split(' '), { cwd, env });
  expect(await until(() => readIfThere(`${cwd}/sent`))).toBe('<133>hi\\x1b\n');
  expect(readIfThere(`${cwd}/args`)).toMatch(/^--prio-prefix --size=8000 --tag=secant --id=\d+\n$/);
});
