import { appendFileSync, cpSync, readFileSync, renameSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { Journal } from '../../src/runtime/local/state/journal.js';
import { makeFolder, runSecant, until } from '../support/secant.js';
import { ECHO, linesOf, rule, THREE_FAILURES } from './rules.js';
import { readIfThere, startService } from './service.js';

const STATE = ['--state-dir=state', '--state-interval=0.01'];
const ONCE = ['--conf=a.sec', '--input=in.log', '--notail', '--state-dir=state'];
const MEMORY =
  rule({ pattern: 'keep (\\w+)', action: 'add box $1; assign %last $1; lcall %n -> (sub { ++$count })' }) +
  rule({ pattern: 'show', action: 'report box; lcall %n -> (sub { $count }); write - last %last of %n' });

/** Waits until a save covers all that in.log holds. */
function saved(secant) {
  const { size } = statSync(secant.path('in.log'));
  return until(() => readIfThere(secant.path('state/journal')).includes(`"offset":${size},`));
}

test('operations, contexts, variables, Perl globals and the read position survive kill -9', async () => {
  const cwd = makeFolder({ 'a.sec': THREE_FAILURES + MEMORY, 'in.log': '' });
  const first = await startService(cwd, STATE);
  await first.handle('fail ann', 'fail ann', 'keep one', 'keep two');
  await saved(first);
  await first.stop('SIGKILL');
  first.send('fail ann');
  // A run that does nothing but rewrite the journal must lose nothing either.
  expect((await runSecant(['--conf=a.sec', '--input=-', '--notail', ...STATE], { cwd })).status).toBe(0);
  const second = await startService(cwd, STATE);
  await second.handle('show');
  expect(second.results()).toEqual(['three by ann', 'one', 'two', 'last two of 2']);
});

test('a log that was rotated while it was down is finished first', async () => {
  const cwd = makeFolder({ 'a.sec': ECHO, 'in.log': 'old\n' });
  const first = await startService(cwd, STATE);
  await first.stop('SIGKILL');
  first.send('one');
  renameSync(first.path('in.log'), first.path('in.log.1'));
  first.send('two');
  expect((await runSecant(ONCE, { cwd })).stdout).toBe('one\ntwo\n');
  expect((await runSecant(ONCE, { cwd })).stdout).toBe('');
});

test('the state that SIGHUP drops does not come back', async () => {
  const cwd = makeFolder({ 'a.sec': THREE_FAILURES, 'in.log': '' });
  const first = await startService(cwd, STATE);
  await first.handle('fail ann', 'fail ann');
  await saved(first);
  first.child.kill('SIGHUP');
  await first.waitFor('full restart', 'stderr');
  await first.stop();
  first.send('fail ann', 'ping end');
  expect((await runSecant(ONCE, { cwd })).stdout).toBe('pong end\n');
});

test.each(['in.log', 'in.log.gz'])(
  'a replay of %s that is killed again and again counts each line once',
  async (name) => {
    const count = 30_000;
    const lines = Array.from({ length: count }, (_, i) => `${1_700_000_000 + (i >> 4)} item ${i}\n`).join('');
    const rules =
      rule({ pattern: 'item (\\d*000)$', action: 'write out $1; shellcmd sleep 0.02', continue: 'TakeNext' }) +
      rule({ pattern: 'item', action: 'add all x' }) +
      rule({ pattern: 'total', action: 'getsize %n all; write out total %n' });
    const text = `${lines}total\n`;
    const cwd = makeFolder({ 'a.sec': rules, [name]: name.endsWith('.gz') ? gzipSync(text) : text });
    const args = [`--input=${name}`, '--notail', '--clock=event', ...STATE];
    for (const mark of ['5000', '12000', '21000']) {
      const secant = await startService(cwd, args);
      await until(() => readIfThere(`${cwd}/out`).includes(`\n${mark}\n`));
      await secant.stop('SIGKILL');
    }
    await (await startService(cwd, args)).exited;
    const thousands = Array.from({ length: 29 }, (_, i) => `${i + 1}000`);
    expect([...new Set(linesOf(readIfThere(`${cwd}/out`)))]).toEqual([...thousands, `total ${count}`]);
  },
);

test('a second process is refused, however long the path of the folder', async () => {
  const cwd = makeFolder({ 'a.sec': ECHO, 'in.log': '' });
  const folder = `--state-dir=${'long/'.repeat(40)}state`;
  const first = await startService(cwd, [folder]);
  const { status, stderr } = await runSecant([...ONCE, folder], { cwd });
  expect([status, stderr]).toEqual([1, expect.stringContaining(`is in use by process ${first.child.pid}`)]);
});

test('a folder of format 1 still opens', async () => {
  const cwd = makeFolder();
  cpSync(fileURLToPath(new URL('../fixtures/state-dir-1', import.meta.url)), cwd, { recursive: true });
  appendFileSync(`${cwd}/in.log`, '2024-05-10T10:01:00Z fail ann\nshow\n2024-05-10T11:00:00Z\n');
  const { stdout, stderr } = await runSecant([...ONCE, '--clock=event'], { cwd });
  expect([linesOf(stdout), stderr]).toEqual([['three by ann', 'one', 'two', 'last two', '10:10:03 box expired'], '']);
});

describe('the journal', () => {
  function written() {
    const journal = new Journal(makeFolder());
    journal.rewrite(
      [
        ['a', '1'],
        ['b', 'é\n'],
      ],
      'first',
    );
    const { size } = statSync(journal.path);
    journal.append(
      [
        ['a', null],
        ['c', '3'],
      ],
      'second',
    );
    journal.close();
    return { journal, size, text: readFileSync(journal.path, 'utf8') };
  }

  test('a save that is cut off anywhere does not count at all', () => {
    const { journal, size } = written();
    expect(journal.read()).toEqual({
      entities: new Map([
        ['b', 'é\n'],
        ['c', '3'],
      ]),
      commit: 'second',
    });
    for (let length = statSync(journal.path).size - 1; length >= size; length--) {
      truncateSync(journal.path, length);
      expect(journal.read()).toEqual({
        entities: new Map([
          ['a', '1'],
          ['b', 'é\n'],
        ]),
        commit: 'first',
      });
    }
  });

  test('the zeros of a power cut undo the last save only', () => {
    const { journal, text } = written();
    writeFileSync(journal.path, text.replace('null', '\0\0\0\0'));
    expect(journal.read().commit).toBe('first');
  });

  test.each([
    [(text) => text.replace('"3"', '"4"'), 'is damaged: line 4 fails its checksum'],
    [(text) => text.replace('"1"', '\0\0\0'), 'is damaged: line 2 fails its checksum'],
    [(text) => text.slice(0, 30), 'is damaged: it holds no complete save'],
    [() => 'something else\n', 'is damaged: it does not start as a state file does'],
    [(text) => text.replace('state 1', 'state 2'), 'has format 2, which is newer'],
  ])('damage is an error: %#', (spoil, message) => {
    const { journal, text } = written();
    writeFileSync(journal.path, spoil(text));
    expect(() => journal.read()).toThrow(message);
  });

  test('a save costs what changed, not what is held', async () => {
    const rules = THREE_FAILURES + rule({ pattern: 'make (\\w+)', action: 'create $1' });
    const secant = await startService(makeFolder({ 'a.sec': rules, 'in.log': '' }), STATE);
    await secant.handle(...Array.from({ length: 3000 }, (_, i) => `make c${i}`));
    await saved(secant);
    const before = statSync(secant.path('state/journal')).size;
    await secant.handle('make last');
    await saved(secant);
    expect(statSync(secant.path('state/journal')).size - before).toBeLessThan(before / 20);
  });
});
