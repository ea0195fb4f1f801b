// What the processes of release 0.2 kept beside their tasks' state. If this fails, mend the change, not the fixture.
import { describe, expect, it, onTestFinished } from 'vitest';
import { defaultsOf } from '../../src/base/settings.js';
import { signaturesOf } from '../../src/rules/action-signature.js';
import { ActionMemory } from '../../src/runtime/deliver/action-memory.js';
import { DeliveryProgress } from '../../src/runtime/deliver/progress.js';
import { LastGoodStore } from '../../src/runtime/stream/group/last-good.js';
import { RuleVersions } from '../../src/runtime/stream/group/rule-versions.js';
import { streamSettings } from '../../src/runtime/stream/settings.js';
import { PipelineNumbers } from '../../src/telemetry/index.js';
import { GROUP_SETTINGS } from '../fixtures/format-2/scenario.js';
import { Broker, Client } from '../simulator/broker.js';
import { fixturesOf } from '../support/fixtures.js';
import { createRandom } from '../support/random.js';
import { writeFiles } from '../support/secant.js';
import { load } from './simulation.js';

const { read, json, copy } = fixturesOf('format-2');
const { version, lastGood, delivery, actionMemory } = json('groups.json');

describe('the last good rules of release 0.2', () => {
  const today = version.replace(/-2\.2\.1$/, '-3.2.1');
  function readHistory() {
    const broker = new Broker({ now: () => 0, sleep: async () => {} }, createRandom(1));
    broker.append({ topic: 'app.state', partition: 0 }, { ...lastGood, value: Buffer.from(lastGood.base64, 'base64') });
    const kafka = new Client(broker);
    kafka.admin.partitionCounts = async () => new Map([['app.state', 3]]);
    return new LastGoodStore(kafka, 'app', (_, message) => expect.unreachable(message)).read();
  }

  function started(history, edits = {}) {
    const [before, folder] = [process.cwd(), copy()];
    writeFiles(folder, edits);
    process.chdir(folder);
    onTestFinished(() => process.chdir(before));
    const settings = { ...defaultsOf(streamSettings), ...GROUP_SETTINGS };
    const rules = new RuleVersions({ settings, engine: settings, log() {}, numbers: new PipelineNumbers() });
    rules.start(3, history);
    return rules;
  }

  it("are what the same files give today, under a group's version that differs only in its formats", async () => {
    expect(started(undefined).recordOf(today)).toEqual({ ...(await readHistory()), version: today, formats: 6 });
  });

  it('run in place of files with a new fault', async () => {
    const rules = started(await readHistory(), { 'rules.sec': read('rules.sec').replace('thresh=3', 'thresh=three') });
    expect(rules.versions).toEqual([today]);
  });
});

it("goes on from release 0.2's delivery offset, for each output and target", () => {
  const [stored] = delivery;
  const progress = new DeliveryProgress({ topic: stored.topic, partition: 0 }, 0, stored, ['', 'fast', 'slow']);
  expect(['', 'fast', 'slow'].map((name) => progress.tracker(name).next)).toEqual([11, 13, 10]);
  const { targets } = progress;
  expect([targets.wasDone('dead', 11), targets.wasDone('live', 12), targets.wasDone('live', 13)]).toEqual([
    false,
    true,
    false,
  ]);
  expect(progress.offset()).toEqual(stored);
});

it('remembers the actions that release 0.2 allowed', async () => {
  const groups = new Map(actionMemory);
  const memory = new ActionMemory(Number.MAX_SAFE_INTEGER);
  await memory.exchange({ lastCommitted: async (name) => [groups.get(name)] }, 'app');
  const today = signaturesOf(load(read('rules.sec'))).map((signature) => JSON.stringify(signature));
  expect(new Set(today).size).toBeGreaterThan(1);
  expect(today.filter((wanted) => !memory.some((signature) => JSON.stringify(signature) === wanted))).toEqual([]);
});
