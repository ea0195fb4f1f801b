import { expect, it } from 'vitest';
import { threshold } from '../stages/rules.js';
import { Cluster } from './cluster.js';

const texts = (cluster) => cluster.records.map(({ text }) => text);

async function started(rules, ...lines) {
  const cluster = new Cluster({ rules, partitions: 1 });
  cluster.startPod();
  await cluster.runFor(2);
  for (const line of lines) cluster.send(line);
  await cluster.runFor(5);
  return cluster;
}

async function crashed(cluster) {
  cluster.crash(cluster.pods[0]);
  await cluster.runFor(11);
  return cluster.startPod();
}

it('lets no shuffle record be purged that the last commit still needs', async () => {
  const cluster = await started(threshold(1), 'fail a');
  const [task] = cluster.pods[0].tasks.correlating;
  const neededFrom = () => {
    const { value } = cluster.broker.records('state').findLast(({ key }) => key === 'c/e stage');
    return JSON.parse(value.slice(2)).buffer.first;
  };
  const before = task.handledBefore;
  cluster.send('fail b');
  for (let ms = 0; ms < 3000; ms++) {
    await cluster.runFor(0.001);
    expect(task.handledBefore).toBeLessThanOrEqual(neededFrom());
  }
  expect(texts(cluster)).toEqual(['many from a', 'many from b']);
  expect(task.handledBefore).toBeGreaterThan(before);
});

it('joins the lines of a multi-line pattern, though a crash comes between them', async () => {
  const rule = 'type=Single\nptype=RegExp2\npattern=first (\\S+)\\nsecond (\\S+)\ndesc=-\naction=write - $1 $2\n';
  const cluster = await started(rule, 'first a');
  await crashed(cluster);
  cluster.send('second b');
  await cluster.runFor(10);
  expect(texts(cluster)).toEqual(['a b']);
});

it('restores all state, though a deposed leader gives an old end until it is written to', async () => {
  const cluster = await started(threshold(3), 'fail a', 'fail a');
  const { admin } = (await crashed(cluster)).kafka;
  const { offsets } = admin;
  const written = () => cluster.broker.records('state').length;
  const before = written();
  admin.offsets = async (partitions) => {
    const deposed = partitions[0].topic === 'state' && written() === before;
    return (await offsets(partitions)).map((range) => (deposed ? { ...range, stable: 0, end: 0 } : range));
  };
  // What a commit has handled may be purged, so only the state still knows of it.
  for (const record of cluster.broker.records('shuffle')) record.value = cluster.broker.records('shuffle').at(-1).value;
  await cluster.runFor(5);
  cluster.send('fail a');
  await cluster.runFor(20);
  expect(texts(cluster)).toEqual(['many from a']);
});
