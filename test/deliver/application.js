import { encodeRecord, RecordMaker } from '../../src/sink/record.js';
import { effect, TIME } from '../sink/support/performer.js';
import { consume, createTopic, produce, uniqueName, withAdmin } from '../support/kafka.js';

const END = '<end>';

export const rulesFor = (...actions) =>
  `type=Single\nptype=RegExp\npattern=(\\S+) (.*)\ndesc=$1\naction=${actions.join('; ')}\n`;

/** An application's actions topic, filled by another client, and the flags that deliver it. */
export async function createApplication(brokers, partitions = 1) {
  const id = uniqueName('deliver');
  const topic = await createTopic(brokers, `${id}.actions`, { partitions });
  const maker = new RecordMaker();
  let offset = 0;
  return {
    id,
    topic,
    args: ['deliver', '--conf=rules.sec', `--brokers=${brokers}`, `--app-id=${id}`, '--kafka-session-timeout=3'],
    /** Takes the arguments of `effect`. Each record is a second later than the last. */
    record: (action, target, text, more) =>
      maker.make(effect(action, target, text, { time: TIME + ++offset, ...more }), { topic: id, offset: `${offset}` }),
    send: (records, options = { partition: 0 }) =>
      produce(
        brokers,
        topic,
        records.map((record) => (typeof record === 'string' ? record : encodeRecord(record))),
        options,
      ),
    /** For values that may hold a newline, as Avro does. */
    sendBytes: (values) =>
      produce(brokers, topic, Buffer.concat(values.flatMap((value) => [value, END].map((part) => Buffer.from(part)))), {
        partition: 0,
        args: ['-D', END],
      }),
    deadLetters: () => consume(brokers, `${id}.dead-letters`),
    committed: () =>
      withAdmin(
        brokers,
        async (admin) => (await admin.fetchOffsets({ groupId: `${id}.deliver`, topics: [topic] }))[0].partitions,
      ),
  };
}
