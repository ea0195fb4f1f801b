import { KafkaError } from './errors.js';
import type { WritePace } from './pace.js';
import { BatchBuilder, contentSize, RECORD_OVERHEAD } from './records/builder.js';
import { Batch } from './records/layout.js';
import type { Outbox, OutgoingRecord, TopicPartition } from './types.js';

/** Under the default limit of every broker; also the size at which a batch is full where the limit is higher. */
const USUAL_BATCH_BYTES = 1_000_000;
const LARGEST_BATCH_BYTES = 32 * 1024 * 1024;

/** The batches for one partition, in order. */
export interface PartitionWrite extends TopicPartition {
  readonly batches: BatchBuilder[];
}

export function recordLimitOf(batchLimit = USUAL_BATCH_BYTES): number {
  return Math.min(batchLimit, LARGEST_BATCH_BYTES) - Batch.records - RECORD_OVERHEAD;
}

export class BatchingOutbox implements Outbox {
  records = 0;
  bytes = 0;
  private readonly pace: WritePace;
  private readonly batchLimits: ReadonlyMap<string, number>;
  private readonly topics = new Map<string, Map<number, PartitionWrite>>();

  constructor(batchLimits: ReadonlyMap<string, number>, pace: WritePace) {
    this.batchLimits = batchLimits;
    this.pace = pace;
  }

  get capacity(): number {
    return this.pace.capacity;
  }

  add(topic: string, partition: number, record: OutgoingRecord): void {
    const batchLimit = this.batchLimits.get(topic) ?? USUAL_BATCH_BYTES;
    const size = contentSize(record);
    if (size > recordLimitOf(batchLimit)) {
      const limit = recordLimitOf(batchLimit);
      throw new KafkaError(
        'too-large',
        `a record of ${size} bytes is over the limit of ${limit} for the topic ${topic}`,
      );
    }
    const { batches } = this.writeFor(topic, partition);
    const last = batches.at(-1);
    const fits = last && last.size + size + RECORD_OVERHEAD <= Math.min(batchLimit, USUAL_BATCH_BYTES);
    const batch = fits ? last : new BatchBuilder();
    const before = batch.size;
    batch.add(record);
    if (!fits) batches.push(batch);
    this.records++;
    this.bytes += batch.size - before;
  }

  take(): PartitionWrite[] {
    const writes = [...this.topics.values()].flatMap((partitions) => [...partitions.values()]);
    this.topics.clear();
    this.records = 0;
    this.bytes = 0;
    return writes.filter(({ batches }) => batches.length > 0);
  }

  private writeFor(topic: string, partition: number): PartitionWrite {
    const partitions = this.topics.get(topic);
    const known = partitions?.get(partition);
    if (known) return known;
    if (!Number.isInteger(partition) || partition < 0) throw new RangeError(`${partition} is not a partition`);
    const write = { topic, partition, batches: [] };
    this.topics.set(topic, (partitions ?? new Map<number, PartitionWrite>()).set(partition, write));
    return write;
  }
}

export function sizeOf(writes: readonly PartitionWrite[]): number {
  return writes.flatMap(({ batches }) => batches).reduce((sum, { size }) => sum + size, 0);
}

export function takeWrites(outbox: Outbox): PartitionWrite[] {
  return (outbox as BatchingOutbox).take();
}
