import type { KafkaClient, Reader, RecordCursor } from '../../kafka/index.js';
import type { DeliveryProgress } from './progress.js';

/** Fetches records that were read once and left in Kafka. One call at a time. */
export class Rereader {
  private readonly kafka: KafkaClient;
  private reader: Reader | undefined;
  /** Where each partition was last found to start, which saves asking for each record that retention took. */
  private readonly starts = new WeakMap<DeliveryProgress, number>();

  constructor(kafka: KafkaClient) {
    this.kafka = kafka;
  }

  /** Gives one fetch from that offset on, or nothing if the offset is gone or the partition is no longer ours. */
  async read(progress: DeliveryProgress, from: number): Promise<RecordCursor | undefined> {
    const wanted = () => !(progress.revoked || progress.superseded);
    if (!wanted() || from < (this.starts.get(progress) ?? 0)) return undefined;
    this.reader ??= this.kafka.reader();
    const reader = this.reader;
    reader.seek(progress.at, from);
    try {
      while (wanted()) {
        const [fetched] = await reader.poll(1000);
        if (fetched?.lost) {
          if (fetched.lost.to > from) this.starts.set(progress, fetched.lost.to);
          return undefined;
        }
        if (fetched && fetched.nextOffset > from && wanted()) return fetched.records;
      }
      return undefined;
    } finally {
      reader.remove(progress.at);
    }
  }
}
