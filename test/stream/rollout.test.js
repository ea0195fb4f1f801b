import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { SHUFFLE_FORMAT } from '../../src/processor/stages/shuffle-format.js';
import { STATE_RECORD_FORMAT } from '../../src/processor/stages/state-format.js';
import { STATE_FORMAT } from '../../src/processor/state/format.js';
import { lead } from '../../src/runtime/stream/group/leader.js';
import { single, threshold } from '../stages/rules.js';
import { consume, eventually, lacksKafka, produce } from '../support/kafka.js';
import { connectClient } from '../support/kafka-client.js';
import { startSecant, writeFiles } from '../support/secant.js';
import { makeApp } from './app.js';

const PING = single('ping (\\S+)', 'write - pong $1');
const GOOD = `${threshold(3, 3600)}\n${PING}`;
const TYPO = GOOD.replace('thresh=3', 'thresh=three');
const OTHER_TYPO = `${GOOD}\n${single('(unclosed', 'none')}`;
/** A process that starts holds time, for no longer than this. */
const BRISK = '--max-delay=2';

/** An application that has stopped with two of three failures counted. */
async function halfway(rules = GOOD, { flags = [], files } = {}) {
  const app = await makeApp(rules, { inputs: 1, flags: [BRISK, ...flags], files });
  await app.send(['fail a', 'fail a']);
  await app.run();
  return app;
}

/** Leaves the state topic as a release would that stores no rules. */
async function forgetRules(app) {
  await produce(app.brokers, `${app.id}.state`, ['r/version|'], { partition: 0, keyDelimiter: '|', args: ['-Z'] });
}

describe.skipIf(lacksKafka('rollouts of secant stream'))('a start with faulty rule files', () => {
  it('runs the last good rules on every process, and takes up the mended file with no restart', async () => {
    const app = await halfway();
    writeFiles(app.folder, { 'rules.sec': TYPO });
    const pods = await Promise.all([app.start(), app.start(['--no-watch'])]);
    await app.send(['fail a', 'fail b', 'fail b', 'ping 1']);
    expect(await app.alerts(2)).toEqual(['many from a', 'pong 1']);
    for (const pod of pods) expect(await pod.metric('secant_last_reload_successful')).toBe(0);
    expect(pods[0].stderr).toContain('the rule at rules.sec:7 is faulty');

    writeFiles(app.folder, { 'rules.sec': `${GOOD}\n${single('new', 'write - the new rule')}` });
    for (const pod of pods) await pod.reaches('secant_rules_loaded', 3);
    await app.send(['fail b', 'new']);
    expect(await app.alerts(4)).toEqual(['many from a', 'many from b', 'pong 1', 'the new rule']);
    for (const pod of pods) expect(await pod.metric('secant_last_reload_successful')).toBe(1);
  });

  it('keeps the state of a file that was emptied or has vanished', async () => {
    const flags = ['--conf=rules.sec', '--conf=more/*.sec'];
    const app = await halfway(PING, { flags, files: { 'more/count.sec': threshold(4, 3600) } });
    writeFiles(app.folder, { 'more/count.sec': '\n' });
    expect((await app.run()).stderr).toContain('more/count.sec is empty');
    rmSync(join(app.folder, 'more'), { recursive: true });
    await app.send(['fail a']);
    expect((await app.run()).stderr).toContain('keeping the old rules: no rule file matches more/*.sec');
    rmSync(join(app.folder, 'rules.sec'));
    await app.send(['fail a']);
    await app.run();
    expect(await app.texts()).toEqual(['many from a']);
  });

  it('leaves a faulty rule out at the first start and later, but never again once it has been mended', async () => {
    const app = await makeApp(TYPO, { inputs: 1, flags: [BRISK], files: { 'mended/rules.sec': GOOD } });
    await app.send(['ping 1']);
    await app.run();
    const stale = await app.start();
    expect(await stale.metric('secant_last_reload_successful')).toBe(1);
    const mended = await app.start(['--conf=mended/rules.sec']);
    await app.send(['fail a', 'fail a']);
    // The stale process may have taken up the stored rules by now, and with them some of the tasks.
    const operations = (pod) => pod.metric('secant_state_operations');
    await eventually(async () => (await operations(mended)) + (await operations(stale)) === 1);
    await mended.stop();
    await app.send(['fail a']);
    expect(await app.alerts(2)).toEqual(['many from a', 'pong 1']);
  });

  it('makes no topic for a new application whose files cannot be read', async () => {
    const app = await makeApp('');
    expect(await app.attempt()).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('no rule could be loaded'),
    });
    await expect(consume(app.brokers, `${app.id}.state`)).rejects.toThrow();
  });
});

