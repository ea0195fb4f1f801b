import { readFileSync, rmSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Correlator } from '../../src/index.js';
import { rule } from '../local/rules.js';
import { readIfThere, startService } from '../local/service.js';
import { makeFolder, runSecant, until, writeFiles } from '../support/secant.js';
import { UNLESS_TRUSTED } from './rules.js';

const LIST = '--list=trusted=trusted.txt';
const ONCE = ['--conf=a.sec', '--input=in.log', '--notail', LIST];
const folder = (more) => makeFolder({ 'a.sec': UNLESS_TRUSTED, 'trusted.txt': '10.0.0.0/8\n', 'in.log': '', ...more });
const thrice = (who) => Array(3).fill(`fail ${who}`);
const LOG = `${[...thrice('10.1.1.1'), ...thrice('ann')].join('\n')}\n`;

describe('--list', () => {
  test.each([[[]], [['--partitions=3']]])('gives a run with %j its lists and tables', async (flags) => {
    const owner = rule({
      pattern: 'down (\\w+)',
      let: 'owner = lookup(_1, "services")',
      action: 'write - tell $+{owner!team}',
    });
    const cwd = folder({
      'a.sec': UNLESS_TRUSTED + owner,
      's.csv': 'name;team\r\napi;zürich\r\n',
      'in.log': `${LOG}down api\n`,
    });
    const { stdout } = await runSecant([...ONCE, '--list=services=s.csv', ...flags], { cwd });
    expect(stdout.split('\n').sort()).toEqual(['', 'tell zürich', 'three by ann']);
  });

  test.each([
    ['run', ONCE],
    ['run --testonly', [...ONCE, '--testonly']],
    ['check', ['check', LIST, 'a.sec']],
    ['check of stream', ['check', '--', 'stream', '--app-id=a', '--topic=t', '--conf=a.sec', LIST]],
    ['check of deliver', ['check', '--', 'deliver', '--app-id=a', '--conf=a.sec', LIST]],
    ['explain', ['explain', LIST, 'a.sec']],
  ])('lets %s pass with a sound list, and fail with a faulty one', async (_, args) => {
    const faulty = folder({ 'trusted.txt': '10.0.0.0/8\n10.0.0.0/33\n', 'in.log': LOG });
    const [good, bad] = await Promise.all([folder(), faulty].map((cwd) => runSecant(args, { cwd })));
    expect([good.status, bad.status]).toEqual([0, 1]);
    expect(bad.stdout + bad.stderr).toContain('trusted.txt:2: this looks like an address or a range');
    expect(bad.stdout).not.toContain('three by ann');
  });

  test.each([
    ['--list=trusted.txt', '--list needs NAME=FILE'],
    ['--list=a b=trusted.txt', 'the name of a list may hold only'],
    ['--list=trusted=other.txt', 'two lists are named trusted'],
    ['--list=other=gone.txt', 'cannot read gone.txt'],
  ])('%s is refused', async (flag, message) => {
    const { status, stderr } = await runSecant([...ONCE, flag], { cwd: folder() });
    expect([status > 0, stderr]).toEqual([true, expect.stringContaining(message)]);
  });
});

test('a test file names its lists, and --list replaces one', async () => {
  const steps = [{ line: 'fail ann', repeat: 3 }, { expect: ['three by ann'] }];
  const suite = { rules: ['../a.sec'], lists: { trusted: '../trusted.txt' }, tests: [{ name: 'ann', steps }] };
  const cwd = folder({ 'tests/a.test.yaml': JSON.stringify(suite), 'ann.txt': 'ann\n' });
  expect(await runSecant(['test', 'tests'], { cwd })).toMatchObject({ status: 0 });
  expect(await runSecant(['test', '--list=trusted=ann.txt', 'tests'], { cwd })).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('three by ann'),
  });
});

