import { appendFileSync, existsSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { linesOf } from '../sink/support/performer.js';
import { webhook } from '../sink/support/servers.js';
import { makeFolder, runSecant, startSecant, until } from '../support/secant.js';
import { rulesFor } from './application.js';

const RUN = ['--conf=rules.sec', '--input=in.log', '--outputs=outputs.yaml'];

async function withPager(keys, files) {
  const hook = await webhook();
  onTestFinished(hook.stop);
  const outputs = { pager: { type: 'http', url: hook.url, resumeInterval: 0.1, ...keys } };
  const cwd = makeFolder({
    'rules.sec': rulesFor('write @pager $2'),
    'outputs.yaml': JSON.stringify({ outputs }),
    ...files,
  });
  return { hook, cwd, records: () => hook.requests.map(({ body }) => JSON.parse(body)) };
}

test('records for a receiver that is down survive kill -9 in the state folder', async () => {
  const { hook, cwd, records } = await withPager({}, { 'in.log': 'a one\nb two\n' });
  const args = [...RUN, '--state-dir=state', '--fromstart'];
  const first = startSecant(args, { cwd });
  await first.waitFor('output pager is suspended', 'stderr');
  await first.stop('SIGKILL');
  appendFileSync(`${cwd}/in.log`, 'c three\n');
  await hook.start();
  const second = startSecant(args, { cwd });
  await until(() => records().some(({ text }) => text === 'three'));
  expect((await second.stop()).status).toBe(0);
  expect([...new Map(records().map(({ id, text }) => [id, text])).values()]).toEqual(['one', 'two', 'three']);
});

test('a replay waits for a slow output rather than overflow its queue', async () => {
  const texts = Array.from({ length: 300 }, (_, n) => `${n}`);
  const { hook, cwd, records } = await withPager(
    { queue: { size: 50 } },
    { 'in.log': texts.map((text) => `a ${text}\n`).join('') },
  );
  await hook.start();
  expect(await runSecant([...RUN, '--notail'], { cwd })).toMatchObject({ status: 0, stderr: '' });
  expect(records().map(({ text }) => text)).toEqual(texts);
});

test("a file run's dead letters can be sent again, and stay until they arrive", async () => {
  const { hook, cwd, records } = await withPager({ resumeRetryCount: 0 }, { 'in.log': 'a one\nb two\n' });
  const letters = `${cwd}/secant-dead-letters.jsonl`;
  await runSecant([...RUN, '--notail'], { cwd });
  const ids = linesOf(letters).map((line) => JSON.parse(line).record.id);
  const resend = () => runSecant(['deliver', '--outputs=outputs.yaml', `--resend-file=${letters}`], { cwd });
  expect([(await resend()).status, linesOf(letters).length]).toEqual([1, 2]);
  await hook.start();
  expect([(await resend()).status, existsSync(letters)]).toEqual([0, false]);
  expect(records().map(({ id }) => id)).toEqual(ids);
});

test('a file output can be standard output', async () => {
  const outputs = 'outputs: { pager: { type: file, path: /dev/stdout, template: "%operation%: %text%" } }';
  const { cwd } = await withPager({}, { 'in.log': 'a one\n', 'outputs.yaml': outputs });
  expect(await runSecant([...RUN, '--notail'], { cwd })).toMatchObject({ status: 0, stdout: 'a: one\n' });
});

test('a wrong outputs file stops the start with one line', async () => {
  const { cwd } = await withPager({ retries: 3 }, { 'in.log': '' });
  expect(await runSecant([...RUN, '--notail'], { cwd })).toMatchObject({
    status: 1,
    stderr: 'secant: outputs.yaml:1: outputs.pager.retries: unknown key\n',
  });
});
