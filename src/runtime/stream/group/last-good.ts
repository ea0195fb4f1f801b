// The rules that the application ran last, as one record in the state topic. See docs/formats.md.

import { gunzipSync, gzipSync } from 'node:zlib';
import { messageOf } from '../../../base/errors.js';
import { Level, type Log } from '../../../base/log.js';
import { bytes } from '../../../base/text.js';
import type { KafkaClient, RecordCursor, TopicPartition } from '../../../kafka/index.js';
import type { RuleSource } from '../../../rules/model.js';
import type { Baseline } from '../../reload/rule-snapshot.js';

const KEY = bytes`r/version`;
/** The only trace of its rules that a release which wrote no such record has left. */
const FORMAT_1_STAGE = 'c/e stage';
const MOST_TEXT_BYTES = 256 << 20;

export interface LastGood {
  /** The group's version. */
  readonly version: string;
  /** The sum of the numbers of the stored formats that this version writes. */
  readonly formats: number;
  readonly baseline: Baseline;
  /** Left out if they do not fit in a record. */
  readonly sources?: readonly RuleSource[];
}

/** Undefined for an application that has never run. Of one that stored no rules, only its plans' hashes are known. */
export type History = LastGood | { readonly plans: readonly string[] } | undefined;

function plansIn(stage: string): string[] {
  return [...stage.matchAll(/"plan":"(\w+)"/g)].map(([, plan]) => plan as string);
}

export class LastGoodStore {
  private readonly kafka: KafkaClient;
  private readonly at: TopicPartition;
  private readonly log: Log;
  private last: LastGood | undefined;
  private stage: string | undefined;
  private position = 0;
  private reading: Promise<unknown> = Promise.resolve();

  constructor(kafka: KafkaClient, appId: string, log: Log) {
    this.kafka = kafka;
    this.at = { topic: `${appId}.state`, partition: 0 };
    this.log = log;
  }

  /** Reads on from where the last call ended. */
  async read(): Promise<History> {
    const reading = this.reading.then(() => this.catchUp());
    this.reading = reading.catch(() => {});
    await reading;
    return this.last ?? (this.stage === undefined ? undefined : { plans: plansIn(this.stage) });
  }

  /** Outside any transaction: each process writes it before it starts a version's tasks, and all write the same. */
  async write(last: LastGood): Promise<void> {
    const { topic, partition } = this.at;
    const pack = (record: LastGood) => gzipSync(JSON.stringify(record));
    let value = pack(last);
    if (value.length + KEY.length > this.kafka.recordLimit(topic)) {
      const effect = 'a process that starts with faulty files will stand by';
      this.log(Level.warning, `the rules are too large for a record of ${topic}, so ${effect}`);
      value = pack({ ...last, sources: undefined });
    }
    const outbox = this.kafka.outbox();
    outbox.add(topic, partition, { key: KEY, value });
    await this.kafka.producer().send(outbox);
    this.last = last;
  }

  private async catchUp(): Promise<void> {
    const { admin } = this.kafka;
    if ((await admin.partitionCounts([this.at.topic])).size === 0) return;
    // A dead process's transaction stays open until its task is fenced, so what lies behind it cannot be waited for.
    const [{ start, stable } = { start: 0, stable: 0 }] = await admin.offsets([this.at]);
    this.position = Math.max(this.position, start);
    if (this.position >= stable) return;
    const reader = this.kafka.reader({ maxWaitMs: 100, partitionBytes: 4 << 20 });
    try {
      reader.seek(this.at, this.position);
      while (this.position < stable) {
        for (const { records, nextOffset, lost } of await reader.poll(500)) {
          while (records.next()) this.take(records);
          this.position = nextOffset;
          if (lost && lost.to < lost.from) return;
        }
      }
    } finally {
      reader.close();
    }
  }

  private take(records: RecordCursor): void {
    const key = records.keyText();
    if (key === FORMAT_1_STAGE) this.stage = records.text() ?? '';
    if (key !== KEY) return;
    try {
      const value = records.value();
      const last =
        value && (JSON.parse(gunzipSync(value, { maxOutputLength: MOST_TEXT_BYTES }).toString()) as LastGood);
      if (last && !(Array.isArray(last.baseline.faults) && Array.isArray(last.baseline.filled))) {
        throw new Error('a field is missing');
      }
      this.last = last ?? undefined;
    } catch (error) {
      const place = `${this.at.topic}/0@${records.offset}`;
      this.log(Level.warning, `the record of the last good rules at ${place} cannot be read: ${messageOf(error)}`);
    }
  }
}
