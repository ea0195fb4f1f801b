import { appendFileSync, readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { resumeDelay } from '../../src/sink/outputs/backoff.js';
import { RejectedError } from '../../src/sink/outputs/output.js';
import { makeFolder, until } from '../support/secant.js';
import { setUp, TIME } from './support/performer.js';

/** Outputs of a plugin's type, whose receivers a test can take down. */
async function withOutputs(keys, { routes, ...options } = {}) {
  const receivers = Object.fromEntries(Object.keys(keys).map((name) => [name, { got: [], batches: [], tries: 0 }]));
  for (const name of options.down ?? []) receivers[name].down = true;
  const type = {
    name: 'memory',
    create: (_, { name }) => ({
      async write(batch) {
        const receiver = receivers[name];
        receiver.tries++;
        if (receiver.down) throw new Error('it is down');
        if (batch.some(({ body }) => body.includes('poison'))) throw new RejectedError('it is poison');
        receiver.got.push(...batch.map(({ body }) => body));
        receiver.batches.push({ size: batch.length, at: performance.now() });
      },
      close() {},
    }),
  };
  const outputs = Object.entries(keys).map(([name, own]) => [name, { type: 'memory', resumeInterval: 0.01, ...own }]);
  const run = await setUp({
    outputTypes: [type],
    outputs: () => ({ outputs: Object.fromEntries(outputs), routes }),
    ...options,
  });
  const send = (name, text, second = 0, more = {}) =>
    run.act('write', `@${name}`, `${text}`, { time: TIME + second, ...more });
  return { ...run, ...receivers, send };
}

const upTo = (count) => Array.from({ length: count }, (_, n) => `${n}`);

describe('thinning', () => {
  test('execOnlyEveryNthTime passes each nth, and counts anew after its timeout', async () => {
    const { send, a, close, counters } = await withOutputs({
      a: { execOnlyEveryNthTime: 3, execOnlyEveryNthTimeTimeout: 10 },
    });
    for (const second of [1, 2, 3, 4, 5, 16, 17, 27]) send('a', second, second);
    await close();
    expect([a.got, counters('a').dropped]).toEqual([['3', '27'], { nth_time: 6 }]);
  });

  test("execOnlyOnceEveryInterval goes by the records' times", async () => {
    const { send, a, close } = await withOutputs({ a: { execOnlyOnceEveryInterval: 60 } });
    for (const second of [0, 1, 59, 60, 119, 500]) send('a', second, second);
    await close();
    expect(a.got).toEqual(['0', '60', '500']);
  });

  test('repeats are summed up before the next message, and at the exit', async () => {
    const { send, a, close } = await withOutputs({ a: { repeatedMsgReduction: true } });
    for (const text of 'xxxxyyzzz') send('a', text);
    await close();
    expect(a.got).toEqual(['x', 'message repeated 3 times: [x]', 'y', 'y', 'z', 'message repeated 2 times: [z]']);
  });

  test('repeats are summed up after a while even if nothing follows', async () => {
    const { send, a } = await withOutputs({ a: { repeatedMsgReduction: true, repeatedMsgInterval: 0.05 } });
    for (const text of 'xxx') send('a', text);
    await until(() => a.got.includes('message repeated 2 times: [x]'));
  });

  test('an idle output sends marks', async () => {
    const { a } = await withOutputs({ a: { markInterval: 0.02, template: '%facility%.%severity% %msg%' } });
    await until(() => a.got.length >= 2);
    expect(a.got[1]).toBe('syslog.info -- MARK --');
  });
});

describe('failures', () => {
  test('the wait grows by one interval every ten retries', () => {
    expect([0, 9, 10, 100, 9999].map((retries) => resumeDelay(retries, 30))).toEqual([30, 30, 60, 330, 1800]);
  });

  test('a dead output is retried for good, and holds up no other', async () => {
    const { send, a, b, counters } = await withOutputs({ a: {}, b: {} }, { down: ['a'] });
    for (const text of upTo(300)) for (const name of 'ab') send(name, text);
    await until(() => b.got.length === 300 && a.tries > 3);
    expect(counters('a')).toMatchObject({ suspended: true, queued: 300 });
    a.down = false;
    await until(() => a.got.length === 300);
    expect([a.got, counters('a').suspended]).toEqual([upTo(300), false]);
  });

  test('after resumeRetryCount retries a record goes to dead letters with the reason', async () => {
    const { send, a, deadLetters } = await withOutputs({ a: { resumeRetryCount: 2 } }, { down: ['a'] });
    send('a', 'alert');
    await until(() => deadLetters().length > 0);
    expect(a.tries).toBe(3);
    expect(deadLetters()).toMatchObject([
      { output: 'a', kind: 'failed', reason: 'it is down', record: { text: 'alert' } },
    ]);
  });

  test('one record that the receiver rejects does not take its batch with it', async () => {
    const { send, a, close, deadLetters } = await withOutputs({ a: {} });
    for (const text of upTo(20)) send('a', text === '13' ? 'poison' : text);
    await close();
    expect(a.got).toEqual(upTo(20).toSpliced(13, 1));
    expect(deadLetters()).toMatchObject([{ kind: 'rejected', record: { text: 'poison' } }]);
  });

  const next = { execOnlyWhenPreviousIsSuspended: true };
  test.each([
    ['by their order', { a: {}, b: next, c: next }, ['a', 'b', 'c']],
    ['by name', { c: { backupFor: 'b' }, b: { backupFor: 'a' }, other: {}, a: {} }, ['c', 'a', 'b']],
    ['both ways', { b: { backupFor: 'a' }, c: next, a: {} }, 'a'],
  ])('backups that are linked %s take over in turn, and the first output takes back', async (_, keys, to) => {
    const run = await withOutputs(keys, { routes: [{ to }] });
    const arrives = async (text) => {
      run.act('logonly', undefined, text);
      return until(() => ['a', 'b', 'c'].filter((name) => run[name].got.includes(text)).join());
    };
    expect(await arrives('1')).toBe('a');
    run.a.down = true;
    expect(await arrives('2')).toBe('b');
    run.b.down = true;
    expect(await arrives('3')).toBe('c');
    run.a.down = false;
    let n = 3;
    await until(async () => (await arrives(`${++n}`)) === 'a');
    expect(run.deadLetters()).toEqual([]);
  });

  test('an output that is back does not wait for a backup that is full', async () => {
    const b = { execOnlyWhenPreviousIsSuspended: true, queue: { size: 2 } };
    const run = await withOutputs({ a: {}, b }, { down: ['a', 'b'] });
    for (const text of upTo(10)) run.send('a', text);
    await until(() => run.b.tries > 0);
    run.a.down = false;
    await until(() => run.a.got.length === 8);
    run.b.down = false;
    await until(() => run.b.got.length === 2);
  });

  test('a name that no output has is a dead letter', async () => {
    const { send, close, deadLetters, logged } = await withOutputs({ a: {} });
    send('nobody', 'alert');
    await close();
    expect(deadLetters()).toMatchObject([{ output: 'nobody', kind: 'no_such_output' }]);
    expect(logged[0]).toMatch(/there is no output "nobody"/);
  });
});

describe('queues', () => {
  test('batches keep to dequeueBatchSize, and records to rateLimit', async () => {
    const { send, a, b, close } = await withOutputs({
      a: { queue: { dequeueBatchSize: 4 } },
      b: { queue: { rateLimit: 50 } },
    });
    const started = performance.now();
    for (const text of upTo(15)) for (const name of 'ab') send(name, text);
    await close();
    expect(a.batches.map(({ size }) => size)).toEqual([4, 4, 4, 3]);
    expect(b.batches.map(({ size }) => size)).toEqual([5, 5, 5]);
    expect(b.batches[2].at - started).toBeGreaterThan(190);
  });

  test('live input pauses only briefly for a slow output, and not at all for a dead one', async () => {
    const keys = { a: { queue: { size: 10, rateLimit: 0.01 } }, b: { queue: { size: 10 } } };
    const { send, performer, counters } = await withOutputs(keys, {
      live: true,
      down: ['b'],
      settings: { shutdownTimeout: 0 },
    });
    for (const text of upTo(10)) send('b', text);
    await until(() => counters('b').suspended);
    expect(performer.congested).toBe(false);
    for (const text of upTo(10)) send('a', text);
    expect(performer.congested).toBe(true);
    await performer.waitForRoom();
    expect(counters('a').queued).toBe(9);
  });

  test('past the discard mark only the more severe are kept', async () => {
    const { send, a, close, counters } = await withOutputs({
      a: { queue: { discardMark: 2, discardSeverity: 'info' } },
    });
    const texts = ['<user.info>1', '<user.debug>2', '<user.info>3', '<user.notice>4', '<15>5', '<8>6'];
    for (const text of texts) send('a', text);
    await close();
    expect([a.got.map((text) => text.at(-1)).join(''), counters('a').dropped]).toEqual(['1246', { discard_mark: 2 }]);
  });

  test('with no state folder, what overflows or is left at exit goes to dead letters', async () => {
    const options = { down: ['a'], settings: { shutdownTimeout: 0.05 } };
    const { send, close, deadLetters } = await withOutputs({ a: { queue: { size: 10 } } }, options);
    for (const text of upTo(25)) send('a', text);
    await close();
    const texts = (kind) => deadLetters().flatMap((letter) => (letter.kind === kind ? letter.record.text : []));
    expect([texts('unsent_at_exit'), texts('queue_full')]).toEqual([upTo(10), upTo(25).slice(10)]);
  });

  test('with a state folder, records wait on disk, past a torn line, and are sent once by the next run', async () => {
    const stateDir = makeFolder();
    const keys = { a: { queue: { size: 100 } } };
    const texts = upTo(3000).map((text) => text.padEnd(2000));
    const first = await withOutputs(keys, { stateDir, down: ['a'], settings: { shutdownTimeout: 0.05 } });
    for (const text of texts) first.send('a', text);
    first.performer.persist();
    expect(first.counters('a').queued).toBeLessThanOrEqual(100);
    await first.close();
    const segments = () => readdirSync(`${stateDir}/outputs/a`).filter((name) => name.endsWith('.jsonl'));
    expect(segments().length).toBeGreaterThan(1);
    appendFileSync(`${stateDir}/outputs/a/${segments().at(-1)}`, '{"format":1,"rec');

    const second = await withOutputs(keys, { stateDir });
    second.send('a', 'new');
    await second.close();
    expect(second.a.got).toEqual([...texts, 'new']);
    expect([segments(), second.logged, first.deadLetters()]).toEqual([[], [], []]);

    const third = await withOutputs(keys, { stateDir });
    third.send('a', 'newer');
    await third.close();
    expect(third.a.got).toEqual(['newer']);
  });
});

describe('routes and templates', () => {
  test('routes select by labels and status, and take a severity from a label', async () => {
    const routes = [
      { set: { severity: '%labels.severity%' } },
      { labels: { severity: ['critical', 'err*'], team: '*' }, status: 'firing', to: 'a' },
      { labels: { team: '' }, to: 'b' },
      { labels: { team: 'café', page: true }, status: 'resolved', to: 'c' },
      { contains: 'é', to: 'd' },
    ];
    const each = { template: '%text:1:1% %severity%' };
    const run = await withOutputs({ a: each, b: each, c: each, d: each }, { routes });
    const act = (text, labels, resolved) => run.act('write', '-', text, { labels, resolved });
    act('1', { severity: 'critical', team: 'two\nlines' });
    act('2', { severity: 'error' });
    act('3', { severity: 'warning', team: 'db' });
    act('4', { severity: 'critical', team: 'db' }, true);
    act('5', { severity: 'unheard of', team: '' });
    act('6 \xc3\xa9', { team: 'caf\xc3\xa9', page: 'true', raw: '\xff' }, true);
    act('7');
    await run.close();
    expect([run.a.got, run.b.got, run.c.got, run.d.got]).toEqual([
      ['1 crit'],
      ['2 err', '5 notice', '7 notice'],
      ['6 notice'],
      ['6 notice'],
    ]);
  });

  test("an alert's end, and one with other labels, are no repeats", async () => {
    const { send, a, close } = await withOutputs({ a: { repeatedMsgReduction: true, template: '%status% %labels%' } });
    for (const more of [{}, { resolved: true }, {}, { labels: { n: '1' } }, { labels: { n: '2' } }])
      send('a', 'x', 0, more);
    await close();
    expect(a.got).toEqual(['firing {}', 'resolved {}', 'firing {}', 'firing {"n":"1"}', 'firing {"n":"2"}']);
  });

  test('routes select, relabel, copy, stop and discard', async () => {
    const routes = [
      { contains: 'noise', discard: true },
      { text: '^(?<level>[A-Z]+) on (?<node>\\S+)', set: { severity: '%level%', host: '%node%', facility: 'local3' } },
      { priority: 'local3.err', to: ['a', 'b'], stop: true },
      { rule: 'ssh.sec:*', to: 'b' },
    ];
    const run = await withOutputs({ a: { template: '%pri% %host%' }, b: {} }, { routes });
    const ssh = { rule: 'ssh.sec:brute-force' };
    run.act('write', '-', 'noise', ssh);
    run.act('write', '-', 'CRIT on web1', ssh);
    run.act('write', '-', 'INFO on web2');
    run.send('b', 'once', 0, ssh);
    await run.close();
    expect([run.a.got, run.b.got]).toEqual([['154 web1'], ['CRIT on web1', 'once']]);
    expect(run.printed()).toBe('CRIT on web1\nINFO on web2\n');
  });

  test.each([
    ['%time% %$year%/%$month% %time:::date-unixtimestamp%', '2024-03-01T10:00:00Z 2024/03 1709287200'],
    ['%msg:1:3:uppercase% %rawmsg:2:3% 100%% 5% %20', 'SAY 11 100% 5% %20'],
    ['%msg:::json% %msg:::csv,escape-cc%', 'say \\"%id%\\"\\n "say ""%id%""#012"'],
    ['%syslogseverity-text% %syslogtag% %rule% %operation%', 'err secant test.sec:rule operation'],
  ])('the template %s gives %s', async (template, expected) => {
    const { send, a, close } = await withOutputs({ a: { template } });
    send('a', '<11>say "%id%"\n');
    await close();
    expect(a.got).toEqual([expected]);
  });
});
