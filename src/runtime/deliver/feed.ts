import { setImmediate as turn } from 'node:timers/promises';
import { messageOf } from '../../base/errors.js';
import { Level, type Log } from '../../base/log.js';
import { fromBytes } from '../../base/text.js';
import type { Fetched, KafkaClient, Reader, RecordCursor } from '../../kafka/index.js';
import { decodeAvroAction } from '../../sink/avro.js';
import type { SinkCounters } from '../../sink/counters.js';
import type { Message } from '../../sink/outputs/message.js';
import type { Parcel } from '../../sink/outputs/parcel.js';
import { type ActionRecord, decodeRecord } from '../../sink/record.js';
import type { PipelineNumbers, Tracing } from '../../telemetry/index.js';
import { type DeadLetterTopic, KIND_HEADER, OUTPUT_HEADER, STAGE_HEADER } from './dead-letter-topic.js';
import type { Destination, Destinations } from './destinations.js';
import type { Progress } from './progress.js';

export interface FeedContext {
  readonly kafka: KafkaClient;
  readonly destinations: Destinations;
  readonly deadLetters: DeadLetterTopic;
  /** The topic holds dead letters, not new records. */
  readonly resending: boolean;
  /** By partition, the offsets at which to stop. */
  readonly ends: ReadonlyMap<number, number> | undefined;
  readonly counters: SinkCounters;
  readonly numbers: PipelineNumbers;
  readonly tracing: Tracing | undefined;
  readonly log: Log;
}

const RECORDS_A_TURN = 500;

function decode({ damage }: RecordCursor, value: Buffer | null): ActionRecord {
  if (damage || !value) throw new Error(damage?.reason ?? 'the record has no value');
  return value[0] === 0x7b ? decodeRecord(value) : decodeAvroAction(value);
}

/**
 * Reads the topic for one destination. Each has a reader of its own, so one that is behind simply
 * stops reading, and its records wait in Kafka.
 */
export class Feed {
  private readonly reader: Reader;
  private readonly held = new Map<number, Progress>();
  private refusals: Promise<void>[] = [];
  private stopped = false;
  private pausedNow = false;
  private askingSince: number | undefined;

  constructor(
    readonly destination: Destination,
    private readonly context: FeedContext,
  ) {
    this.reader = context.kafka.reader({ maxBytes: 2 << 20 });
  }

  /** How long it has asked the brokers in vain. They answer for quiet partitions too. */
  get stalledMs(): number {
    return this.askingSince === undefined ? 0 : Date.now() - this.askingSince;
  }

  add(progress: Progress): void {
    this.held.set(progress.at.partition, progress);
    this.reader.seek(progress.at, progress.ledger(this.destination.name).next);
  }

  remove(progress: Progress): void {
    this.held.delete(progress.at.partition);
    this.reader.remove(progress.at);
  }

  /** While paused, the destination gets nothing new. */
  pause(paused: boolean): void {
    this.pausedNow = paused;
    this.destination.changed.notify();
  }

  stop(): void {
    this.stopped = true;
    this.reader.wake();
    this.destination.changed.notify();
  }

  async run(): Promise<void> {
    try {
      while (!this.stopped) {
        this.askingSince ??= Date.now();
        const batches = await this.reader.poll(1000);
        if (batches.length > 0 || this.held.size === 0 || this.atEnd()) this.askingSince = undefined;
        // A partition may go and come back while earlier batches wait for room.
        const owners = batches.map(({ partition }) => this.held.get(partition));
        for (const [index, fetched] of batches.entries()) await this.read(fetched, owners[index]);
        if (this.atEnd()) this.destination.flush();
      }
    } finally {
      this.reader.close();
    }
  }

  private atEnd(): boolean {
    const { ends } = this.context;
    const { name } = this.destination;
    return !!ends && [...this.held].every(([partition, of]) => of.ledger(name).next >= (ends.get(partition) ?? 0));
  }

  private async read(fetched: Fetched, progress: Progress | undefined): Promise<void> {
    if (!progress) return;
    const { destination, context } = this;
    const { records, lost, topic, partition } = fetched;
    const ledger = progress.ledger(destination.name);
    const end = context.ends ? (context.ends.get(partition) ?? 0) : Number.POSITIVE_INFINITY;
    const gone = () => this.stopped || progress.revoked;
    const ready = () => gone() || !(destination.high || this.pausedNow);
    progress.stable = Math.max(progress.stable, fetched.stableOffset);
    if (lost) {
      context.numbers.dataLosses++;
      const whose = destination.name === '' ? '' : ` for output ${destination.name}`;
      context.log(
        Level.critical,
        `${topic}/${partition} lost offsets ${lost.from} to ${lost.to} before they were read${whose}`,
      );
    }
    for (let count = 1; records.next() && records.offset < end; count++) {
      if (count % RECORDS_A_TURN === 0) await Promise.all([...this.refusals.splice(0), turn()]);
      if (!ready()) await destination.changed.until(ready);
      if (gone()) return;
      const next = (records.damage?.lastOffset ?? records.offset) + 1;
      this.handle(records, progress, ledger.take(records.offset, next));
    }
    ledger.next = lost ? fetched.nextOffset : Math.max(ledger.next, Math.min(fetched.nextOffset, end));
    if (fetched.nextOffset >= end && !gone()) this.reader.pause(progress.at);
    await Promise.all(this.refusals.splice(0));
  }

  private handle(records: RecordCursor, progress: Progress, done: () => void): void {
    const { destinations, deadLetters, resending, counters } = this.context;
    const { destination } = this;
    if (resending && (records.header(STAGE_HEADER) !== 'deliver' || records.header(KIND_HEADER) === 'undecodable')) {
      done();
      return;
    }
    let record: ActionRecord;
    try {
      record = decode(records, records.value());
    } catch (error) {
      const at = { ...progress.at, offset: records.offset };
      if (destination !== destinations.own) done();
      else this.refuse(deadLetters.addUndecodable(at, records.text() ?? '', messageOf(error)), done);
      return;
    }
    const output = resending ? records.header(OUTPUT_HEADER) : undefined;
    const verdict = resending
      ? destinations.judgeAgain(record, output && fromBytes(output), destination)
      : destinations.judge(record, destination);
    if (!verdict) done();
    else if ('send' in verdict) {
      const startSpan = this.tracer(verdict.send, records, progress);
      destination.offer({
        message: verdict.send,
        done,
        cancelled: () => progress.revoked,
        resent: resending,
        startSpan,
      });
    } else {
      const lane = destinations.named.get(destination.name);
      // A record's action is only a word from outside until a rule has vouched for it.
      (lane?.counters ?? counters.action('refused')).deadLetters++;
      this.refuse(deadLetters.add(verdict.refuse), done);
    }
  }

  private refuse(stored: Promise<void>, done: () => void): void {
    const refusal = stored.then(done);
    // A failure is raised where the refusals are awaited, which may be some turns from now.
    refusal.catch(() => {});
    this.refusals.push(refusal);
  }

  private tracer(
    { record: { id, rule, action } }: Message,
    records: RecordCursor,
    { at }: Progress,
  ): Parcel['startSpan'] {
    const { tracing } = this.context;
    if (!tracing) return undefined;
    const record = { ...at, offset: String(records.offset), traceparent: records.header('traceparent') };
    return (output) => tracing.delivery({ id, rule, action, record, output });
  }
}
