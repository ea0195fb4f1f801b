import { addressOf } from './address.js';
import type { Cluster } from './cluster.js';
import { Code, check, LinkFault, Refusal, settleAll } from './faults.js';
import type { Lane } from './lane.js';
import { RawApi, type TopicAnswer } from './requests.js';
import type { Admin, OffsetRange, PartitionOffset, TopicDescription, TopicPartition, TopicSpec } from './types.js';
import { byTopic, groupBy, nameOf, WireReader, WireWriter } from './wire.js';

const TOPIC_RESOURCE = 2;
const BROKER_WAIT_MS = 20_000;
const EARLIEST = -2;
const LATEST = -1;

export class ClusterAdmin implements Admin {
  /** `max.message.bytes` of each topic that was described. */
  readonly batchLimits = new Map<string, number>();
  readonly #cluster: Cluster;
  /** For requests that wait on other brokers, and would hold transactions up. */
  readonly #slow: Lane;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
    this.#slow = cluster.lane();
  }

  async ensureTopic(spec: TopicSpec): Promise<TopicDescription> {
    // Looking first means that no ACL to create is needed where the topics are made by hand.
    const existing = await this.describeTopic(spec.name);
    if (existing) return existing;
    const created = await this.#cluster.retry(`create the topic ${spec.name}`, () => this.#create(spec));
    return this.#cluster.retry(`find the new topic ${spec.name}`, async () => {
      const description = await this.#describe(spec.name);
      if (!description) throw new Refusal(Code.unknownTopic);
      return { ...description, created };
    });
  }

  async #create({ name, partitions, replicationFactor = -1, config = {} }: TopicSpec): Promise<boolean> {
    const { brokers, controllerId } = await this.#cluster.metadata([]);
    const controller = brokers.find((broker) => broker.nodeId === controllerId);
    if (!controller) throw new LinkFault('the cluster has no controller');
    const configEntries = Object.entries(config).map(([key, value]) => ({ name: key, value }));
    const topics = [{ topic: name, numPartitions: partitions, replicationFactor, configEntries }];
    const channel = this.#slow.to(addressOf(controller));
    const [answer] = (await channel.call('CreateTopics', { topics, timeout: BROKER_WAIT_MS })).topicErrors;
    if (answer?.errorCode === Code.topicExists) return false;
    check(answer?.errorCode ?? Code.unknownTopic, undefined, answer?.errorMessage);
    return true;
  }

  describeTopic(name: string): Promise<TopicDescription | undefined> {
    return this.#cluster.retry(`describe the topic ${name}`, () => this.#describe(name));
  }

  async #describe(name: string): Promise<TopicDescription | undefined> {
    const partitions = (await this.#counts([name])).get(name);
    if (partitions === undefined) return undefined;
    const channel = this.#cluster.lookup.to(this.#cluster.anyBroker());
    const { resources } = await channel.call('DescribeConfigs', { resources: [{ type: TOPIC_RESOURCE, name }] });
    const config: Record<string, string> = {};
    for (const { errorCode, errorMessage, configEntries } of resources) {
      check(errorCode, undefined, errorMessage);
      for (const { configName, configValue } of configEntries) config[configName] = configValue ?? '';
    }
    const limit = Number(config['max.message.bytes']);
    if (limit > 0) this.batchLimits.set(name, limit);
    return { name, partitions, created: false, config };
  }

  async partitionCounts(topics: readonly string[]): Promise<Map<string, number>> {
    return topics.length === 0 ? new Map() : this.#cluster.retry('look up topics', () => this.#counts(topics));
  }

  async #counts(topics: readonly string[]): Promise<Map<string, number>> {
    const counts = new Map<string, number>();
    for (const { topic, topicErrorCode, partitionMetadata } of (await this.#cluster.metadata(topics)).topicMetadata) {
      if (topicErrorCode === Code.unknownTopic) continue;
      check(topicErrorCode, topic);
      counts.set(topic, partitionMetadata.length);
    }
    return counts;
  }

  async listTopics(pattern: RegExp): Promise<Map<string, number>> {
    const { topicMetadata } = await this.#cluster.retry('list topics', () => this.#cluster.metadata());
    const wanted = topicMetadata
      .filter(({ topic, isInternal }) => !isInternal && topic.search(pattern) >= 0)
      .filter(({ partitionMetadata }) => partitionMetadata.length > 0)
      .sort((a, b) => (a.topic < b.topic ? -1 : 1));
    return new Map(wanted.map(({ topic, partitionMetadata }) => [topic, partitionMetadata.length]));
  }

  offsets(partitions: readonly TopicPartition[]): Promise<OffsetRange[]> {
    return this.#cluster.retry('read offsets', async () => {
      // In this order, since each only grows: start <= stable <= end.
      const start = await this.#listOffsets(partitions, EARLIEST, false);
      const stable = await this.#listOffsets(partitions, LATEST, true);
      const end = await this.#listOffsets(partitions, LATEST, false);
      return partitions.map((at) => {
        const pick = (offsets: Map<string, number>) => offsets.get(nameOf(at)) as number;
        return { topic: at.topic, partition: at.partition, start: pick(start), stable: pick(stable), end: pick(end) };
      });
    });
  }

  async #listOffsets(partitions: readonly TopicPartition[], timestamp: number, committed: boolean) {
    const unique = [...new Map(partitions.map((at) => [nameOf(at), at])).values()];
    const offsets = new Map<string, number>();
    await this.#atLeaders(unique, async (address, share) => {
      const topics = byTopic(share, ({ partition }) => ({ partition, timestamp }));
      const fields = { isolationLevel: committed ? 1 : 0, topics };
      const { responses } = await this.#cluster.control.to(address).call('ListOffsets', fields);
      checkEach(responses);
      for (const { topic, partitions: answers } of responses) {
        for (const { partition, offset } of answers) offsets.set(nameOf({ topic, partition }), Number(offset));
      }
    });
    return offsets;
  }

  deleteRecords(before: readonly PartitionOffset[]): Promise<void> {
    return this.#cluster.retry('delete records', () =>
      this.#atLeaders(before, async (address, share) => {
        const topics = byTopic(share, ({ partition, offset }) => ({ partition, offset: String(offset) }));
        checkEach((await this.#slow.to(address).call('DeleteRecords', { topics, timeout: BROKER_WAIT_MS })).topics);
      }),
    );
  }

  async #atLeaders<Item extends TopicPartition>(
    items: readonly Item[],
    ask: (address: string, share: Item[]) => Promise<void>,
  ): Promise<void> {
    try {
      const placed = await Promise.all(items.map(async (item) => ({ item, leader: await this.#cluster.leader(item) })));
      const shares = [...groupBy(placed, ({ leader }) => leader)];
      await settleAll(
        shares.map(([leader, share]) =>
          ask(
            leader,
            share.map(({ item }) => item),
          ),
        ),
      );
    } catch (error) {
      for (const item of items) this.#cluster.forgetLeader(item);
      throw error;
    }
  }

  committed(groupId: string, partitions: readonly TopicPartition[]): Promise<(PartitionOffset | undefined)[]> {
    return this.#groupOffsets(groupId, partitions, true);
  }

  lastCommitted(groupId: string, partitions: readonly TopicPartition[]): Promise<(PartitionOffset | undefined)[]> {
    return this.#groupOffsets(groupId, partitions, false);
  }

  async #groupOffsets(groupId: string, partitions: readonly TopicPartition[], stable: boolean) {
    if (partitions.length === 0) return [];
    const request = new WireWriter().noTags().compactString(groupId);
    request.compactArray(
      byTopic(partitions, (at) => at.partition),
      ({ topic, partitions: numbers }) => {
        request.compactString(topic).compactArray(numbers, (number) => request.int32(number));
        request.noTags();
      },
    );
    // require_stable, which kafkajs cannot send. Without it, an offset that is just being committed reads as the old one.
    const body = request.int8(Number(stable)).noTags().finish();
    const found = await this.#cluster.retry(`read the offsets of the group ${groupId}`, () =>
      this.#cluster.atCoordinator({ kind: 'group', id: groupId }, async (address) =>
        readCommitted(await this.#cluster.control.to(address).raw(RawApi.offsetFetch, body)),
      ),
    );
    return partitions.map((at) => found.get(nameOf(at)));
  }
}

function readCommitted(payload: Buffer): Map<string, PartitionOffset> {
  const found = new Map<string, PartitionOffset>();
  const answer = new WireReader(payload);
  answer.skipTags();
  answer.skip(4); // throttle time
  answer.compactArray(() => {
    const topic = answer.compactString();
    answer.compactArray(() => {
      const at = { topic, partition: answer.int32() };
      const offset = answer.int64();
      answer.skip(4); // leader epoch
      const metadata = answer.compactString();
      check(answer.int16(), nameOf(at));
      answer.skipTags();
      if (offset >= 0) found.set(nameOf(at), { ...at, offset, metadata });
    });
    answer.skipTags();
  });
  check(answer.int16());
  return found;
}

export function checkEach(answers: readonly TopicAnswer[]): void {
  const refusals = answers.flatMap(({ topic, partitions }) =>
    partitions
      .filter(({ errorCode }) => errorCode !== Code.none)
      .map(({ partition, errorCode }) => new Refusal(errorCode, nameOf({ topic, partition }))),
  );
  // When one partition is refused, the others may only say that they were not attempted.
  if (refusals.length > 0) throw refusals.find(({ code }) => code !== Code.notAttempted) ?? refusals[0];
}

export function offsetFields(offsets: readonly PartitionOffset[]) {
  return byTopic(offsets, ({ partition, offset, metadata = '' }) => ({ partition, offset: String(offset), metadata }));
}
