import { ABSENCE_MS, type Cluster } from './cluster.js';
import type { ConnectionPool } from './connection-pool.js';
import { BROKER_WAIT_MS, createTopic } from './creation.js';
import { KafkaError } from './errors.js';
import { BrokerError, Code, ConnectionError, check, refusedWith, settleAll } from './faults.js';
import type { TopicMetadata } from './metadata.js';
import { commitOffsets, offsetFetchRequest } from './offsets.js';
import { checkEach } from './requests.js';
import type {
  Admin,
  OffsetRange,
  PartitionOffset,
  TopicConfig,
  TopicDescription,
  TopicPartition,
  TopicSpec,
} from './types.js';
import { byTopic, groupBy, nameOf } from './wire.js';

const TOPIC_RESOURCE = 2;
const EARLIEST = -2;
const LATEST = -1;
/** In place of a replica's ID. A consumer is told of no offset past the high watermark, and a debugging tool is. */
const CONSUMER = -1;
const DEBUGGER = -2;

export class ClusterAdmin implements Admin {
  /** `max.message.bytes` of each topic that was described. */
  readonly batchLimits = new Map<string, number>();
  private readonly cluster: Cluster;
  /** For requests that wait on other brokers, and would hold transactions up. */
  private readonly slow: ConnectionPool;

  constructor(cluster: Cluster) {
    this.cluster = cluster;
    this.slow = cluster.pool();
  }

  async ensureTopic(spec: TopicSpec): Promise<TopicDescription> {
    // Looking first means that no ACL to create is needed where the topics are made by hand.
    const existing = await this.describeTopic(spec.name);
    if (existing) return existing;
    const created = await this.cluster.retry(`create the topic ${spec.name}`, () => this.create(spec));
    return this.cluster.retry(`find the new topic ${spec.name}`, async () => {
      const description = await this.describe(spec.name);
      if (!description) throw new BrokerError(Code.unknownTopic);
      return { ...description, created };
    });
  }

  private async create(spec: TopicSpec): Promise<boolean> {
    const { controller } = await this.cluster.metadata([]);
    if (!controller) throw new ConnectionError('the cluster has no controller');
    return createTopic(this.slow.to(controller), spec);
  }

  describeTopic(name: string): Promise<TopicDescription | undefined> {
    return this.cluster.retry(`describe the topic ${name}`, () => this.describe(name));
  }

  private async describe(name: string): Promise<TopicDescription | undefined> {
    const [topic] = await this.existing([name]);
    if (!topic) return undefined;
    const config = await this.configOf(name);
    const limit = Number(config?.['max.message.bytes']);
    if (limit > 0) this.batchLimits.set(name, limit);
    return { name, partitions: topic.leaders.size, replicas: topic.replicas, created: false, config };
  }

  private async configOf(name: string): Promise<TopicConfig | undefined> {
    const connection = this.cluster.lookup.to(this.cluster.anyBroker());
    try {
      const { resources } = await connection.call('DescribeConfigs', { resources: [{ type: TOPIC_RESOURCE, name }] });
      for (const { errorCode, errorMessage } of resources) check(errorCode, undefined, errorMessage);
      const entries = resources.flatMap(({ configEntries }) => configEntries);
      return Object.fromEntries(entries.map(({ configName, configValue }) => [configName, configValue ?? '']));
    } catch (error) {
      // Kafka's standard ACLs for a producer and for a consumer leave DescribeConfigs out.
      if (refusedWith(error, Code.topicNotAuthorized)) return undefined;
      if (refusedWith(error, Code.unsupportedVersion)) return {};
      throw error;
    }
  }

  async partitionCounts(names: readonly string[]): Promise<Map<string, number>> {
    const topics = names.length === 0 ? [] : await this.cluster.retry('look up topics', () => this.existing(names));
    return new Map(topics.map(({ name, leaders }) => [name, leaders.size]));
  }

  private async existing(names: readonly string[]): Promise<TopicMetadata[]> {
    const topics = (await this.cluster.metadata(names)).topics.filter(
      ({ errorCode }) => errorCode !== Code.unknownTopic,
    );
    for (const { errorCode, name } of topics) check(errorCode, name);
    return topics;
  }

  async listTopics(pattern: RegExp): Promise<Map<string, number>> {
    const { topics } = await this.cluster.retry('list topics', () => this.cluster.metadata());
    const wanted = topics
      .filter(({ name, internal, leaders }) => !internal && leaders.size > 0 && name.search(pattern) >= 0)
      .sort((a, b) => (a.name < b.name ? -1 : 1));
    return new Map(wanted.map(({ name, leaders }) => [name, leaders.size]));
  }

