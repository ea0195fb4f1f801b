import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../base/errors.js';
import { Level, type Log } from '../base/log.js';
import { type Address, addressOf, parseAddress } from './address.js';
import type { ConnectionOptions } from './broker-connection.js';
import { ConnectionPool } from './connection-pool.js';
import { KafkaError } from './errors.js';
import { BrokerError, Code, ConnectionError, check, isPassing, refusedWith, settleAll } from './faults.js';
import { type Leader, type Metadata, metadataRequest, type TopicMetadata } from './metadata.js';
import { WritePace } from './pace.js';
import { securityOf } from './security.js';
import type { KafkaSettings } from './settings.js';
import type { TopicPartition } from './types.js';
import { groupBy, nameOf } from './wire.js';

export type Coordinated = { readonly kind: 'group' | 'transaction'; readonly id: string };

const REFRESH_INTERVAL_MS = 15_000;
const BROKERS_ASKED = 3;
/** News of a new topic reaches the brokers one by one, so only an absence that lasts this long is believed. */
export const ABSENCE_MS = 1000;
const WARN_AFTER_MS = 3000;
const WARNING_INTERVAL_MS = 15_000;

/** Knows which broker serves what, and retries calls while that changes. */
export class Cluster {
  /** Offsets and the steps of transactions: short requests, unless a replica is slow. */
  readonly control: ConnectionPool;
  /** Metadata and coordinators. Queued behind a slow commit, a lookup could cost a member its session. */
  readonly lookup: ConnectionPool;
  /** All producers share one connection to each broker, however many tasks there are. */
  readonly writing: ConnectionPool;
  readonly pace: WritePace;
  private readonly connectionOptions: ConnectionOptions;
  private readonly seeds: readonly Address[];
  private readonly pools = new Set<ConnectionPool>();
  private readonly leaders = new Map<string, Map<number, Leader | undefined>>();
  private readonly leaderLookups = new Map<string, Promise<Metadata>>();
  private readonly majorityLookups = new Map<string, Promise<TopicMetadata | undefined>>();
  private readonly coordinators = new Map<string, Address>();
  private readonly suspects = new Set<Address>();
  private readonly refresher: NodeJS.Timeout;
  private brokers: readonly Address[] = [];
  private turn = 0;
  private warnedAt = 0;
  private troubled = false;

  constructor(
    readonly settings: KafkaSettings,
    readonly log: Log,
  ) {
    if (settings.brokers.length === 0) throw new KafkaError('fatal', '--brokers is needed: HOST:PORT of a broker');
    this.seeds = [...new Set(settings.brokers.map((text) => addressOf(parseAddress(text))))];
    this.connectionOptions = {
      clientId: settings.kafkaClientId,
      connectTimeoutMs: settings.kafkaConnectTimeout * 1000,
      security: securityOf(settings),
      onSilence: (address) => void this.inquireAfter(address),
    };
    this.control = this.pool();
    this.lookup = this.pool();
    this.writing = this.pool();
    this.pace = new WritePace(settings.kafkaTransactionTimeout * 1000, this.writing.signal, log);
    this.refresher = setInterval(() => void this.refresh(), REFRESH_INTERVAL_MS).unref();
  }

  /** Of those that were alive when last asked. */
  get brokerCount(): number {
    return this.brokers.length;
  }

  pool(): ConnectionPool {
    const pool: ConnectionPool = new ConnectionPool(this.connectionOptions, () => this.pools.delete(pool));
    setMaxListeners(0, pool.signal);
    this.pools.add(pool);
    if (this.control?.signal.aborted) pool.close();
    return pool;
  }

  close(): void {
    clearInterval(this.refresher);
    for (const pool of [...this.pools]) pool.close();
  }

  /** Unlike later calls, this does not wait out an outage: at the start, a wrong address is the likelier cause. */
  async connect(): Promise<void> {
    await this.reachOne(this.seeds, 'cannot reach Kafka at');
    if (this.brokers.length === 0) return;
    await this.reachOne(this.brokers, 'Kafka answered, but its advertised.listeners name an unreachable address:');
    const unused = this.seeds.filter((seed) => !this.brokers.includes(seed));
    for (const seed of unused) this.lookup.hangUp(seed, new ConnectionError(`${seed}: no longer needed`));
  }

  private async reachOne(addresses: readonly Address[], complaint: string): Promise<void> {
    const giveUpAt = Date.now() + Math.min(1000, this.connectionOptions.connectTimeoutMs);
    for (;;) {
      try {
        await Promise.any(addresses.map((address) => this.metadata([], address)));
        return;
      } catch (all) {
        const errors: unknown[] = (all as AggregateError).errors;
        const fatal = errors.find((error) => error instanceof KafkaError);
        if (fatal) throw fatal;
        if (Date.now() >= giveUpAt) {
          throw new KafkaError('unavailable', `${complaint} ${errors.map(messageOf).join('; ')}`, { cause: all });
        }
        await sleep(300);
      }
    }
  }

