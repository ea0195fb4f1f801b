import { setTimeout as sleep } from 'node:timers/promises';
import { Level, type Log } from '../../base/log.js';
import { type Bytes, toBytes } from '../../base/text.js';
import {
  type KafkaClient,
  needsRebuild,
  type PartitionOffset,
  type Producer,
  partitionOfKey,
} from '../../kafka/index.js';
import type { DeadLetter } from '../../sink/outputs/pending-message.js';
import { encodeRecord, recordKey } from '../../sink/record.js';
import type { PipelineNumbers } from '../../telemetry/index.js';
import { type DeadLetterFields, deadLetterRecord } from '../dead-letter-record.js';

/** For the key and the headers, four of which may be long. */
const HEADER_ROOM = 16_384;

/** Writes to the application's dead-letter topic, and tries until it can. */
export class DeadLetterTopic {
  private readonly producer: Producer;
  private partitions: number | undefined;
  private waiting: DeadLetterFields[] = [];
  private next: Promise<void> | undefined;
  private last: Promise<void> = Promise.resolve();

  constructor(
    private readonly kafka: KafkaClient,
    private readonly topic: string,
    private readonly log: Log,
    private readonly numbers: PipelineNumbers,
  ) {
    this.producer = kafka.producer();
  }

  add({ output, kind, reason, message: { record } }: DeadLetter): Promise<void> {
    const value = toBytes(encodeRecord(record));
    return this.enqueue({ kind, reason, key: recordKey(record), value, output, rule: record.rule });
  }

  addUndecodable(origin: PartitionOffset, value: Bytes, reason: string): Promise<void> {
    return this.enqueue({ kind: 'undecodable', reason, key: `${origin.topic}/${origin.partition}`, value, origin });
  }

  /** Letters that come while one batch travels go together in the next. */
  private enqueue(letter: DeadLetterFields): Promise<void> {
    const { kind, reason } = letter;
    this.numbers.deadLetter(kind);
    const count = this.numbers.deadLetters.get(kind) ?? 1;
    if (count <= 10 || /^10*$/.test(String(count))) {
      this.log(Level.error, `a record goes to ${this.topic}: ${reason}`, { kind, count });
    }
    this.waiting.push(letter);
    this.next ??= this.last.then(() => {
      const letters = this.waiting;
      this.waiting = [];
      this.next = undefined;
      return this.send(letters);
    });
    this.last = this.next;
    return this.next;
  }

  private async send(letters: readonly DeadLetterFields[]): Promise<void> {
    const { kafka, topic } = this;
    for (;;) {
      try {
        this.partitions ??= (await kafka.admin.ensureTopic({ name: topic, partitions: 1 })).partitions;
        const outbox = kafka.outbox();
        for (const letter of letters) {
          const record = deadLetterRecord({ ...letter, stage: 'deliver' }, kafka.recordLimit(topic) - HEADER_ROOM);
          outbox.add(topic, partitionOfKey(record.key, this.partitions), record);
        }
        return await this.producer.send(outbox);
      } catch (error) {
        if (!needsRebuild(error)) throw error;
        this.log(Level.warning, `cannot write to ${topic}, and will try again: ${error.message}`);
        await sleep(1000);
      }
    }
  }
}
