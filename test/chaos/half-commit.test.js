import { describe, expect, test } from 'vitest';
import { makeApp, stamped } from '../stream/app.js';
import { lacksKafka, withAdmin } from '../support/kafka.js';
import { connectClient } from '../support/kafka-client.js';
import { Api, startProxy } from '../support/kafka-proxy.js';

const RULES = 'type=Single\nptype=RegExp\npattern=(line \\d)\ndesc=$1\naction=write - %s\n';

describe.skipIf(lacksKafka('a crash inside a commit'))('after every pod died inside a commit', () => {
  test.each([0, 1])('the next does not wait for that transaction, with %i new input partitions', async (added) => {
    const app = await makeApp(RULES, { inputs: 1, flags: ['--clock=event', '--kafka-retry-time=20'] });
    await app.send([stamped(1, 'line 1')]);
    await app.run();
    await app.send([stamped(2, 'line 2')]);

    // What a killed pod leaves: the input's offset, written in a transaction that stays open for ten minutes.
    const proxy = await startProxy(app.brokers);
    const dead = await connectClient(proxy.brokers, { kafkaTransactionTimeout: 600 });
    const producer = await dead.fence(`${app.id}.match.${app.topic}.0`);
    proxy.loseAnswer(Api.txnOffsetCommit);
    const consumed = { groupId: app.id, offsets: [{ topic: app.topic, partition: 0, offset: 2 }] };
    await expect(producer.commit(dead.outbox(), consumed)).rejects.toMatchObject({ kind: 'outcome-unknown' });

    const topicPartitions = [{ topic: app.topic, count: 1 + added }];
    if (added) await withAdmin(app.brokers, (admin) => admin.createPartitions({ topicPartitions }));
    await app.run();
    expect(await app.texts()).toEqual(['line 1', 'line 2']);
  });
});
