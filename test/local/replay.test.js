import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { lacks } from '../support/needs.js';
import { makeFolder, runSecant, SECANT } from '../support/secant.js';
import { ECHO, linesOf, rule } from './rules.js';

const STAMPED = rule({ pattern: '(\\w+)$', action: 'write - %.year-%.mon-%.mdaystr %.hmsstr $1' });
const WINDOW = rule({ pattern: 'open$', action: 'create c 60 (write - %.hmsstr expired)' });

async function replay(rules, files, ...args) {
  const cwd = makeFolder({ 'r.sec': rules, ...files });
  const inputs = Object.keys(files).map((name) => `--input=${name}`);
  const result = await runSecant(['--conf=r.sec', ...inputs, '--notail', ...args], { cwd });
  return { ...result, cwd, lines: linesOf(result.stdout) };
}

const onEventClock = (rules, lines, ...args) => replay(rules, { a: lines.join('\n') }, '--clock=event', ...args);

describe('the event clock', () => {
  test('starts at the first timestamp, also for SEC_STARTUP and the lines before it', async () => {
    const { lines } = await onEventClock(
      STAMPED,
      ['header', '2024-05-10T10:00:00Z one', 'more'],
      '--intevents',
      '--blocksize=4',
    );
    expect(lines).toEqual(
      ['SEC_STARTUP', 'header', 'one', 'more', 'SEC_SHUTDOWN'].map((word) => `2024-05-10 10:00:00 ${word}`),
    );
  });

  test('says so if there is no timestamp, and still runs', async () => {
    const { status, lines, stderr } = await onEventClock(ECHO, ['one', 'two']);
    expect([status, lines]).toEqual([0, ['one', 'two']]);
    expect(stderr).toMatch(/^secant: warning: found no timestamp.*--time-format\n$/);
  });

  test('handles a late line at the current time, and counts it', async () => {
    const { lines, stderr } = await onEventClock(STAMPED, ['2024-05-10T10:05:00Z one', '2024-05-10T10:00:00Z late']);
    expect(lines[1]).toBe('2024-05-10 10:05:00 late');
    expect(stderr).toContain('1 line was older than an earlier line, by up to 300 s');
  });

  test.each([
    ['first', 0, '2099-01-01'],
    ['first, from a machine with no clock', 0, '1970-01-02'],
    ['in the middle', 1, '2024-11-10'],
    ['last', 3, '2099-01-01'],
  ])('is not moved by a wild timestamp that comes %s', async (_where, at, date) => {
    const log = ['2024-05-10T10:00:00Z open', '2024-05-10T10:00:01Z b', '2024-05-10T10:00:02Z c'];
    log.splice(at, 0, `${date}T00:00:00Z wild`);
    const { lines, stderr } = await onEventClock(WINDOW + STAMPED, log, '--blocksize=16');
    expect(lines.map((line) => line.slice(0, 16))).toEqual(Array(3).fill('2024-05-10 10:00'));
    expect(stderr).toContain(`a:${at + 1}: the time ${date}`);
  });

  test('crosses an honest gap of months, with its timers on time', async () => {
    const { lines, stderr } = await onEventClock(WINDOW + STAMPED, [
      '2024-01-10T10:00:00Z open',
      '2024-11-10T09:00:00Z back',
    ]);
    expect([lines, stderr]).toEqual([['10:01:01 expired', '2024-11-10 09:00:00 back'], '']);
  });

  test('merges inputs by time, whatever their form', async () => {
    const files = {
      a: '2024-05-10T10:00:01Z a1\n  more\n2024-05-10T10:00:03Z a3\n',
      'b.gz': gzipSync('May 10 10:00:00 b0\r\nMay 10 10:00:01 b1\r\nMay 10 10:00:02 b2\r\nMay 10 10:00:04 b4'),
    };
    const { lines } = await replay(STAMPED, files, '--clock=event', '--year=2024');
    expect(lines.map((line) => line.slice(17))).toEqual([
      '00 b0',
      '01 a1',
      '01 more',
      '01 b1',
      '02 b2',
      '03 a3',
      '04 b4',
    ]);
  });

  test("gives a timer's child no time", async () => {
    const rules = rule({ pattern: 'open$', action: 'create c 5 (spawn sleep 0.1 && echo child)' }) + STAMPED;
    const { lines } = await onEventClock(rules, ['2024-05-10T10:00:00Z open', '2024-05-10T11:00:00Z next']);
    expect(lines).toEqual(['2024-05-10 10:00:06 child', '2024-05-10 11:00:00 next']);
  });

  test('lets windows run out at the end only with --drain', async () => {
    expect((await onEventClock(WINDOW, ['2024-05-10T10:00:00Z open'])).lines).toEqual([]);
    expect((await onEventClock(WINDOW, ['2024-05-10T10:00:00Z open'], '--drain')).lines).toEqual(['10:01:01 expired']);
  });
});

