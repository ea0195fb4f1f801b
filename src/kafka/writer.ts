import type { Address } from './address.js';
import type { Cluster } from './cluster.js';
import { Code, check, settleAll } from './faults.js';
import type { ProducerIdentity } from './identity.js';
import { type PartitionWrite, sizeOf } from './outbox.js';
import { APIS, type Request, type Throttled } from './requests.js';
import type { TopicPartition } from './types.js';
import { byTopic, groupBy, nameOf } from './wire.js';

interface EncodedBatch extends TopicPartition {
  readonly bytes: Buffer;
  /** Before compression, as outboxes count. */
  readonly size: number;
}

const ALL_REPLICAS = -1;
const REPLICATION_WAIT_MS = 20_000;
const ROUND_BYTES = 16 * 1024 * 1024;

/** Sequence numbers go from 2^31 - 1 back to 0. */
export function sequenceAfter(sequence: number, records: number): number {
  return (sequence + records) % 2 ** 31;
}

/**
 * Writes batches under one producer epoch. Retries are safe because a partition has one batch in flight at a time,
 * and a batch is resent unchanged: the broker knows a repeat by its sequence number. After a failure the sequence
 * numbers are in doubt, so the writer must not be used again.
 */
export class BatchWriter {
  private readonly cluster: Cluster;
  private readonly identity: ProducerIdentity;
  private readonly sequences = new Map<string, number>();

  constructor(cluster: Cluster, identity: ProducerIdentity) {
    this.cluster = cluster;
    this.identity = identity;
  }

  /** Between rounds, `goOn` is told the part that is written. False if it said to stop. */
  async write(writes: readonly PartitionWrite[], goOn = (_part: number) => true): Promise<boolean> {
    const total = sizeOf(writes);
    const rest = writes.map((write) => ({ ...write, batches: [...write.batches] }));
    for (let left = total; left > 0; left = sizeOf(rest)) {
      if (left < total && !goOn(1 - left / total)) return false;
      const round = this.nextRound(rest);
      await this.cluster.retry('write records', () => this.attempt(round));
    }
    return true;
  }

  private nextRound(writes: readonly PartitionWrite[]): Map<string, EncodedBatch> {
    const round = new Map<string, EncodedBatch>();
    const { producerId, producerEpoch, transactionalId } = this.identity;
    // A broker takes any request at once, and throttles for all of it afterwards: a large one would stop all for long.
    const limit = Math.min(ROUND_BYTES, this.cluster.pace.window);
    let size = 0;
    for (const write of writes) {
      const batch = size < limit && write.batches.shift();
      if (!batch) continue;
      const name = nameOf(write);
      const sequence = this.sequences.get(name) ?? 0;
      this.sequences.set(name, sequenceAfter(sequence, batch.count));
      const identity = {
        producerId,
        producerEpoch,
        sequence: producerId < 0 ? -1 : sequence,
        transactional: transactionalId !== null,
      };
      const bytes = batch.encode(identity, this.cluster.settings.kafkaCompression);
      round.set(name, { topic: write.topic, partition: write.partition, bytes, size: batch.size });
      size += batch.size;
    }
    return round;
  }

  /** Removes from the round what the brokers acknowledge. */
  private async attempt(round: Map<string, EncodedBatch>): Promise<void> {
    try {
      const leaders = new Map<EncodedBatch, Address>();
      for (const batch of round.values()) leaders.set(batch, (await this.cluster.leader(batch)).address);
      const shares = groupBy(round.values(), (batch) => leaders.get(batch) as Address);
      await settleAll([...shares].map(([leader, share]) => this.produce(leader, share, round)));
    } finally {
      for (const batch of round.values()) this.cluster.forgetLeader(batch);
    }
  }

  private async produce(
    leader: Address,
    batches: readonly EncodedBatch[],
    round: Map<string, EncodedBatch>,
  ): Promise<void> {
    const { writing, pace } = this.cluster;
    const { codes, throttleMs } = await writing.to(leader).ask(produceRequest(this.identity.transactionalId, batches));
    for (const [name, code] of codes) if (code === Code.none || code === Code.duplicateSequence) round.delete(name);
    pace.took(
      batches.reduce((sum, batch) => sum + (round.has(nameOf(batch)) ? 0 : batch.size), 0),
      throttleMs,
    );
    for (const name of batches.map(nameOf)) {
      if (round.has(name)) check(codes.get(name) ?? Code.unknownServerError, name);
    }
  }
}

function produceRequest(
  transactionalId: string | null,
  batches: readonly EncodedBatch[],
): Request<Throttled & { codes: Map<string, number> }> {
  return {
    api: APIS.produce,
    write(body) {
      body.string(transactionalId).int16(ALL_REPLICAS).int32(REPLICATION_WAIT_MS);
      body.structs(
        byTopic(batches, (batch) => batch),
        ({ topic, partitions }) => {
          body.string(topic).structs(partitions, ({ partition, bytes }) => body.int32(partition).bytes(bytes));
        },
      );
    },
    read(answer, version) {
      const codes = new Map<string, number>();
      answer.structs(() => {
        const topic = answer.string();
        answer.structs(() => {
          codes.set(nameOf({ topic, partition: answer.int32() }), answer.int16());
          answer.skip(version >= 5 ? 24 : 16); // base offset, append time, log start
        });
      });
      return { codes, throttleMs: answer.int32() };
    },
  };
}
