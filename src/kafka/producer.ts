import type { Cluster } from './cluster.js';
import { check } from './faults.js';
import type { Lane } from './lane.js';
import { type Parcel, takeParcels } from './outbox.js';
import type { Outbox, Producer } from './types.js';
import { Writer } from './writer.js';

export class IdempotentProducer implements Producer {
  readonly #cluster: Cluster;
  readonly #lane: Lane;
  #writer: Writer | undefined;
  #last: Promise<unknown> = Promise.resolve();

  constructor(cluster: Cluster, lane: Lane) {
    this.#cluster = cluster;
    this.#lane = lane;
  }

  send(outbox: Outbox): Promise<void> {
    const parcels = takeParcels(outbox);
    const sent = this.#last.then(() => this.#write(parcels));
    this.#last = sent.catch(() => {});
    return sent;
  }

  async #write(parcels: readonly Parcel[]): Promise<void> {
    if (parcels.length === 0) return;
    const writer = this.#writer ?? (await this.#register());
    // Kept only if all goes well: after a failure the next call starts afresh, under a new producer ID.
    this.#writer = undefined;
    await writer.write(parcels);
    this.#writer = writer;
  }

  #register(): Promise<Writer> {
    const cluster = this.#cluster;
    return cluster.retry('get a producer ID', async () => {
      const fields = { transactionalId: null, transactionTimeout: 0 };
      const answer = await cluster.control.to(cluster.anyBroker()).call('InitProducerId', fields);
      check(answer.errorCode);
      const identity = {
        transactionalId: null,
        producerId: Number(answer.producerId),
        producerEpoch: answer.producerEpoch,
      };
      return new Writer(cluster, this.#lane, identity);
    });
  }
}
