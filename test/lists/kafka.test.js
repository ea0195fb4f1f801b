import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { Cluster } from '../simulator/cluster.js';
import { schedule } from '../simulator/script.js';
import { START, World } from '../stages/simulation.js';
import { makeApp } from '../stream/app.js';
import { lacksKafka } from '../support/kafka.js';
import { seeds } from '../support/random.js';
import { runSecant, writeFiles } from '../support/secant.js';
import { UNLESS_TRUSTED } from './rules.js';

const FLAGS = ['--list=trusted=trusted.txt', '--max-delay=2'];
const times = (count, line) => Array(count).fill(line);

test.each(seeds(10))('an edited list keeps the operations on every partition, through crashes (seed %i)', (seed) => {
  const hosts = Array.from({ length: 30 }, (_, n) => `10.0.${n % 3}.${n}`);
  const failures = (second) => hosts.map((host) => [START + second * 1000, `fail ${host}`]);
  const files = (trusted) => ({ 'a.sec': UNLESS_TRUSTED, 'trusted.txt': trusted });
  const lines = [...failures(0), ...failures(1), [START + 1000, 'open door'], [START + 2000, 'other']];
  const world = new World({ rules: files('10.0.0.0/24'), inputs: [lines], partitions: 1 + (seed % 4), seed }).catchUp();
  world.reload(files('10.0.1.0/24'));
  lines.push(...failures(3), ...['10.0.0.1', '10.0.1.1'].map((who) => [START + 4000, `shut door by ${who}`]));
  // Only these have been counted both before the edit and after it.
  const counted = hosts.filter((host) => host.startsWith('10.0.2.')).map((host) => `three by ${host}`);
  expect(world.run(0.1).texts.sort()).toEqual(['shut by 10.0.1.1', ...counted].sort());
});

test.each(seeds(5))('pods that take up an edited list and then crash lose no count (seed %i)', async (seed) => {
  const files = (trusted) => ({ 'a.sec': UNLESS_TRUSTED, 'trusted.txt': trusted });
  const failures = (second) => ['ann', 'bob', 'cat'].map((who) => [second, `fail ${who}`]);
  const cluster = schedule(
    new Cluster({ rules: files('bob'), partitions: 3, seed }),
    [10, 11, 40, 41, 90].flatMap(failures),
  );
  const [pod] = [cluster.startPod(), cluster.startPod()];
  await cluster.runFor(30);
  cluster.use(files('cat'));
  await cluster.runFor(seed % 15);
  cluster.crash(pod);
  await cluster.runFor(150);
  expect(cluster.alerts).toEqual(['40 three by ann', '90 three by bob']);
});

describe.skipIf(lacksKafka('lists on Kafka'))('on a broker', () => {
  test('an edited list is taken up with all operations, and a faulty one gives way to the stored one', async () => {
    const app = await makeApp(UNLESS_TRUSTED, { inputs: 1, flags: FLAGS, files: { 'trusted.txt': 'bob\n' } });
    const pod = await app.start(['--from-beginning']);
    await app.send([...times(2, 'fail ann'), ...times(3, 'fail bob'), ...times(2, 'fail cat')]);
    await pod.reaches('secant_state_operations', 2);
    writeFiles(app.folder, { 'trusted.txt': 'cat\n' });
    await pod.waitFor(/reloaded 3 rules.*running 3 rules/s, 'stderr');
    await app.send(['fail cat', 'fail ann', ...times(3, 'fail bob')]);
    expect(await app.alerts(2)).toEqual(['three by ann', 'three by bob']);
    await pod.stop();

    const deliver = ['deliver', `--brokers=${app.brokers}`, `--app-id=${app.id}`, '--conf=rules.sec', FLAGS[0]];
    const { stdout } = await runSecant([...deliver, '--until-end'], { cwd: app.folder });
    expect(stdout.split('\n').sort()).toEqual(['', 'three by ann', 'three by bob']);

    writeFiles(app.folder, { 'trusted.txt': '404: Not Found' });
    await app.send([...times(3, 'fail cat'), 'ping 1']);
    expect((await app.run()).stderr).toContain('keeping the old rules: the list at trusted.txt:1 is faulty');
    expect(await app.texts()).toEqual(['pong 1', 'three by ann', 'three by bob']);
  });

  test('a list that is too large to store is taken from its file, unless that has changed', async () => {
    const hashes = Array.from({ length: 40_000 }, (_, n) => createHash('sha256').update(`${n}`).digest('hex'));
    const files = { 'trusted.txt': hashes.join('\n') };
    const app = await makeApp(UNLESS_TRUSTED, { inputs: 1, flags: FLAGS, files });
    await app.send(times(2, 'fail ann'));
    expect((await app.run()).stderr).toContain('will stand by if trusted.txt has changed');
    writeFiles(app.folder, { 'rules.sec': UNLESS_TRUSTED.replace('thresh=3', 'thresh=three') });
    await app.send(['fail ann', ...times(3, `fail ${hashes[7]}`)]);
    await app.run();
    expect(await app.texts()).toEqual(['three by ann']);
    writeFiles(app.folder, { 'trusted.txt': hashes.slice(9).join('\n') });
    expect(await app.attempt()).toMatchObject({ status: 1, stderr: expect.stringContaining('standing by until') });
  });
});