  /**
   * A machine that dies closes no connection. Once another broker says that it has left the cluster, its requests
   * fail, and go to its successors, long before their timeout.
   */
  private async inquireAfter(silent: Address): Promise<void> {
    const candidates = this.brokers.filter((address) => address !== silent && !this.suspects.has(address));
    if (candidates.length === 0 || this.suspects.has(silent)) return;
    this.suspects.add(silent);
    const other = candidates[this.turn++ % candidates.length] as Address;
    const metadata = await this.metadata([], other).catch(() => undefined);
    this.suspects.delete(silent);
    if (!metadata || metadata.brokers.includes(silent)) return;
    for (const pool of this.pools)
      pool.hangUp(silent, new ConnectionError(`${silent}: the broker has left the cluster`));
  }

  /** A leader that is cut off from its cluster goes on answering fetches, with no new records and no error. */
  private async refresh(): Promise<void> {
    if (this.brokers.length < 2 || this.leaders.size === 0) return;
    const other = this.brokers[this.turn++ % this.brokers.length] as Address;
    await this.metadata([...this.leaders.keys()], other).catch(() => {});
  }

  /** Prefers a broker that is connected, and otherwise takes them in turn. */
  anyBroker(): Address {
    const open = this.brokers.find((address) => this.lookup.isOpenTo(address));
    const all = [...new Set([...this.brokers, ...this.seeds])];
    return open ?? (all[this.turn++ % all.length] as Address);
  }

  /** Fresh, in one attempt. With no list, every topic. */
  async metadata(topics?: readonly string[], address = this.anyBroker()): Promise<Metadata> {
    const metadata = await this.lookup.to(address).ask(metadataRequest(topics));
    // Under ZooKeeper, a broker that is starting answers before it has heard of any broker or topic.
    if (metadata.brokers.length === 0 && topics?.length !== 0)
      throw new ConnectionError(`${address}: the broker is starting`);
    if (metadata.brokers.length > 0) this.brokers = metadata.brokers;
    for (const topic of topics ? metadata.topics : []) this.learn(topic);
    return metadata;
  }

  private learn({ name, leaders }: TopicMetadata): void {
    if (leaders.size > 0) this.leaders.set(name, new Map(leaders));
    else this.leaders.delete(name);
  }

  /**
   * What most of a few brokers say of a topic, in one attempt; undefined if it does not exist. Any one of them may be
   * behind, which is no ground to believe that a topic is gone or is another one.
   */
  majorityMetadata(name: string): Promise<TopicMetadata | undefined> {
    return shared(this.majorityLookups, name, async () => {
      const first = this.anyBroker();
      const candidates = [...new Set([first, ...this.brokers])].slice(0, BROKERS_ASKED);
      const asked = candidates.map(async (address) => {
        const [topic] = (await this.metadata([name], address)).topics;
        if (!topic) throw new ConnectionError(`${address}: the answer leaves ${name} out`);
        if (topic.errorCode !== Code.unknownTopic) check(topic.errorCode, name);
        return topic;
      });
      const answers = (await Promise.allSettled(asked)).flatMap((result) => ('value' in result ? [result.value] : []));
      if (answers.length === 0) await settleAll(asked);
      const views = groupBy(answers, ({ id, leaders }) => `${id} ${leaders.size}`);
      const most = [...views.values()].find((view) => view.length > answers.length / 2);
      if (!most) throw new BrokerError(Code.leaderNotAvailable, name, 'the brokers do not agree on the topic yet');
      const latest = most.reduce((a, b) => (elections(b) > elections(a) ? b : a));
      this.learn(latest);
      return latest.errorCode === Code.unknownTopic ? undefined : latest;
    });
  }

  /** Those of the partitions that do not exist, by what most brokers say of each topic. */
  async absentOf<Item extends TopicPartition>(items: readonly Item[]): Promise<Item[]> {
    const topics = await Promise.all(items.map(({ topic }) => this.majorityMetadata(topic)));
    return items.filter(({ partition }, index) => !topics[index]?.leaders.has(partition));
  }

  knownLeader({ topic, partition }: TopicPartition): Leader | undefined {
    return this.leaders.get(topic)?.get(partition);
  }

