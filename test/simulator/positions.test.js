import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { metadataOf, readMetadata } from '../../src/runtime/stream/input/input-position.js';
import { single, threshold } from '../stages/rules.js';
import { Cluster } from './cluster.js';

const RULES = `${single('say (\\S+)', 'write - $1')}\n${threshold(3)}`;
const texts = (cluster) => cluster.records.map(({ text }) => text).sort();

async function started(...lines) {
  const cluster = new Cluster({ rules: RULES });
  cluster.startPod();
  await cluster.runFor(2);
  for (const line of lines) cluster.send(line);
  await cluster.runFor(5);
  return cluster;
}

async function restart(cluster, meanwhile) {
  cluster.crash(cluster.pods[0]);
  await cluster.runFor(11);
  meanwhile();
  cluster.startPod();
  await cluster.runFor(30);
}

describe('an input', () => {
  it.each([undefined, 0, 5])('goes on where it was when its offset is lost, and set anew to %s', async (offset) => {
    const cluster = await started('say a', 'fail x', 'fail x');
    await restart(cluster, () => {
      for (const line of ['say b', 'fail x']) cluster.send(line);
      if (offset === undefined) cluster.broker.offsets.clear();
      else cluster.broker.offsets.set('logs/0', { offset, metadata: `secant2 first ${offset}` });
    });
    expect(texts(cluster)).toEqual(['a', 'b', 'many from x']);
  });

  it('goes on from an offset that another tool has set, with the same IDs', async () => {
    const cluster = await started('say a', 'say b');
    await restart(cluster, () => cluster.broker.offsets.set('logs/0', { offset: 1, metadata: '' }));
    expect(texts(cluster)).toEqual(['a', 'b', 'b']);
    expect(new Set(cluster.records.map(({ id }) => id)).size).toBe(2);
  });

  it.each([false, true])('that is made anew is read from its start, with other IDs (while down: %s)', async (down) => {
    const cluster = await started('say a', 'say b');
    const makeAnew = () => {
      cluster.broker.makeAnew('logs');
      for (const line of ['say a', 'say b', 'say c']) cluster.send(line);
    };
    if (down) await restart(cluster, makeAnew);
    else makeAnew();
    await cluster.runFor(5);
    expect(texts(cluster)).toEqual(['a', 'a', 'b', 'b', 'c']);
    expect(new Set(cluster.records.map(({ id }) => id)).size).toBe(5);
  });

  it('gives each event of a record once, though a crash comes between them', async () => {
    const cluster = new Cluster({ rules: RULES, clock: 'event' });
    cluster.startPod();
    const line = (day, text) => `2020-01-${day}T00:00:00Z ${text}`;
    cluster.send([10, 10, 10].map((day) => line(day, 'other')).join('\n'));
    await cluster.runFor(2);
    // The second waits for a line that bears out its date.
    cluster.send([line(10, 'say a'), line(20, 'say a')].join('\n'));
    await cluster.runFor(2);
    expect(texts(cluster)).toEqual(['a']);
    await restart(cluster, () => {});
    expect(cluster.records.map(({ time }) => time.slice(0, 10))).toEqual(['2020-01-10', '2020-01-20']);
    expect(new Set(cluster.records.map(({ id }) => id)).size).toBe(2);
  });
});

describe("an offset's metadata", () => {
  it('gives back the position, and takes anything else for the work of another tool', () => {
    const text = fc.tuple(
      fc.constantFrom('', 'secant1 ', 'secant2 ', 'secant2 first '),
      fc.oneof(fc.string(), fc.json()),
    );
    const property = fc.property(fc.nat(), text, (offset, [start, rest]) => {
      const position = { offset, topicId: rest };
      expect(readMetadata(offset, metadataOf(position))).toMatchObject({ kind: 'position', position });
      expect(readMetadata(offset + 1, metadataOf(position))).toEqual({ kind: 'foreign' });
      const isOurs = /^(secant1 \d+( b)?|secant2 first \d+)$/.test(start + rest);
      expect(readMetadata(offset, start + rest).kind === 'foreign').toBe(!isOurs);
    });
    fc.assert(property, { seed: 1, numRuns: 2000 });
  });
});
