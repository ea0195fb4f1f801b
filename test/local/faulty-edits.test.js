import { appendFileSync, cpSync, readFileSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { loadRules } from '../../src/processor/language.js';
import { reasonToRefuse, ruleSnapshotOf } from '../../src/runtime/reload/rule-snapshot.js';
import { makeFolder, runSecant, startSecant, writeFiles } from '../support/secant.js';
import { linesOf, rule, THREE_FAILURES } from './rules.js';
import { startService } from './service.js';

const STATE = '--state-dir=state';
const ONCE = ['--conf=*.sec', '--input=in.log', '--notail', STATE];
const TYPO = THREE_FAILURES.replace('thresh=3', 'thresh=three');

const good = (name) => rule({ pattern: name, action: 'none' });
const bad = (name) => rule({ pattern: name, action: 'nnoe' });

describe('an edit', () => {
  function snapshot(files, patterns) {
    const sources = Object.entries(files).map(([path, text]) => ({ path, text }));
    return ruleSnapshotOf(sources, loadRules(sources), patterns && new Map(Object.entries(patterns)));
  }
  const BEFORE = { a: good('one') + bad('two'), b: good('three') };
  const refusal = (change, patterns) =>
    reasonToRefuse(
      snapshot({ ...BEFORE, ...change }, patterns),
      snapshot(BEFORE, { 'x/*': true, 'y/*': false }).baseline,
    );

  test.each([
    ['mends one rule and breaks another', { a: bad('one') + good('two') }, 'the rule at a:5 is faulty'],
    ['has an old typo in a new rule', { a: BEFORE.a + bad('four') }, 'the rule at a:17 is faulty'],
    ['copies a faulty rule', { b: BEFORE.b + bad('two') }, 'the rule at b:11 is faulty'],
    ['empties one file of several', { b: ' \n' }, expect.stringContaining('b is empty')],
    ['leaves no rule', { a: '# off', b: '# off' }, 'the files hold no rule'],
  ])('is faulty if it %s', (_what, change, reason) => {
    expect(refusal(change)).toEqual(reason);
  });

  test.each([
    ['moves a faulty rule', { a: good('one'), b: `# moved\n${bad('two')}${BEFORE.b}` }],
    ['puts a remark in a faulty rule', { a: `${good('one')}rem=to be mended\n${bad('two')}` }],
    ['comments out a whole file', { b: '# off\n' }],
    ['adds an empty file', { c: '' }],
  ])('is sound if it %s', (_what, change) => {
    expect(refusal(change)).toBeUndefined();
  });

  test('is faulty if a pattern has lost all of its files, but not if it never had any', () => {
    expect(refusal({}, { 'x/*': false, 'y/*': false })).toBe('no rule file matches x/*');
    expect(refusal({}, { 'x/*': true, 'y/*': false })).toBeUndefined();
  });
});

test('--watch refuses an edit that mends one rule and breaks another, and emptied files', async () => {
  const cwd = makeFolder({ 'a.sec': THREE_FAILURES + bad('x'), 'in.log': '' });
  const secant = await startService(cwd, ['--watch']);
  await secant.handle('fail ann', 'fail ann');
  writeFiles(cwd, { 'a.sec': TYPO + good('x') });
  await secant.waitFor('is faulty; the old rules stay in force', 'stderr');
  writeFiles(cwd, { 'a.sec': '' });
  await secant.waitFor('a.sec is empty', 'stderr');
  await secant.handle('fail ann');
  expect(secant.results()).toEqual(['three by ann']);
});

describe('a start on a state folder', () => {
  test('runs the saved rules while the files have a new fault, and takes up the mended file', async () => {
    const cwd = makeFolder({ 'a.sec': THREE_FAILURES, 'in.log': 'fail ann\nfail ann\n' });
    await runSecant(ONCE, { cwd });
    for (const spoil of [() => writeFiles(cwd, { 'a.sec': '' }), () => rmSync(`${cwd}/a.sec`)]) {
      spoil();
      expect(await runSecant(ONCE, { cwd })).toMatchObject({ status: 0, stderr: expect.stringContaining('saved in') });
    }
    writeFiles(cwd, { 'a.sec': TYPO });
    const secant = await startService(cwd, [STATE, '--debug=5']);
    await secant.handle('fail ann', 'fail bob', 'fail bob');
    writeFiles(cwd, { 'a.sec': THREE_FAILURES + rule({ pattern: 'new', action: 'write - the new rule' }) });
    await secant.waitFor('3 rules are in force', 'stderr');
    await secant.handle('fail bob', 'new');
    expect(secant.results()).toEqual(['three by ann', 'three by bob', 'the new rule']);

    await secant.stop();
    writeFiles(cwd, { 'a.sec': TYPO });
    secant.send('new');
    expect((await runSecant(ONCE, { cwd })).stdout).toBe('the new rule\n');
  });

  test('goes on leaving out a rule that was faulty from the first start', async () => {
    const cwd = makeFolder({ 'a.sec': THREE_FAILURES + bad('x'), 'in.log': 'fail ann\nfail ann\n' });
    await runSecant(ONCE, { cwd });
    writeFiles(cwd, { 'a.sec': bad('x') + rule({ pattern: 'new', action: 'write - new' }) + THREE_FAILURES });
    appendFileSync(`${cwd}/in.log`, 'fail ann\nnew\n');
    expect(linesOf((await runSecant(ONCE, { cwd })).stdout)).toEqual(['three by ann', 'new']);
  });

  test('that holds no rules leaves it untouched until a fault that would end operations is mended', async () => {
    const cwd = makeFolder();
    cpSync(fileURLToPath(new URL('../fixtures/state-dir-1', import.meta.url)), cwd, { recursive: true });
    const [rules, journal] = ['a.sec', 'state/journal'].map((name) => readFileSync(`${cwd}/${name}`, 'utf8'));
    writeFiles(cwd, { 'a.sec': rules.replace('thresh=3', 'thresh=three') });
    appendFileSync(`${cwd}/in.log`, '2024-05-10T10:01:00Z fail ann\n');
    expect((await runSecant([...ONCE, '--clock=event'], { cwd })).status).toBe(1);

    const args = ['--conf=a.sec', '--input=in.log', '--clock=event', '--http=127.0.0.1:0', '--debug=5', STATE];
    const secant = startSecant(args, { cwd });
    await secant.waitFor('standing by', 'stderr');
    const [url] = await secant.waitFor(/http:\/\/127\.0\.0\.1:\d+/, 'stderr');
    expect((await fetch(`${url}/readyz`)).status).toBe(503);
    expect(readFileSync(`${cwd}/state/journal`, 'utf8')).toBe(journal);
    writeFiles(cwd, { 'a.sec': rules + bad('x') });
    await secant.waitFor('three by ann');
  });
});