  async leader(at: TopicPartition): Promise<Leader> {
    const known = this.knownLeader(at);
    if (known) return known;
    const [topic] = (await shared(this.leaderLookups, at.topic, () => this.metadata([at.topic]))).topics;
    check(topic?.errorCode ?? Code.unknownTopic, at.topic);
    const found = topic?.leaders.get(at.partition);
    if (found) return found;
    throw new BrokerError(topic?.leaders.has(at.partition) ? Code.leaderNotAvailable : Code.unknownTopic, nameOf(at));
  }

  forgetLeader({ topic, partition }: TopicPartition): void {
    this.leaders.get(topic)?.delete(partition);
  }

  /** One attempt at the coordinator of a group or transactional ID. */
  async atCoordinator<Result>({ kind, id }: Coordinated, ask: (address: Address) => Promise<Result>): Promise<Result> {
    const key = `${kind} ${id}`;
    try {
      let address = this.coordinators.get(key);
      if (!address) {
        const fields = { groupId: id, coordinatorType: kind === 'group' ? 0 : 1 };
        const answer = await this.lookup.to(this.anyBroker()).call('GroupCoordinator', fields);
        check(answer.errorCode);
        address = addressOf(answer.coordinator);
        this.coordinators.set(key, address);
      }
      return await ask(address);
    } catch (error) {
      if (isPassing(error) && !isMomentary(error)) this.coordinators.delete(key);
      throw error;
    }
  }

  /** Repeats `attempt` while its failure may pass. `what` completes "cannot ...". */
  async retry<Result>(
    what: string,
    attempt: () => Promise<Result>,
    { signal = this.control.signal, limitMs = this.settings.kafkaRetryTime * 1000 } = {},
  ): Promise<Result> {
    const startedAt = Date.now();
    for (let failures = 0; ; failures++) {
      try {
        signal.throwIfAborted();
        const result = await attempt();
        if (failures > 0) this.recovered(startedAt);
        return result;
      } catch (error) {
        if (!isPassing(error)) throw explain(what, error);
        if (Date.now() - startedAt >= limitMs) {
          throw new KafkaError('unavailable', `cannot ${what}: ${error.message}`, { cause: error });
        }
        this.trouble(what, error, startedAt);
        // A share of the time so far: quick on a quick broker, and no storm of requests at an overloaded one.
        const pause = isMomentary(error) ? Math.min(2 + (Date.now() - startedAt) / 3, 500) : backoff(failures);
        await sleep(pause, undefined, { signal }).catch(() => {});
      }
    }
  }

  /** Leaders move all the time, so only trouble that lasts is logged, and not too often. */
  trouble(what: string, error: Error, since: number): void {
    const now = Date.now();
    if (now - since < WARN_AFTER_MS || now - this.warnedAt < WARNING_INTERVAL_MS) return;
    this.warnedAt = now;
    this.troubled = true;
    this.log(Level.warning, `cannot ${what}: ${error.message}; still trying`);
  }

  recovered(since: number): void {
    if (!this.troubled || since > this.warnedAt) return;
    this.troubled = false;
    this.log(Level.notice, 'Kafka answers again');
  }
}

/** The last transaction's markers are still being written, which takes milliseconds. */
function isMomentary(error: unknown): boolean {
  return refusedWith(error, Code.concurrentTransactions, Code.unstableOffsets);
}

/** Callers who ask the same thing while it is under way get the same answer. */
function shared<Result>(underWay: Map<string, Promise<Result>>, key: string, ask: () => Promise<Result>) {
  const asking = underWay.get(key) ?? ask().finally(() => underWay.delete(key));
  underWay.set(key, asking);
  return asking;
}

function elections({ leaders }: TopicMetadata): number {
  return [...leaders.values()].reduce((sum, leader) => sum + (leader?.epoch ?? 0), 0);
}

export function backoff(failures: number): number {
  return Math.min(20 * 2 ** failures, 500) * (0.75 + Math.random() / 2);
}

/** Turns a broker's final word into the error that callers see. */
export function explain(what: string, error: unknown): unknown {
  if (!(error instanceof BrokerError)) return error;
  const message = `cannot ${what}: ${error.message}`;
  switch (error.code) {
    case Code.invalidProducerEpoch:
    case Code.producerFenced:
      return new KafkaError('fenced', message, { cause: error });
    // The broker's record of this producer differs from ours. A new epoch cures that.
    case Code.outOfOrderSequence:
    case Code.invalidTransactionState:
    case Code.invalidProducerMapping:
    case Code.coordinatorFenced:
    case Code.unknownProducer:
      return new KafkaError('outcome-unknown', message, { cause: error });
    // Brokers say this of their own passing faults too, as while they shut down.
    case Code.unknownServerError:
      return new KafkaError('unavailable', message, { cause: error });
    default:
      return new KafkaError('fatal', message, { cause: error });
  }
}