describe('--notail', () => {
  test('takes a line from each input in turn on the wall clock', async () => {
    expect((await replay(ECHO, { a: 'a1\na2\na3', b: 'b1\n' })).lines).toEqual(['a1', 'b1', 'a2', 'a3']);
  });

  test("waits for children's lines and verdicts", async () => {
    const script = { type: 'SingleWithScript', pattern: 'check', script: 'sleep 0.2', action: 'write - passed' };
    const rules = rule({ pattern: 'start', action: 'spawn sleep 0.1 && echo check' }) + rule(script);
    expect((await replay(rules, { a: 'start\n' })).lines).toEqual(['passed']);
  });

  test('gives the lines of a damaged archive, and then fails', async () => {
    const whole = gzipSync(Array.from({ length: 5000 }, (_, i) => `line ${i}\n`).join(''));
    const { status, lines, stderr } = await replay(ECHO, { 'a.gz': whole.subarray(0, whole.length >> 1) });
    expect([status, lines[0]]).toEqual([1, 'line 0']);
    expect(stderr).toContain('cannot read a.gz: its gzip data is damaged');
  });

  test('cuts a line at the limit, says so, and goes on', async () => {
    const { lines, stderr } = await replay(ECHO, { a: `${'x'.repeat(200_000)}\nnext\n` }, '--max-line=20');
    expect(lines).toEqual(['x'.repeat(20), 'next']);
    expect(stderr).toContain('a: a line was cut at 20 bytes');
  });

  test('warns of a legacy code page, and matches it once it is named', async () => {
    const rules = rule({ pattern: 'café', action: 'write - $0' });
    const files = { a: Buffer.from('café\n', 'latin1') };
    expect(await replay(rules, files)).toMatchObject({
      stdout: '',
      stderr: expect.stringContaining('--encoding=NAME'),
    });
    expect(await replay(rules, files, '--encoding=cp1252')).toMatchObject({ stdout: 'café\n', stderr: '' });
  });

  test("exits with the status of Perl's exit, after the output so far", async () => {
    const rules = rule({ pattern: 'stop', action: 'eval %x (exit 7)' }) + ECHO;
    expect(await replay(rules, { a: 'one\nstop\ntwo\n' })).toMatchObject({ status: 7, lines: ['one'] });
  });
});

test('--dry-run prints records with the same IDs on each replay, and does nothing', async () => {
  const rules = rule({ pattern: 'user (\\w+)', desc: 'seen $1', action: 'write out $1; shellcmd touch ran' });
  const { cwd, lines, stdout } = await onEventClock(
    rules,
    ['2024-05-10T10:00:00Z user é', 'user ann'],
    '--dry-run',
    '--evidence=1',
  );
  expect(lines.map((line) => JSON.parse(line))).toMatchObject([
    {
      time: '2024-05-10T10:00:00Z',
      operation: 'seen ann',
      action: 'write',
      target: 'out',
      text: 'ann',
      cause: { file: 'a', line: 2 },
    },
    { action: 'shellcmd', target: 'touch ran', evidence: [{ line: 'user ann' }] },
  ]);
  expect([existsSync(`${cwd}/out`), existsSync(`${cwd}/ran`)]).toEqual([false, false]);
  const args = '--conf=r.sec --input=a --notail --clock=event --dry-run --evidence=1'.split(' ');
  expect((await runSecant(args, { cwd })).stdout).toBe(stdout);
});

test("--ruleperf ends with a table of each rule's work", async () => {
  const { stderr } = await replay(ECHO, { a: 'one\ntwo\n' }, '--ruleperf');
  expect(stderr).toMatch(/CPU s +share +tried +matched +actions +errors +rule\n.* 2 +2 +2 +0 +r\.sec:1 /);
});

test.skipIf(lacks('progress on a terminal', 'script'))('a long replay shows its progress on a terminal', () => {
  const cwd = makeFolder({
    'r.sec': rule({ pattern: 'slow', action: 'shellcmd sleep 1.2' }),
    a: '2024-05-10T10:00:00Z slow\n',
  });
  const command = `"${process.execPath}" "${SECANT}" --conf=r.sec --input=a --notail --clock=event`;
  const { stdout } = spawnSync('script', ['-qec', command, '/dev/null'], { cwd, encoding: 'utf8' });
  expect(stdout).toContain('100%, 1 lines, at 2024-05-10T10:00:00Z');
  expect(stdout.endsWith('\r\x1b[K')).toBe(true);
});
