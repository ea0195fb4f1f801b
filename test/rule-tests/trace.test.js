import { expect, test } from 'vitest';
import { makeFolder, runSecant, startSecant } from '../support/secant.js';
import { single, steps, THRESHOLD } from './suite.js';

const RULES = `${THRESHOLD}\n${single('login (\\S+)', 'logonly', 'context=BAD_$1 && !QUIET\ncontinue=TakeNext\n')}`;
const RUN = ['run', '--conf=a.sec', '--input=-', '--trace'];

test('--trace tells what each rule did with each line, on standard error alone', async () => {
  const lines = ['00:00 fail a', '00:01 login a', '00:02 fail a', '00:03 fail a', '02:00 \x1b[2J\u202eå'];
  const input = lines.map((line) => `2025-01-01T00:${line}\n`).join('');
  const cwd = makeFolder({ 'a.sec': RULES.replace('shellcmd unblock', 'write - calm') });
  const { stdout, stderr } = await runSecant([...RUN, '--clock=event', '--notail'], { cwd, input });
  expect(stdout).toBe('alert a\ncalm a\n');
  expect(stderr.replaceAll('2025-01-01T00:', '')).toBe(`00:00Z -:1: 00:00 fail a
  a.sec:1 pattern matches and takes the line
  a.sec:1 operation "guessing by a" starts
  a.sec:1 operation "guessing by a" counts 1 of 2
00:01Z -:2: 00:01 login a
  a.sec:11 stopped by context: BAD_a does not exist, QUIET does not exist
00:02Z -:3: 00:02 fail a
  a.sec:1 pattern matches and takes the line
  a.sec:1 operation "guessing by a" counts 2 of 2
  a.sec:1 runs write - alert a
  a.sec:1 runs create BAD_a
  a.sec:1 runs assign
  a.sec:1 runs event
00:02Z event: noticed a
  no rule matches
00:03Z -:4: 00:03 fail a
  a.sec:1 pattern matches and takes the line
  a.sec:1 operation "guessing by a" is open already, and ignores the line
00:33Z timers
  context BAD_a expires
01:01Z timers
  a.sec:1 runs write - calm a
  a.sec:1 operation "guessing by a" ends
02:00Z -:5: 02:00 \\x1b[2J\\u202eå
  no rule matches
`);
});

test('a live run tells of a line before the next one comes', async () => {
  const secant = startSecant(RUN, { cwd: makeFolder({ 'a.sec': RULES }) });
  secant.child.stdin.write('hello\n');
  await secant.waitFor('-:1: hello\n  no rule matches\n', 'stderr');
  expect(secant.stdout).toBe('');
});

test('secant test traces too', async () => {
  const cwd = makeFolder({
    'a.sec': RULES,
    'a.test.yaml': steps('lines: [fail a, fail a, login a]', 'include: alert a'),
  });
  const { status, stderr } = await runSecant(['test', '.', '--trace'], { cwd });
  expect(stderr).toMatch(/line: login a\n {2}a.sec:11 pattern matches\n {2}a.sec:11 runs logonly d\n$/);
  expect(status).toBe(0);
});

test('--trace and the log name the limit that a where has passed', async () => {
  const rules = ['n.all(a, n.all(b, a == b))', 'size(text + text) > 0'].map(
    (where) => `type=Single\nwhere=${where}\ndesc=d\naction=none\n`,
  );
  const input = `${JSON.stringify({ message: 'big', n: Array(1000).fill(1), text: 'x'.repeat(600_000) })}\n`;
  const cwd = makeFolder({ 'a.sec': rules.join('\n') });
  const { stderr } = await runSecant([...RUN, '--format=json', '--notail'], { cwd, input });
  const [steps, text] = ['took more than 1000000 steps', 'would make a text of more than 1048576 bytes'];
  for (const why of [steps, text])
    expect(stderr).toContain(`where counts as false or missing for one event: the expression ${why}\n`);
  expect(stderr).toContain(`  a.sec:1 where gives up: the expression ${steps}\n`);
  expect(stderr).toContain(`  a.sec:6 where gives up: the expression ${text}\n`);
  expect(stderr).toContain('  no rule matches\n');
});