describe.skipIf(lacksKafka('upgrades of secant stream'))('an application that has stored no rules', () => {
  it('stands by unready with a new fault, until the file is mended', async () => {
    const app = await halfway();
    await forgetRules(app);
    writeFiles(app.folder, { 'rules.sec': TYPO });
    expect(await app.attempt()).toMatchObject({ status: 1, stderr: expect.stringContaining('standing by until') });

    const args = ['--conf=rules.sec', `--brokers=${app.brokers}`, `--app-id=${app.id}`, `--topic=${app.topic}`];
    const pod = startSecant(['stream', ...args, BRISK, '--http=127.0.0.1:0'], { cwd: app.folder });
    const [url] = await pod.waitFor(/http:\/\/127\.0\.0\.1:\d+/, 'stderr');
    await pod.waitFor('standing by until', 'stderr');
    const ready = await fetch(`${url}/readyz`);
    expect([ready.status, await ready.text()]).toEqual([503, expect.stringContaining('rules.sec:7 is faulty')]);
    expect((await fetch(`${url}/healthz`)).ok).toBe(true);
    await app.send(['fail a']);
    writeFiles(app.folder, { 'rules.sec': GOOD });
    expect(await app.alerts(1)).toEqual(['many from a']);
    await eventually(async () => (await fetch(`${url}/readyz`)).ok);
  });

  it('goes on with a fault that it has had all along', async () => {
    const app = await halfway(OTHER_TYPO);
    await forgetRules(app);
    await app.send(['fail a']);
    await app.run();
    expect(await app.texts()).toEqual(['many from a']);
  });
});

describe.skipIf(lacksKafka('rolling upgrades of secant stream'))('processes of a release with older formats', () => {
  it('get no task once newer formats are written, though they have the same rules and are the most', async () => {
    const app = await halfway();
    const pod = await app.start();
    // Such a release offers its rules and its shared settings, and names no formats.
    const [, version] = await pod.waitFor(/"version":"(\w+-\w+)/, 'stderr');
    const assignments = [];
    for (const i of [0, 1]) {
      const group = (await connectClient(app.brokers)).join({
        groupId: app.id,
        topics: () => [app.topic],
        info: () => ({ versions: [version], loadedAt: Date.now(), topics: { [app.topic]: 1 } }),
        lead: () => Promise.reject(new Error('the first member leads')),
        partitionsOf: () => [],
        beforeRejoin: async () => {},
        onAssignment: (assignment) => assignments.splice(i, 1, assignment),
        onLost() {},
        onError: (error) => expect.unreachable(error.message),
      });
      onTestFinished(() => group.leave());
      await eventually(() => assignments[i]);
    }
    await eventually(() => assignments.every(({ members }) => members === 3));
    expect(assignments.map(({ tasks }) => tasks)).toEqual([[], []]);
    expect(assignments[0].data.version).toBe(`${version}-${SHUFFLE_FORMAT}.${STATE_RECORD_FORMAT}.${STATE_FORMAT}`);
    await app.send(['fail a']);
    expect(await app.alerts(1)).toEqual(['many from a']);
  });
});

describe('a leader in a rolling upgrade', () => {
  const old = (id) => ({ id, info: { versions: ['old'], loadedAt: 1, topics: {} } });
  const upgraded = (id, versions = ['new']) => ({ id, info: { versions, loadedAt: 2, formats: 6, topics: {} } });
  const eligible = async (written, ...members) =>
    (await lead(members, { name: 'shuffle', partitions: 1 }, async () => written)).eligible;

  it('follows the majority until the new formats have been written, and never goes back', async () => {
    expect(await eligible(0, old('a'), old('b'), upgraded('c'))).toEqual(['a', 'b']);
    expect(await eligible(0, old('a'), upgraded('c'))).toEqual(['c']);
    expect(await eligible(6, old('a'), old('b'), upgraded('c'))).toEqual(['c']);
    expect(await eligible(6, old('a'), old('b'), upgraded('c', []))).toEqual([]);
  });
});
