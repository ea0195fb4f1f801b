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
import type { DeadLetter } from '../../sink/outputs/parcel.js';
import { encodeRecord, recordKey } from '../../sink/record.js';
import type { PipelineNumbers } from '../../telemetry/index.js';

export const STAGE_HEADER = 'secant.stage';
export const OUTPUT_HEADER = 'secant.output';
export const KIND_HEADER = 'secant.kind';

const LONGEST_FIELD = 1000;
const HEADER_ROOM = 16_384;

interface Letter {
  readonly kind: string;
  readonly reason: string;
  readonly key: string;
  readonly value: Bytes;
  readonly headers: Readonly<Record<string, string | undefined>>;
}

/** Writes to the application's dead-letter topic, in the form that `stream` uses: the record, and headers that say why. */
export class DeadLetterTopic {
  private readonly producer: Producer;
  private partitions: number | undefined;
  private waiting: Letter[] = [];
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
    const headers = { [OUTPUT_HEADER]: output, 'secant.rule': record.rule };
    return this.enqueue({ kind, reason, key: recordKey(record), value: toBytes(encodeRecord(record)), headers });
  }

  addUndecodable({ topic, partition, offset }: PartitionOffset, value: Bytes, reason: string): Promise<void> {
    const headers = { 'secant.topic': topic, 'secant.partition': `${partition}`, 'secant.offset': `${offset}` };
    return this.enqueue({ kind: 'undecodable', reason, key: `${topic}/${partition}`, value, headers });
  }

  /** Letters that come while one batch travels go together in the next. */
  private enqueue(letter: Letter): Promise<void> {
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

  private async send(letters: readonly Letter[]): Promise<void> {
    const { kafka, topic } = this;
    for (;;) {
      try {
        this.partitions ??= (await kafka.admin.ensureTopic({ name: topic, partitions: 1 })).partitions;
        const room = Math.max(0, kafka.recordLimit(topic) - HEADER_ROOM);
        const outbox = kafka.outbox();
        for (const { kind, reason, key, value, headers } of letters) {
          const cut = value.length > room ? `${value.length}` : undefined;
          const all = {
            [STAGE_HEADER]: 'deliver',
            [KIND_HEADER]: kind,
            'secant.reason': reason,
            'secant.full-length': cut,
            ...headers,
          };
          const present = Object.entries(all).flatMap(([name, text]) =>
            text === undefined ? [] : [[name, field(text)]],
          );
          const record = { key: field(key), value: value.slice(0, room), headers: Object.fromEntries(present) };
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

function field(text: string): Bytes {
  return toBytes(text.slice(0, LONGEST_FIELD));
}