test('the library takes a list as a path or as text, and throws on a faulty one', () => {
  const alerts = (trusted) => {
    const correlator = new Correlator({ rules: [{ name: 'a.sec', text: UNLESS_TRUSTED }], lists: { trusted } });
    onTestFinished(() => correlator.close());
    return LOG.split('\n').flatMap((line) => correlator.feed(line, { time: new Date(0) }).map(({ text }) => text));
  };
  expect(alerts(`${folder()}/trusted.txt`)).toEqual(['three by ann']);
  expect(alerts({ name: 'staff.csv', text: 'user,site\r\nann,hq\r\n' })).toEqual(['three by 10.1.1.1']);
  expect(() => alerts({ name: 'staff', text: '["ann"]' })).toThrow('staff:1: this is JSON');
});

describe('an edit of a list', () => {
  test.each([
    ['--watch', ['--watch'], () => {}, 'rules are in force'],
    ['SIGABRT', [], (secant) => secant.child.kill('SIGABRT'), 'soft restart'],
  ])('is taken up by %s, and keeps all operations', async (_, flags, tell, sign) => {
    const cwd = folder();
    const secant = await startService(cwd, [LIST, ...flags]);
    await secant.handle('fail ann', 'fail ann', 'fail bob', 'fail bob', 'open door', ...thrice('10.1.1.1'));
    writeFiles(cwd, { 'trusted.txt': 'bob\n' });
    tell(secant);
    await secant.waitFor(sign, 'stderr');
    await secant.handle('fail ann', 'fail bob', ...thrice('10.1.1.1'), 'shut door by 10.1.1.1', 'shut door by bob');
    expect(secant.results()).toEqual(['three by ann', 'three by 10.1.1.1', 'shut by bob']);
  });

  test.each([
    ['--watch', ['--watch'], () => {}],
    ['SIGHUP', [], (secant) => secant.child.kill('SIGHUP')],
    ['SIGABRT', [], (secant) => secant.child.kill('SIGABRT')],
  ])('is refused under %s if it leaves the list faulty, empty or missing', async (_, flags, tell) => {
    const cwd = folder();
    const secant = await startService(cwd, [LIST, ...flags]);
    await secant.handle('fail ann', 'fail ann');
    for (const [spoil, sign] of [
      [() => writeFiles(cwd, { 'trusted.txt': 'ann\n10.0.0.0/\n' }), 'the list at trusted.txt:2 is faulty; the old'],
      [() => writeFiles(cwd, { 'trusted.txt': '' }), 'the list at trusted.txt:1 is faulty; the old'],
      [() => rmSync(`${cwd}/trusted.txt`), 'cannot read trusted.txt'],
    ]) {
      spoil();
      tell(secant);
      await secant.waitFor(sign, 'stderr');
    }
    await secant.handle('fail ann', ...thrice('10.1.1.1'));
    expect(secant.results()).toEqual(['three by ann']);
  });

  test('that is faulty at a start gives way to the list in the state folder', async () => {
    const cwd = folder({ 'in.log': 'fail ann\nfail ann\n' });
    await runSecant([...ONCE, '--state-dir=state'], { cwd });
    writeFiles(cwd, { 'trusted.txt': '<html>' });
    const secant = await startService(cwd, [LIST, '--state-dir=state']);
    await secant.handle('fail ann', ...thrice('10.1.1.1'));
    writeFiles(cwd, { 'trusted.txt': '# nobody\n' });
    await secant.waitFor('rules are in force', 'stderr');
    await secant.handle(...thrice('10.2.2.2'));
    expect(secant.results()).toEqual(['three by ann', 'three by 10.2.2.2']);
  });

  test('reaches a daemon, which has left the folder that it started in', async () => {
    const cwd = folder();
    await runSecant(['--conf=a.sec', '--input=in.log', LIST, '--detach', '--watch', '--pid=pid', '--log=log'], { cwd });
    const pid = Number(readFileSync(`${cwd}/pid`, 'utf8'));
    onTestFinished(() => process.kill(pid, 'SIGKILL'));
    writeFiles(cwd, { 'trusted.txt': 'ann\nbob\n' });
    await until(() => /rules are in force|old rules stay/.test(readIfThere(`${cwd}/log`)));
    expect(readIfThere(`${cwd}/log`)).toContain('2 entries loaded into the list trusted');
  });
});
