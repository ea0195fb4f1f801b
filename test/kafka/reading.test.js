import { beforeAll, describe, expect, test } from 'vitest';
import { partitionOfKey } from '../../src/kafka/index.js';
import {
  consume,
  createTopic,
  eventually,
  kcat,
  lacksKafka,
  produce,
  sharedBrokers,
  uniqueName,
} from '../support/kafka.js';
import { connectClient, drain, outboxOf, readToEnd } from '../support/kafka-client.js';
import { Api, startProxy } from '../support/kafka-proxy.js';

const lines = (count) => Array.from({ length: count }, (_, n) => `line ${n} of a rather dull log`);
const CODECS = ['gzip', 'snappy', 'lz4', 'zstd'];

describe.skipIf(lacksKafka('reading from Kafka'))('a reader', () => {
  let brokers;
  beforeAll(async () => {
    brokers = await sharedBrokers();
  });
  const newTopic = (options) => createTopic(brokers, uniqueName('read'), options);
  const storedBytes = async (client, topic) => {
    const reader = client.reader({ partitionBytes: 8 << 20 });
    reader.seek({ topic, partition: 0 }, 0);
    return (await eventually(async () => (await reader.poll(1000))[0])).bytes;
  };

  test.each(['none', ...CODECS])('decodes what kcat wrote with the codec %s', async (codec) => {
    const topic = await newTopic();
    const sent = lines(20_000);
    await produce(brokers, topic, sent, { codec, args: ['-X', 'linger.ms=100'] });
    const client = await connectClient(brokers);
    expect((await readToEnd(client, topic)).values).toEqual(sent);
    expect((await storedBytes(client, topic)) < sent.join('').length).toBe(codec !== 'none');
  });

  // The broker compresses with the Java client's libraries, whose framing differs from librdkafka's.
  test.each(CODECS)('decodes what Java compressed with %s', async (codec) => {
    const topic = await newTopic({ config: { 'compression.type': codec } });
    const sent = lines(20_000);
    const client = await connectClient(brokers);
    await client.producer().send(outboxOf(client, topic, sent));
    expect((await readToEnd(client, topic)).values).toEqual(sent);
    expect(await storedBytes(client, topic)).toBeLessThan(sent.join('').length);
  });

  test.each(CODECS)('reports a %s batch that inflates too far, and goes on', async (codec) => {
    const topic = await newTopic({ config: { 'compression.type': codec } });
    const client = await connectClient(brokers, { kafkaMaxInflatedBytes: 100_000 });
    const producer = client.producer();
    await producer.send(outboxOf(client, topic, ['a'.repeat(60_000), 'b'.repeat(60_000)]));
    await producer.send(outboxOf(client, topic, ['c'.repeat(90_000)]));
    const { records } = await readToEnd(client, topic);
    expect(records).toMatchObject([
      { offset: 0, value: null, damage: { lastOffset: 1, reason: expect.stringContaining('inflates past') } },
      { offset: 2, value: 'c'.repeat(90_000), damage: undefined },
    ]);
  });

  test('gives keys, headers, timestamps and bytes as another client sees them', async () => {
    const topic = await newTopic();
    const input = Buffer.from('k1:caf\xe9 \x00\xff\nk2:\n', 'latin1');
    await produce(brokers, topic, input, { keyDelimiter: ':', headers: { trace: 'abc' }, args: ['-Z'] });
    const [first, second] = await consume(brokers, topic);
    expect((await readToEnd(await connectClient(brokers), topic)).records).toEqual([
      { offset: 0, timestamp: first.timestamp, key: 'k1', value: 'caf\xe9 \x00\xff', headers: [['trace', 'abc']] },
      { offset: 1, timestamp: second.timestamp, key: 'k2', value: null, headers: [['trace', 'abc']] },
    ]);
  });

  test("uses the broker's time where the topic stamps records on arrival", async () => {
    const topic = await newTopic({ config: { 'message.timestamp.type': 'LogAppendTime' } });
    const client = await connectClient(brokers);
    const outbox = client.outbox();
    for (const timestamp of [1000, 9000]) outbox.add(topic, 0, { value: 'x', timestamp });
    await client.producer().send(outbox);
    const stamps = (records) => records.map(({ timestamp }) => timestamp);
    expect(stamps((await readToEnd(client, topic)).records)).toEqual(stamps(await consume(brokers, topic)));
  });

  test('tells the leader epoch of each record, whoever produced it', async () => {
    const topic = await newTopic();
    const client = await connectClient(brokers);
    await client.producer().send(outboxOf(client, topic, ['x']));
    await kcat(brokers, ['-P', '-t', topic, '-X', 'enable.idempotence=false'], 'x\n');
    const reader = client.reader();
    reader.seek({ topic, partition: 0 }, 0);
    const { records } = await eventually(async () => (await reader.poll(1000))[0]);
    const epochs = [];
    while (records.next()) epochs.push(records.leaderEpoch);
    expect(epochs).toEqual([0, 0]);
  });

  test('starts in the middle of a batch, and reads batches larger than its fetch size', async () => {
    const topic = await newTopic();
    const sent = lines(3000);
    await produce(brokers, topic, sent, { args: ['-X', 'batch.num.messages=500'] });
    const { values } = await readToEnd(await connectClient(brokers), topic, { from: 777, partitionBytes: 1000 });
    expect(values).toEqual(sent.slice(777));
  });

  test('hides aborted records when transactions interleave, wherever it starts', async () => {
    const topic = await newTopic();
    const client = await connectClient(brokers);
    const ids = ['a', 'b', 'c'].map(uniqueName);
    const producers = await Promise.all(ids.map((id) => client.fence(id)));
    const write = (who, value) => {
      const outbox = client.outbox();
      // kafkajs takes this key for an abort marker.
      outbox.add(topic, 0, { key: '\0\0\0\0', value });
      return producers[who].send(outbox);
    };
    const abort = async (who) => {
      await producers[who].close();
      producers[who] = await client.fence(ids[who]);
    };
    const commit = (who) => producers[who].commit(client.outbox());
    await write(0, 'lost 1');
    await write(1, 'lost 2');
    await write(2, 'kept 1');
    await abort(0);
    await write(1, 'lost 3');
    await write(0, 'kept 2');
    await commit(2);
    await write(2, 'lost 4');
    await client.producer().send(outboxOf(client, topic, ['kept 3']));
    await abort(1);
    await write(1, 'kept 4');
    await commit(0);
    await write(2, 'lost 5');
    await commit(1);
    await abort(2);
    await Promise.all(ids.map((id) => client.fence(id)));
    const seen = await consume(brokers, topic);
    expect(seen.map(({ value }) => value)).toEqual(['kept 1', 'kept 2', 'kept 3', 'kept 4']);
    const [{ end }] = await client.admin.offsets([{ topic, partition: 0 }]);
    for (let from = 0; from <= end; from++) {
      for (const partitionBytes of [1, 1 << 20]) {
        const { values, nextOffset } = await readToEnd(client, topic, { from, partitionBytes });
        expect(values).toEqual(seen.filter(({ offset }) => offset >= from).map(({ value }) => value));
        expect(nextOffset).toBe(end);
      }
    }
  });

  test('stops at an open transaction', async () => {
    const topic = await newTopic();
    const client = await connectClient(brokers);
    await client.producer().send(outboxOf(client, topic, ['before']));
    await (await client.fence(uniqueName('open'))).send(outboxOf(client, topic, ['undecided']));
    await client.producer().send(outboxOf(client, topic, ['after']));
    expect(await readToEnd(client, topic)).toMatchObject({ values: ['before'], nextOffset: 1 });
    expect(await client.admin.offsets([{ topic, partition: 0 }])).toMatchObject([{ start: 0, stable: 1, end: 3 }]);
  });

  test('crosses the gaps and empty batches that compaction leaves', async () => {
    const config = { 'cleanup.policy': 'compact', 'segment.ms': 50, 'min.cleanable.dirty.ratio': 0 };
    const topic = await newTopic({ config });
    const client = await connectClient(brokers);
    // Each round has its own producer, since a producer's last batch is kept even when all of its records are gone.
    const round = async (number) => {
      const outbox = client.outbox();
      for (const key of ['a', number === 2 ? 'lasting' : 'b', 'c']) outbox.add(topic, 0, { key, value: `${number}` });
      await client.producer().send(outbox);
    };
    let rounds = 0;
    await eventually(async () => {
      await round(rounds++);
      return (await consume(brokers, topic))[0].key === 'lasting';
    }, 'compaction');
    const summary = (records) => JSON.stringify(records.map(({ offset, key, value }) => [offset, key, value]));
    // The cleaner may still be at work, so the two readings are compared until they agree.
    await eventually(async () => {
      const { records, nextOffset } = await readToEnd(client, topic, { partitionBytes: 1 });
      expect([records[0].offset, nextOffset]).toEqual([7, rounds * 3]);
      return summary(records) === summary(await consume(brokers, topic));
    });
  });

  test('reports records that were deleted unread, and a log that is shorter than its position', async () => {
    const topic = await newTopic();
    const at = { topic, partition: 0 };
    await produce(brokers, topic, lines(10));
    const client = await connectClient(brokers);
    await client.admin.deleteRecords([{ ...at, offset: 7 }]);
    const reader = client.reader();
    const next = () => eventually(async () => (await reader.poll(1000))[0]);
    reader.seek(at, 2);
    expect(await next()).toMatchObject({ lost: { from: 2, to: 7, cause: 'retention' }, nextOffset: 7 });
    expect(drain((await next()).records).map(({ offset }) => offset)).toEqual([7, 8, 9]);
    reader.seek(at, 50);
    expect(await next()).toMatchObject({ lost: { from: 50, to: 10, cause: 'truncation' }, nextOffset: 10 });
  });

  test('holds a paused partition back while the others flow, and forgets what it fetched before a seek', async () => {
    const topic = await newTopic({ partitions: 2 });
    const [slow, quick] = [0, 1].map((partition) => ({ topic, partition }));
    for (const partition of [0, 1]) {
      await produce(brokers, topic, lines(50), { partition, args: ['-X', 'batch.num.messages=5'] });
    }
    const reader = (await connectClient(brokers)).reader({ partitionBytes: 300 });
    const offsets = [[], []];
    const pollUntil = async (done) => {
      while (!done()) {
        for (const { partition, records } of await reader.poll(1000)) {
          offsets[partition].push(...drain(records).map(({ offset }) => offset));
        }
      }
    };
    reader.seek(slow, 0);
    reader.seek(quick, 0);
    await pollUntil(() => offsets[0].length > 0);
    reader.pause(slow);
    const held = offsets[0].length;
    await pollUntil(() => offsets[1].length === 50);
    expect(offsets[0]).toHaveLength(held);
    reader.resume(slow);
    await pollUntil(() => offsets[0].length > held);
    expect(offsets[0]).toEqual([...offsets[0].keys()]);
    offsets[0] = [];
    reader.seek(slow, 47);
    await pollUntil(() => offsets[0].length >= 3);
    expect(offsets[0]).toEqual([47, 48, 49]);
  });

  test('serves the partitions of all topics in turn when one fetch has room for only one', async () => {
    const [first, second] = [await newTopic({ partitions: 3 }), await newTopic()];
    const client = await connectClient(brokers);
    // With every leader known, the first fetch names all partitions.
    await client.admin.partitionCounts([first, second]);
    const reader = client.reader({ maxBytes: 1 });
    // A quiet partition has always waited longest, and must not take its topic's others to the front.
    reader.seek({ topic: first, partition: 0 }, 0);
    const busy = [
      { topic: first, partition: 1 },
      { topic: second, partition: 0 },
      { topic: first, partition: 2 },
    ];
    for (const { topic, partition } of busy) {
      await produce(brokers, topic, lines(20), { partition, args: ['-X', 'batch.num.messages=1'] });
      reader.seek({ topic, partition }, 0);
    }
    const counts = [0, 0, 0];
    while (counts[0] + counts[1] + counts[2] < 9) {
      for (const { partition, records } of await reader.poll(1000)) if (records.next()) counts[partition]++;
    }
    expect(counts).toEqual([3, 3, 3]);
  });

  test('reports a batch that was damaged on its way, and reads the next', async () => {
    const topic = await newTopic();
    const proxy = await startProxy(brokers);
    const client = await connectClient(proxy.brokers);
    for (const batch of [['one'], ['two', 'three'], ['four']])
      await client.producer().send(outboxOf(client, topic, batch));
    proxy.rewrite = (api, frame) => {
      if (api === Api.fetch && frame.includes('three')) frame.write('T', frame.indexOf('three'));
    };
    expect((await readToEnd(client, topic)).records).toMatchObject([
      { offset: 0, value: 'one' },
      { offset: 1, value: null, damage: { reason: 'wrong checksum', lastOffset: 2 } },
      { offset: 3, value: 'four' },
    ]);
  });

  test('waits out an outage longer than the retry time, and says so', async () => {
    const topic = await newTopic();
    const proxy = await startProxy(brokers);
    const client = await connectClient(proxy.brokers, { kafkaRetryTime: 0.1 });
    proxy.setDown(true);
    const reading = readToEnd(client, topic);
    await produce(brokers, topic, ['written meanwhile']);
    await eventually(() => client.logged.length > 0);
    proxy.setDown(false);
    expect((await reading).values).toEqual(['written meanwhile']);
    expect(client.logged).toEqual([
      expect.stringMatching(/^cannot read read-.*; still trying$/),
      'Kafka answers again',
    ]);
  });

  test('can be woken, and fails its poll when the client closes', async () => {
    const client = await connectClient(brokers);
    const reader = client.reader();
    const woken = reader.poll(Number.POSITIVE_INFINITY);
    reader.wake();
    expect(await woken).toEqual([]);
    const closed = reader.poll(Number.POSITIVE_INFINITY);
    client.close();
    await expect(closed).rejects.toMatchObject({ kind: 'closed' });
  });

  test("finds a key on the partition that Java's partitioner gives it", async () => {
    const topic = await newTopic({ partitions: 7 });
    const keys = Array.from({ length: 200 }, (_, n) => `${'\xe9k'.repeat(n % 5)}${n}`);
    const input = Buffer.from(keys.map((key) => `${key}:x\n`).join(''), 'latin1');
    await kcat(brokers, ['-P', '-t', topic, '-K:', '-X', 'partitioner=murmur2'], input);
    const records = await consume(brokers, topic, { encoding: 'latin1' });
    expect(records).toHaveLength(200);
    for (const { key, partition } of records) expect(partitionOfKey(key, 7)).toBe(partition);
  });
});
