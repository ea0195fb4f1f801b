import { execFileSync } from 'node:child_process';
import { appendFileSync, renameSync, writeFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { makeFolder, until } from '../support/secant.js';
import { ECHO, linesOf, rule } from './rules.js';
import { readIfThere, startService } from './service.js';

test('no line is lost while a busy log is rotated', async () => {
  const secant = await startService(makeFolder({ 'a.sec': ECHO, 'in.log': 'old\n' }));
  const sent = [];
  for (let round = 1; round <= 8; round++) {
    for (let i = 0; i < 200; i++) secant.send(sent[sent.push(`round ${round} line ${i}`) - 1]);
    await sleep(12);
    renameSync(secant.path('in.log'), secant.path(`in.log-2024010${round}`));
  }
  secant.send('end');
  await secant.waitFor('end\n');
  expect(linesOf(secant.stdout)).toEqual([...sent, 'end']);
});

test('timers fire on the wall clock while the input is quiet', async () => {
  const rules = rule({ pattern: 'old', action: 'event 1 later' }) + rule({ pattern: 'later', action: 'write - $0' });
  const secant = await startService(makeFolder({ 'a.sec': rules, 'in.log': 'old\n' }), ['--fromstart']);
  await secant.waitFor('later');
  expect((await secant.stop()).stdout).toBe('later\n');
});

test('files that appear later are read from their start, under their context', async () => {
  const rules = rule({ pattern: '.', action: 'write - $+{_intcontext} $0' });
  const secant = await startService(makeFolder({ 'a.sec': rules }), [
    '--input=*.txt=TEXT',
    '--input=in.log',
    '--rescan=0.05',
  ]);
  writeFileSync(secant.path('new.txt'), 'one\n');
  await secant.waitFor('one\n');
  secant.send('two');
  await secant.waitFor('two\n');
  expect(secant.stdout).toBe('TEXT one\n_FILE_EVENT_in.log two\n');
});

function withPipe() {
  const cwd = makeFolder({ 'a.sec': ECHO });
  execFileSync('mkfifo', ['pipe'], { cwd });
  return cwd;
}

test.each(['--rwfifo', '--norwfifo'])('a named pipe serves one writer after another under %s', async (flag) => {
  const secant = await startService(withPipe(), ['--input=pipe', flag]);
  for (const word of ['one', 'two', 'three']) {
    await writeFile(secant.path('pipe'), `${word}\n`);
    await secant.waitFor(word);
  }
  expect(await secant.stop()).toMatchObject({ status: 0, stdout: 'one\ntwo\nthree\n' });
});

test('under --notail a named pipe ends with its writer', async () => {
  const secant = await startService(withPipe(), ['--input=pipe', '--notail']);
  await writeFile(secant.path('pipe'), 'one\ntwo');
  expect(await secant.exited).toMatchObject({ status: 0, stdout: 'one\ntwo\n' });
});

test('a live pipe is not held back by the event clock', async () => {
  const secant = await startService(makeFolder({ 'a.sec': ECHO }), ['--input=-', '--clock=event', '--notail']);
  secant.child.stdin.write('2024-05-10T10:00:00Z one\n');
  await secant.waitFor('one');
  secant.child.stdin.end('2024-09-10T10:00:00Z two\n');
  expect(linesOf((await secant.exited).stdout)).toHaveLength(2);
});

test('--timeout-script hears when an input falls silent and when it resumes', async () => {
  const name = "it's a.log";
  const cwd = makeFolder({ 'a.sec': ECHO, [name]: '', note: '#!/bin/sh\necho "$1|$2" >>heard\n' });
  await startService(cwd, [`--input=${name}`, '--input-timeout=1', '--timeout-script=./note']);
  await until(() => readIfThere(`${cwd}/heard`));
  appendFileSync(`${cwd}/${name}`, 'back\n');
  await until(() => readIfThere(`${cwd}/heard`).includes('0|'));
  expect(linesOf(readIfThere(`${cwd}/heard`)).slice(0, 2)).toEqual([`1|${name}`, `0|${name}`]);
});

test('--http serves the counters of the run', async () => {
  const secant = await startService(makeFolder({ 'a.sec': ECHO, 'in.log': '' }), ['--http=127.0.0.1:0']);
  const [url] = await secant.waitFor(/http:\/\/127\.0\.0\.1:\d+/, 'stderr');
  secant.send('one', 'two');
  await secant.waitFor('two');
  expect((await fetch(`${url}/readyz`)).status).toBe(200);
  expect(await (await fetch(`${url}/metrics`)).text()).toMatch(/^secant_\w+\{[^}]*"in\.log"[^}]*\} 2$/m);
  expect((await secant.stop()).status).toBe(0);
});
