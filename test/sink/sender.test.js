// When a sender tells a record's source that it is done, after which a crash would not bring the record back.
import { expect, onTestFinished, test } from 'vitest';
import { OutputCounters } from '../../src/sink/counters.js';
import { messageFor } from '../../src/sink/outputs/message.js';
import { RejectedError } from '../../src/sink/outputs/output.js';
import { policySchema } from '../../src/sink/outputs/policy.js';
import { Sender } from '../../src/sink/outputs/sender.js';
import { recordOf } from '../../src/sink/record.js';
import { until } from '../support/secant.js';
import { effect } from './support/performer.js';

function setUp(receive) {
  const [done, letters] = [[], []];
  const sender = new Sender({
    name: 'test',
    policy: policySchema.parse({ resumeInterval: 0.001 }),
    writers: [{ write: async (batch) => receive(batch.map(({ pending }) => pending.message.record.text)) }],
    counters: new OutputCounters('test', 'memory'),
    log() {},
    deadLetters: (messages) => new Promise((stored) => letters.push(() => stored(messages.length))),
  });
  onTestFinished(() => void sender.stop());
  const offer = (text, cancelled) => {
    const message = messageFor(recordOf(text, effect('write', '-', text), {}));
    sender.offer({ message, cancelled, done: () => done.push(text) });
  };
  return { sender, offer, done, letters };
}

test('a rejected record is not done until its dead letter is stored', async () => {
  const { offer, done, letters } = setUp(() => {
    throw new RejectedError('it is poison');
  });
  offer('poison');
  await until(() => letters.length === 1);
  expect(done).toEqual([]);
  letters[0]();
  await until(() => done.length === 1);
});

test('a record that another process has taken over while the receiver was down is left to that one', async () => {
  const got = [];
  let moved = false;
  const { sender, offer } = setUp((texts) => {
    if (!moved) throw new Error('it is down');
    got.push(...texts);
  });
  offer('moves', () => moved);
  offer('stays', () => false);
  await until(() => sender.suspendedBy);
  moved = true;
  await until(() => sender.empty);
  expect(got).toEqual(['stays']);
});