  offsets(partitions: readonly TopicPartition[]): Promise<OffsetRange[]> {
    const cluster = this.cluster;
    const topicIds = () => Promise.all(partitions.map(async (at) => (await cluster.leader(at)).topicId));
    return this.unlessAbsent('read offsets', partitions, async () => {
      const ids = await topicIds();
      // In this order, since each only grows: start <= stable <= end.
      const start = await this.listOffsets(partitions, EARLIEST, false);
      const stable = await this.listOffsets(partitions, LATEST, true);
      const end = await this.listOffsets(partitions, LATEST, false);
      // Offsets are asked for by the topic's name, so they are of the ID that held both before and after.
      await cluster.metadata([...new Set(partitions.map(({ topic }) => topic))]);
      if ((await topicIds()).some((id, index) => id !== ids[index])) throw new BrokerError(Code.inconsistentTopicId);
      return partitions.map(({ topic, partition }, index) => {
        const pick = (offsets: Map<string, number>) => offsets.get(nameOf({ topic, partition })) as number;
        return { topic, partition, topicId: ids[index], start: pick(start), stable: pick(stable), end: pick(end) };
      });
    });
  }

  async logEnds(partitions: readonly TopicPartition[]): Promise<number[] | undefined> {
    if (this.cluster.brokerCount < 2) return undefined;
    const ask = () => this.listOffsets(partitions, LATEST, false, DEBUGGER);
    const offsets = await this.unlessAbsent('read the ends of the logs', partitions, ask);
    return partitions.map((at) => offsets.get(nameOf(at)) as number);
  }

  /** Retries through an outage, but does not wait for a partition that does not exist. */
  private unlessAbsent<Result>(what: string, partitions: readonly TopicPartition[], attempt: () => Promise<Result>) {
    let missingSince: number | undefined;
    return this.cluster.retry(what, async () => {
      const since = missingSince ?? Date.now();
      missingSince = undefined;
      try {
        return await attempt();
      } catch (error) {
        const [absent] = refusedWith(error, Code.unknownTopic) ? await this.cluster.absentOf(partitions) : [];
        if (!absent) throw error;
        missingSince = since;
        if (Date.now() - since < ABSENCE_MS) throw error;
        throw new KafkaError('absent', `cannot ${what}: ${nameOf(absent)} does not exist`, { cause: error });
      }
    });
  }

  private async listOffsets(
    partitions: readonly TopicPartition[],
    timestamp: number,
    committed: boolean,
    replicaId = CONSUMER,
  ) {
    const unique = [...new Map(partitions.map((at) => [nameOf(at), at])).values()];
    const offsets = new Map<string, number>();
    await this.atLeaders(unique, async (address, share) => {
      const topics = byTopic(share, ({ partition }) => ({ partition, timestamp }));
      const fields = { replicaId, isolationLevel: committed ? 1 : 0, topics };
      const { responses } = await this.cluster.control.to(address).call('ListOffsets', fields);
      checkEach(responses);
      for (const { topic, partitions: answers } of responses) {
        for (const { partition, offset } of answers) offsets.set(nameOf({ topic, partition }), Number(offset));
      }
    });
    return offsets;
  }

  deleteRecords(before: readonly PartitionOffset[]): Promise<void> {
    return this.unlessAbsent('delete records', before, () =>
      this.atLeaders(before, async (address, share) => {
        const topics = byTopic(share, ({ partition, offset }) => ({ partition, offset: String(offset) }));
        checkEach((await this.slow.to(address).call('DeleteRecords', { topics, timeout: BROKER_WAIT_MS })).topics);
      }),
    );
  }

  private async atLeaders<Item extends TopicPartition>(
    items: readonly Item[],
    ask: (address: string, share: Item[]) => Promise<void>,
  ): Promise<void> {
    try {
      const placed = await Promise.all(items.map(async (item) => ({ item, leader: await this.cluster.leader(item) })));
      const shares = [...groupBy(placed, ({ leader }) => leader.address)];
      await settleAll(
        shares.map(([leader, share]) =>
          ask(
            leader,
            share.map(({ item }) => item),
          ),
        ),
      );
    } catch (error) {
      for (const item of items) this.cluster.forgetLeader(item);
      throw error;
    }
  }

  committed(groupId: string, partitions: readonly TopicPartition[]): Promise<(PartitionOffset | undefined)[]> {
    return this.groupOffsets(groupId, partitions, true);
  }

  lastCommitted(groupId: string, partitions: readonly TopicPartition[]): Promise<(PartitionOffset | undefined)[]> {
    return this.groupOffsets(groupId, partitions, false);
  }

  commit(groupId: string, offsets: readonly PartitionOffset[]): Promise<void> {
    const attempt = () => commitOffsets(this.cluster, { groupId, memberId: '', groupGenerationId: -1 }, offsets);
    return this.cluster.retry(`commit the offsets of the group ${groupId}`, attempt);
  }

  private async groupOffsets(groupId: string, partitions: readonly TopicPartition[], stable: boolean) {
    if (partitions.length === 0) return [];
    const request = offsetFetchRequest(groupId, partitions, stable);
    const found = await this.cluster.retry(`read the offsets of the group ${groupId}`, () =>
      this.cluster.atCoordinator({ kind: 'group', id: groupId }, async (address) => {
        const { errorCode, topics } = await this.cluster.control.to(address).ask(request);
        check(errorCode);
        checkEach(topics);
        return topics.flatMap(({ topic, partitions: answers }) =>
          answers.map(({ partition, offset, metadata }) => ({ topic, partition, offset, metadata })),
        );
      }),
    );
    const stored = new Map(found.filter(({ offset }) => offset >= 0).map((at) => [nameOf(at), at]));
    return partitions.map((at) => stored.get(nameOf(at)));
  }
}
