import { Level } from '../base/log.js';
import type { Cluster } from './cluster.js';
import { KafkaError } from './errors.js';
import { Code, refusedWith } from './faults.js';
import { NO_IDENTITY, newEpoch, type ProducerIdentity } from './identity.js';
import { type PartitionWrite, takeWrites } from './outbox.js';
import type { Outbox, Producer } from './types.js';
import { BatchWriter } from './writer.js';

export class IdempotentProducer implements Producer {
  private readonly cluster: Cluster;
  private writer: BatchWriter | undefined;
  private last: Promise<unknown> = Promise.resolve();

  constructor(cluster: Cluster) {
    this.cluster = cluster;
  }

  send(outbox: Outbox): Promise<void> {
    const writes = takeWrites(outbox);
    const sent = this.last.then(() => this.write(writes));
    this.last = sent.catch(() => {});
    return sent;
  }

  private async write(writes: readonly PartitionWrite[]): Promise<void> {
    if (writes.length === 0) return;
    const writer = this.writer ?? new BatchWriter(this.cluster, await this.register());
    // Kept only if all goes well: after a failure the next call starts afresh, under a new producer ID.
    this.writer = undefined;
    await writer.write(writes).catch((error: Error) => {
      // Outboxes know a topic's limit only if the user may describe its settings.
      const tooLarge = refusedWith(error.cause, Code.messageTooLarge, Code.batchTooLarge);
      throw tooLarge ? new KafkaError('too-large', error.message, { cause: error }) : error;
    });
    this.writer = writer;
  }

  private register(): Promise<ProducerIdentity> {
    const cluster = this.cluster;
    return cluster.retry('get a producer ID', async () => {
      try {
        return await newEpoch(cluster.control.to(cluster.anyBroker()), NO_IDENTITY, 0);
      } catch (error) {
        // Before Kafka 2.8 it takes IdempotentWrite on the cluster, which the standard producer ACL lacks.
        if (!refusedWith(error, Code.clusterNotAuthorized, Code.unsupportedVersion)) throw error;
        cluster.log(Level.warning, `cannot get a producer ID, so a retry may write a record twice: ${error.message}`);
        return NO_IDENTITY;
      }
    });
  }
}
