import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { deflateRawSync } from 'node:zlib';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { matchesSignature } from '../../src/rules/action-signature.js';
import { ActionMemory, unpack } from '../../src/runtime/deliver/action-memory.js';
import { linesOf } from '../sink/support/performer.js';
import { eventually, lacksKafka, sharedBrokers } from '../support/kafka.js';
import { connectClient } from '../support/kafka-client.js';
import { createRandom, seeds } from '../support/random.js';
import { makeFolder, runSecant, startSecant, writeFiles } from '../support/secant.js';
import { createApplication, rulesFor } from './application.js';

/** A version of the rules, known by the file that it writes to. */
const version = (name) => ({ 'rules.sec': rulesFor(`write ${name} $2`, 'write - $2') });
const reasons = async (app) => (await app.deadLetters()).map(({ headers }) => headers['secant.reason']);

describe.skipIf(lacksKafka('rollouts of deliver'))('deliver, when the rules are edited,', () => {
  let brokers;
  beforeAll(async () => {
    brokers = await sharedBrokers();
  });

  test('performs the records of earlier rules, after a restart too, and none that no file allowed', async () => {
    const app = await createApplication(brokers);
    const cwd = makeFolder(version('one'));
    const first = startSecant(app.args, { cwd });
    await first.waitFor('delivering 1', 'stderr');
    writeFiles(cwd, version('two'));
    await first.waitFor('reloaded 1 rules', 'stderr');
    await app.send([app.record('write', 'one', 'a'), app.record('write', '-', 'seen')]);
    await first.waitFor('seen');
    await first.stop();

    await app.send(['one', 'two', 'three', 'never'].map((name) => app.record('write', name, 'b')));
    writeFiles(cwd, version('three'));
    expect((await runSecant([...app.args, '--until-end'], { cwd })).status).toBe(0);
    expect(['one', 'two', 'three'].map((name) => linesOf(`${cwd}/${name}`))).toEqual([['a', 'b'], ['b'], ['b']]);
    expect(existsSync(`${cwd}/never`)).toBe(false);

    await app.send([app.record('write', 'one', 'c')]);
    await runSecant([...app.args, '--until-end', '--action-memory=0'], { cwd });
    expect(await reasons(app)).toEqual(['never', 'one'].map((name) => `no loaded rule has the action "write ${name}"`));
  });

  test('holds the records of later rules, through a crash, in order and out of the way of others', async () => {
    const app = await createApplication(brokers);
    const outputs = 'outputs:\n  audit: { type: file, path: audit }\n';
    const cwd = makeFolder({ ...version('one'), 'outputs.yaml': outputs });
    const args = [...app.args, '--outputs=outputs.yaml'];
    const of = (operation, target, text) => app.record('write', target, text, { operation });
    await app.send([of('a', 'two', '1'), of('a', 'one', '2'), of('b', '@audit', '3'), of('c', '-', 'passes')]);
    const first = startSecant(args, { cwd });
    await first.waitFor('passes');
    await first.waitFor('waits up to 180 s for newer rules', 'stderr');
    await first.stop('SIGKILL');

    const second = startSecant(args, { cwd });
    await second.waitFor('for newer rules', 'stderr');
    expect(['one', 'two'].filter((name) => existsSync(`${cwd}/${name}`))).toEqual([]);
    writeFiles(cwd, { 'rules.sec': rulesFor('write two $2', 'write @audit $2') });
    await eventually(async () => (await app.committed())[0].offset === '4');
    expect(['two', 'one', 'audit'].map((name) => linesOf(`${cwd}/${name}`))).toEqual([['1'], ['2'], ['3']]);
  });

  test('gives up on records that no edit allows, however many, and goes on with their operation', async () => {
    const app = await createApplication(brokers);
    const cwd = makeFolder(version('one'));
    const flood = Array.from({ length: 10_500 }, (_, i) => app.record('write', 'never', `${i}`));
    await app.send([...flood, app.record('write', '-', 'after')]);
    const deliver = startSecant([...app.args, '--rules-wait=1'], { cwd });
    await deliver.waitFor('after');
    await eventually(async () => (await app.committed())[0].offset === '10501');
    expect(await reasons(app)).toEqual(flood.map(() => 'no loaded rule has the action "write never"'));
    expect(existsSync(`${cwd}/never`)).toBe(false);
  });

  test('refuses an edit that mends one rule and breaks another', async () => {
    const app = await createApplication(brokers);
    const cwd = makeFolder({ 'rules.sec': `${rulesFor('write - $2')}\n${rulesFor('wirte one $2')}` });
    const deliver = startSecant(app.args, { cwd });
    await deliver.waitFor('delivering 1', 'stderr');
    writeFiles(cwd, { 'rules.sec': `${rulesFor('wirte - $2')}\n${rulesFor('write one $2')}` });
    await deliver.waitFor('keeping the old rules: the rule at rules.sec:5 is faulty', 'stderr');
    await app.send([app.record('write', '-', 'still allowed')]);
    await deliver.waitFor('still allowed');
  });

  test('remembers more actions than fit in one offset, and forgets them in time', async () => {
    const app = await createApplication(brokers);
    const { admin } = await connectClient(brokers);
    const signatures = Array.from({ length: 400 }, () => ['write', [randomBytes(16).toString('hex')]]);
    const [before, after] = [new ActionMemory(3600), new ActionMemory(3600)];
    before.use(signatures);
    await before.exchange(admin, app.id);
    await after.exchange(admin, app.id);
    const known = () =>
      signatures.filter(([action, word]) => after.some((at) => matchesSignature(at, action, [word], false)));
    expect(known()).toEqual(signatures);

    after.use(signatures.slice(0, 1));
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 3_601_000 });
    onTestFinished(() => vi.useRealTimers());
    await after.exchange(admin, app.id);
    expect(known()).toEqual(signatures.slice(0, 1));
  });
});

test.each(seeds(3))('a damaged memory of actions gives only signatures that can be tried (seed %i)', (seed) => {
  const random = createRandom(seed);
  const value = (depth) =>
    depth === 0 || random.chance(0.25)
      ? random.pick(['write', '', 1, null, {}, true])
      : random.several(0, 3, () => value(depth - 1));
  const sound = [['write', ['a', ['b']]], 1];
  for (let i = 0; i < 300; i++) {
    const packed = deflateRawSync(JSON.stringify([sound, value(4), [['write', value(3)], value(0)]])).toString(
      'base64',
    );
    const entries = unpack(packed);
    expect(entries[0]).toEqual(sound);
    for (const [signature] of [...entries, ...unpack(packed.slice(0, random.between(0, packed.length)))]) {
      for (const raw of [true, false]) expect(matchesSignature(signature, 'write', [['z']], raw)).toBeTypeOf('boolean');
    }
  }
});
