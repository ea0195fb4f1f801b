import { Level } from '../base/log.js';
import type { BrokerConnection } from './broker-connection.js';
import type { Cluster, Coordinated } from './cluster.js';
import { KafkaError } from './errors.js';
import { Code, ConnectionError, check, refusedWith, settleAll } from './faults.js';
import { NO_IDENTITY, newEpoch, type ProducerIdentity } from './identity.js';
import { checkStored, offsetFields } from './offsets.js';
import { type PartitionWrite, sizeOf, takeWrites } from './outbox.js';
import { checkEach } from './requests.js';
import type { Outbox, PartitionOffset, TransactionalProducer } from './types.js';
import { byTopic, nameOf } from './wire.js';
import { BatchWriter } from './writer.js';

const ABORT_LIMIT_MS = 2000;
/** The default of the brokers' transaction.max.timeout.ms. */
const USUAL_LONGEST_TIMEOUT_MS = 900_000;
/** A transaction that is set to take more of its timeout than this starts again, with several times what it needs. */
const SAFE_PART = 0.75;
const TIMEOUT_MARGIN = 4;

/** The coordinator answers only once the previous producer's transaction has ended on every partition. */
export async function fence(cluster: Cluster, transactionalId: string): Promise<TransactionalProducer> {
  const coordinator = { kind: 'transaction', id: transactionalId } as const;
  const timeoutMs = Math.ceil(cluster.settings.kafkaTransactionTimeout * 1000);
  const take = (address: string) =>
    newEpoch(cluster.control.to(address), { ...NO_IDENTITY, transactionalId }, timeoutMs);
  const what = `take the transactional ID ${transactionalId}`;
  const identity = await cluster.retry(what, () => cluster.atCoordinator(coordinator, take));
  return new Transactions(cluster, coordinator, identity, timeoutMs);
}

class Transactions implements TransactionalProducer {
  private readonly cluster: Cluster;
  private readonly coordinator: Coordinated;
  private readonly addedPartitions = new Set<string>();
  private identity: ProducerIdentity;
  private writer: BatchWriter;
  private timeoutMs: number;
  /** Until the coordinator refuses a longer timeout. */
  private extensible = true;
  private open = false;
  private last: Promise<unknown> = Promise.resolve();
  private failure: unknown;

  constructor(cluster: Cluster, coordinator: Coordinated, identity: ProducerIdentity, timeoutMs: number) {
    this.cluster = cluster;
    this.coordinator = coordinator;
    this.identity = identity;
    this.writer = new BatchWriter(cluster, identity);
    this.timeoutMs = timeoutMs;
  }

  send(outbox: Outbox): Promise<void> {
    const writes = takeWrites(outbox);
    return this.inTurn(writes, async () => {
      await this.addPartitions(writes);
      await this.writer.write(writes);
    });
  }

  commit(outbox: Outbox, consumed?: { groupId: string; offsets: readonly PartitionOffset[] }): Promise<void> {
    const writes = takeWrites(outbox);
    // Copied now, since the caller goes on while this waits its turn.
    const topics = offsetFields(consumed?.offsets ?? []);
    return this.inTurn(writes, async () => {
      // What an earlier call sent is no longer at hand, so that transaction cannot start again.
      const repeatable = !this.open;
      for (;;) {
        const startedAt = performance.now();
        let neededMs = 0;
        const onTime = (part: number) => {
          neededMs = (performance.now() - startedAt + this.cluster.pace.mutedMs) / part;
          return neededMs < this.timeoutMs * SAFE_PART || !repeatable || !this.extensible;
        };
        await this.addPartitions(writes);
        const written = this.writer.write(writes, onTime);
        await settleAll(
          consumed && topics.length > 0 ? [written, this.addOffsets(consumed.groupId, topics)] : [written],
        );
        if (await written) return this.end(true);
        await this.end(false);
        await this.extend(neededMs, sizeOf(writes));
      }
    });
  }

  async close(): Promise<void> {
    const closed = this.last.then(async () => {
      const failure = this.failure;
      this.failure ??= new KafkaError('closed', `the producer ${this.coordinator.id} is closed`);
      // After a write with no answer, only a new epoch ends the transaction safely.
      if (!failure || (failure instanceof KafkaError && failure.kind === 'fatal'))
        await this.end(false, ABORT_LIMIT_MS);
    });
    this.last = closed.catch(() => {});
    await this.last;
  }

