// The group's side of delivery, on the simulated broker: what is committed when, and what a change of owner stops.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { Wakeup } from '../../src/base/wakeup.js';
import { DeliveryConsumer } from '../../src/runtime/deliver/consumer.js';
import { encodeRecord, recordOf } from '../../src/sink/record.js';
import { PipelineNumbers } from '../../src/telemetry/index.js';
import { Broker, Client } from '../simulator/broker.js';
import { effect } from '../sink/support/performer.js';
import { createRandom } from '../support/random.js';
import { until } from '../support/secant.js';

const clock = {
  now: Date.now,
  sleep,
  after(ms, run) {
    const timer = setTimeout(run, ms);
    return () => clearTimeout(timer);
  },
};
const recordWith = (text) => encodeRecord(recordOf(text, effect('write', '-', text), {}));

/** `partitions` holds the values of each. The test decides when a record is done, and when a dead letter is stored. */
function setUp(partitions, names = ['']) {
  const broker = new Broker(clock, createRandom(1));
  for (const [partition, values] of partitions.entries()) {
    for (const value of values) broker.append({ topic: 'actions', partition }, { value });
  }
  const kafka = new Client(broker);
  const group = { commits: [], refusals: 0, leave() {} };
  group.commit = async (offsets) => group.refusals-- <= 0 && group.commits.push(...offsets) > 0;
  kafka.join = (hooks) => Object.assign(group, { hooks });
  const { reader } = kafka;
  kafka.reader = () => Object.assign(reader({ maxWaitMs: 20 }), { wake() {} });
  const all = names.map((name) => {
    const offered = [];
    return { name, offered, changed: new Wakeup(), flush() {}, offer: (pending) => offered.push(pending) };
  });
  const letters = [];
  const consumer = new DeliveryConsumer('actions', 'group', 0.005, {
    kafka,
    destinations: { all, own: all[0], idle: true, judge: (record) => ({ send: { record } }), close() {} },
    deadLetters: { addUndecodable: () => new Promise((stored) => letters.push(stored)) },
    numbers: new PipelineNumbers(),
    log() {},
  });
  onTestFinished(async () => {
    await consumer.leave(0);
    kafka.dead = true;
  });
  return {
    kafka,
    group,
    letters,
    offered: all.map(({ offered }) => offered),
    assign: (...tasks) => group.hooks.onAssignment({ tasks: tasks.map(String), data: partitions.length }),
    /** Commits as before a rebalance, and gives the group's last offset. */
    async commit() {
      await group.hooks.beforeRejoin();
      return group.commits.at(-1);
    },
  };
}

test('an unreadable record is not committed until its dead letter is stored', async () => {
  const { assign, letters, commit } = setUp([['{ rubbish']]);
  assign(0);
  await until(() => letters.length === 1);
  expect(await commit()).toMatchObject({ offset: 0 });
  letters[0]();
  await until(async () => (await commit()).offset === 1);
});

test("the committed offset is the slowest output's, with the lead of the others", async () => {
  const { assign, offered, commit } = setUp([['a', 'b', 'c'].map(recordWith)], ['', 'slow']);
  assign(0);
  await until(() => offered.flat().length === 6);
  const [fast, slow] = offered;
  for (const pending of [...fast, slow[0], slow[2]]) pending.done();
  const { offset, metadata } = await commit();
  expect([offset, JSON.parse(metadata).ahead]).toEqual([1, { '': 2 }]);
});

test('a commit that the group refuses is made again, though nothing more is done', async () => {
  const { assign, offered, group, commit } = setUp([[recordWith('a')]]);
  assign(0);
  await until(() => offered[0].length === 1);
  await commit();
  group.refusals = 1;
  offered[0][0].done();
  await commit();
  expect(await commit()).toMatchObject({ offset: 1 });
});

test('a partition that moves on while its offset is looked up is neither read nor committed', async () => {
  const { kafka, assign, offered, group, commit } = setUp([[recordWith('moved')], [recordWith('ours')]]);
  const { committed } = kafka.admin;
  let answer;
  kafka.admin.committed = () => new Promise((resolve) => (answer = resolve));
  assign(0);
  kafka.admin.committed = committed;
  assign(1);
  await until(() => offered[0].length === 1);
  answer([undefined]);
  await sleep(0);
  await commit();
  expect(new Set(group.commits.map(({ partition }) => partition))).toEqual(new Set([1]));
  expect(offered[0].map(({ message }) => message.record.text)).toEqual(['ours']);
});

test('records that were read are cancelled when their partition moves', async () => {
  const { assign, offered } = setUp([[recordWith('moves')], [recordWith('stays')]]);
  assign(0, 1);
  await until(() => offered[0].length === 2);
  assign(1);
  expect(offered[0].filter(({ cancelled }) => cancelled()).map(({ message }) => message.record.text)).toEqual([
    'moves',
  ]);
});
