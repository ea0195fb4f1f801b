import { describe, expect, it } from 'vitest';
import { defaultsOf } from '../../src/base/settings.js';
import { openFormat, recordSettings } from '../../src/source/formats/index.js';
import { single, threshold } from '../stages/rules.js';
import { createRandom, seeds } from '../support/random.js';
import { Cluster } from './cluster.js';

const RULES = `${single('say (\\S+)', 'write - $1')}\n${threshold(2)}`;
const format = await openFormat({ settings: { ...defaultsOf(recordSettings), format: 'cri' }, log() {} });
const texts = (cluster) => cluster.records.map(({ text }) => text).sort();
const offsetOf = (cluster) => cluster.broker.offsets.get('logs/0').offset;

async function started(settings) {
  const cluster = new Cluster({ rules: RULES, format, ...settings });
  cluster.startPod();
  await cluster.runFor(2);
  cluster.write = (key, tag, text, stream = 'stdout') =>
    cluster.send(`${new Date(cluster.clock.now()).toISOString()} ${stream} ${tag} ${text}`, { key });
  return cluster;
}

async function crash(cluster) {
  cluster.crash(cluster.pods[0]);
  await cluster.runFor(11);
  cluster.startPod();
  await cluster.runFor(3);
}

describe.each(['record', 'event'])('a split line on the %s clock', (clock) => {
  it('keeps the offset before its first piece, and a crash repeats nothing between its pieces', async () => {
    const cluster = await started({ clock });
    cluster.write('b', 'P', 'say b1');
    cluster.write('a', 'P', 'say a1');
    cluster.write('b', 'P', 'b2');
    cluster.write('b', 'F', 'b3');
    cluster.write('a', 'F', 'say other', 'stderr');
    await cluster.runFor(8);
    expect([offsetOf(cluster), texts(cluster)]).toEqual([1, ['b1b2b3', 'other']]);
    await crash(cluster);
    await crash(cluster);
    cluster.write('a', 'F', 'a2');
    await cluster.runFor(8);
    expect([offsetOf(cluster), texts(cluster)]).toEqual([6, ['a1a2', 'b1b2b3', 'other']]);
  });

  it('holds up no other event, and is given up once if its end never comes', async () => {
    const cluster = await started({ clock });
    cluster.write('a', 'P', 'say cut');
    for (const _ of [1, 2]) cluster.write('b', 'F', 'fail x');
    await cluster.runFor(30);
    expect(texts(cluster)).toEqual(['many from x']);
    await cluster.runFor(40);
    await crash(cluster);
    await cluster.runFor(200);
    expect([offsetOf(cluster), texts(cluster), cluster.numbers.badLines]).toEqual([3, ['cut', 'many from x'], 1]);
    expect(cluster.logs.join('\n')).toContain('logs/0@0: the last piece');
  });

  it('is given up when too many containers have one, and the metadata stays small', async () => {
    const cluster = await started({ clock });
    for (let i = 0; i < 150; i++) cluster.write(`k${i}`, 'P', `say ${i}`);
    await cluster.runFor(10);
    expect([offsetOf(cluster), cluster.records.length]).toEqual([50, 50]);
    expect(cluster.broker.offsets.get('logs/0').metadata.length).toBeLessThan(1000);
    await crash(cluster);
    await cluster.runFor(200);
    expect(texts(cluster)).toEqual(Array.from({ length: 150 }, (_, i) => `${i}`).sort());
  });

  it.each(seeds(6))('counts once through crashes at any moment (seed %i)', async (seed) => {
    const random = createRandom(seed);
    const cluster = await started({ clock, seed });
    const [held, expected] = [new Map(), []];
    const write = (key, isLast, piece) => {
      const text = (held.has(key) ? '' : 'say ') + piece;
      cluster.write(key, isLast ? 'F' : 'P', text);
      held.set(key, (held.get(key) ?? '') + piece);
      if (isLast) expected.push(held.get(key));
      if (isLast) held.delete(key);
    };
    for (let step = 0; step < 120; step++) {
      write(random.pick(['a', 'b', 'c']), random.chance(0.4), `${step}.`);
      if (random.chance(0.3)) await cluster.runFor(random.between(1, 600) / 1000);
      if (random.chance(0.04)) await crash(cluster);
    }
    for (const key of [...held.keys()]) write(key, true, 'end');
    await cluster.runFor(30);
    expect(texts(cluster)).toEqual(expected.sort());
  });
});
