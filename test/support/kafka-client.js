import { onTestFinished } from 'vitest';
import { defaultsOf } from '../../src/base/settings.js';
import { connectKafka, kafkaSettings } from '../../src/kafka/index.js';

/** Secant's own client, closed when the test ends. `logged` collects its messages. */
export async function connectClient(brokers, settings = {}) {
  const logged = [];
  const all = { ...defaultsOf(kafkaSettings), brokers: brokers.split(','), ...settings };
  const client = await connectKafka(all, (_level, message) => logged.push(message));
  onTestFinished(() => client.close());
  return { ...client, logged };
}

export function outboxOf(client, topic, values, partition = 0) {
  const outbox = client.outbox();
  for (const value of values) outbox.add(topic, partition, { value });
  return outbox;
}

export function drain(cursor) {
  const records = [];
  while (cursor.next()) {
    const { offset, timestamp, damage } = cursor;
    records.push({ offset, timestamp, damage, key: cursor.keyText(), value: cursor.text(), headers: cursor.headers() });
  }
  return records;
}

/** Reads one partition up to its last stable offset. */
export async function readToEnd(client, topic, { partition = 0, from = 0, ...options } = {}) {
  const reader = client.reader({ maxWaitMs: 10, ...options });
  reader.seek({ topic, partition }, from);
  let records = [];
  for (;;) {
    for (const fetched of await reader.poll(1000)) {
      records = records.concat(drain(fetched.records));
      if (fetched.nextOffset < fetched.stableOffset) continue;
      reader.close();
      return { records, values: records.map(({ value }) => value), nextOffset: fetched.nextOffset };
    }
  }
}