  private inTurn(writes: readonly PartitionWrite[], step: () => Promise<void>): Promise<void> {
    const done = this.last.then(async () => {
      if (this.failure) throw this.failure;
      try {
        await this.cluster.pace.inTurn(sizeOf(writes), step);
      } catch (error) {
        const gaveUp = error instanceof KafkaError && error.kind === 'unavailable';
        this.failure = gaveUp ? new KafkaError('outcome-unknown', error.message, { cause: error }) : error;
        throw this.failure;
      }
    });
    this.last = done.catch(() => {});
    return done;
  }

  /** A timeout is set with an epoch. The new one lasts as long as this producer. */
  private async extend(neededMs: number, bytes: number): Promise<void> {
    const { log } = this.cluster;
    let timeoutMs = Math.min(Math.ceil(neededMs * TIMEOUT_MARGIN), 2 ** 31 - 1);
    await this.ask('extend', this.coordinator, async (connection) => {
      while (timeoutMs > this.timeoutMs) {
        try {
          this.identity = await newEpoch(connection, this.identity, timeoutMs);
          this.writer = new BatchWriter(this.cluster, this.identity);
          this.timeoutMs = timeoutMs;
        } catch (error) {
          if (!refusedWith(error, Code.invalidTransactionTimeout, Code.unsupportedVersion)) throw error;
          this.extensible = false;
          // Clients cannot ask what the brokers' limit is.
          const lower = Math.floor(timeoutMs * SAFE_PART);
          timeoutMs = timeoutMs > USUAL_LONGEST_TIMEOUT_MS ? Math.max(lower, USUAL_LONGEST_TIMEOUT_MS) : lower;
        }
      }
    });
    const seconds = (ms: number) => `${Math.ceil(ms / 1000)} s`;
    const need = `a transaction of ${this.coordinator.id} needs about ${seconds(neededMs)} for its ${bytes} bytes`;
    const timeout = seconds(this.timeoutMs);
    if (neededMs < this.timeoutMs) log(Level.notice, `${need}, so it starts again with a timeout of ${timeout}`);
    else {
      const cure = "raise the produce quota, or the brokers' transaction.max.timeout.ms";
      log(Level.error, `${need}, and the brokers allow it ${timeout}: ${cure}`);
    }
  }

  private async addPartitions(writes: readonly PartitionWrite[]): Promise<void> {
    const fresh = writes.filter((write) => !this.addedPartitions.has(nameOf(write)));
    if (fresh.length === 0) return;
    const fields = { ...this.identity, topics: byTopic(fresh, ({ partition }) => partition) };
    await this.ask('add partitions to', this.coordinator, async (connection) => {
      const { errors } = await connection.call('AddPartitionsToTxn', fields);
      checkEach(errors.map(({ topic, partitionErrors }) => ({ topic, partitions: partitionErrors })));
    });
    this.open = true;
    for (const write of fresh) this.addedPartitions.add(nameOf(write));
  }

  private async addOffsets(groupId: string, topics: object): Promise<void> {
    await this.ask(`add the group ${groupId} to`, this.coordinator, async (connection) => {
      check((await connection.call('AddOffsetsToTxn', { ...this.identity, groupId })).errorCode);
    });
    this.open = true;
    await this.ask('add offsets to', { kind: 'group', id: groupId }, async (connection) => {
      const answer = await this.once(connection.call('TxnOffsetCommit', { ...this.identity, groupId, topics }));
      await checkStored(this.cluster, answer.topics);
    });
  }

  private async end(commit: boolean, limitMs?: number): Promise<void> {
    if (!this.open) return;
    this.open = false;
    this.addedPartitions.clear();
    const fields = { ...this.identity, transactionResult: commit };
    const end = async (connection: BrokerConnection) =>
      check((await this.once(connection.call('EndTxn', fields, limitMs))).errorCode);
    await this.ask(commit ? 'commit' : 'abort', this.coordinator, end, limitMs);
  }

  /**
   * These requests name the epoch but not the transaction. One that got no answer may still arrive during the next
   * transaction, and commit half of it or set its offsets back. So it is never repeated: the epoch must change.
   */
  private async once<Answer>(request: Promise<Answer>): Promise<Answer> {
    try {
      return await request;
    } catch (error) {
      if (!(error instanceof ConnectionError && error.sent)) throw error;
      const message = `the transaction of ${this.coordinator.id} got no answer: ${error.message}`;
      throw new KafkaError('outcome-unknown', message, { cause: error });
    }
  }

  private ask(
    verb: string,
    at: Coordinated,
    request: (connection: BrokerConnection) => Promise<void>,
    limitMs?: number,
  ): Promise<void> {
    const cluster = this.cluster;
    const attempt = () => cluster.atCoordinator(at, (address) => request(cluster.control.to(address)));
    return cluster.retry(`${verb} the transaction of ${this.coordinator.id}`, attempt, { limitMs });
  }
}
