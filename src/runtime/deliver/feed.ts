import { setImmediate as turn } from 'node:timers/promises';
import { messageOf } from '../../base/errors.js';
import { Level, type Log } from '../../base/log.js';
import { EMPTY, fromBytes } from '../../base/text.js';
import type { Fetched, KafkaClient, Reader, RecordCursor } from '../../kafka/index.js';
import { decodeAvroAction } from '../../sink/avro.js';
import type { SinkCounters } from '../../sink/counters.js';
import type { Message } from '../../sink/outputs/message.js';
import type { DeadLetter, PendingMessage } from '../../sink/outputs/pending-message.js';
import { type ActionRecord, decodeRecord } from '../../sink/record.js';
import type { PipelineNumbers, Tracing } from '../../telemetry/index.js';
import { KIND_HEADER, OUTPUT_HEADER, STAGE_HEADER } from '../dead-letter-record.js';
import type { RecordSource } from './action-scheduler.js';
import { targetOf } from './action-senders.js';
import type { DeadLetterTopic } from './dead-letter-topic.js';
import type { Destination, Destinations, Disposition } from './destinations.js';
import type { DeliveryProgress } from './progress.js';
import { Rereader } from './rereader.js';
import type { DeliveryRules } from './rules.js';
import { WaitingRecords } from './waiting-records.js';

export interface FeedContext {
  readonly kafka: KafkaClient;
  readonly destinations: Destinations;
  readonly rules: DeliveryRules;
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

/** What is needed of a Kafka record once the cursor has moved on. */
interface Read {
  readonly record: ActionRecord;
  readonly offset: number;
  /** Of a dead letter, the output that it failed at. */
  readonly output: string | undefined;
  readonly traceparent: string | undefined;
}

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
  private readonly held = new Map<number, DeliveryProgress>();
  private readonly rereader: Rereader;
  private readonly waiting: WaitingRecords;
  private readonly sources = new WeakMap<DeliveryProgress, RecordSource>();
  /** Work on the side, which reading must not outrun, and whose failure ends the feed. */
  private storing: Promise<void>[] = [];
  private stopped = false;
  private pausedNow = false;
  private lostWaiting = 0;
  private askingSince: number | undefined;

  constructor(
    readonly destination: Destination,
    private readonly context: FeedContext,
    /** From that offset on, the partition holds other records than were read. */
    private readonly onRewritten: (progress: DeliveryProgress, from: number) => void,
  ) {
    this.reader = context.kafka.reader({ maxBytes: 2 << 20 });
    this.rereader = new Rereader(context.kafka);
    this.waiting = new WaitingRecords(context.rules, {
      busy: () => this.stopped || this.pausedNow || destination.high,
      onRoom: () => destination.changed.notify(),
    });
  }

  /** How long it has asked the brokers in vain. They answer for idle partitions too. */
  get stalledMs(): number {
    return this.askingSince === undefined ? 0 : Date.now() - this.askingSince;
  }

  add(progress: DeliveryProgress): void {
    this.held.set(progress.at.partition, progress);
    this.reader.seek(progress.at, progress.tracker(this.destination.name).next);
  }

  remove(progress: DeliveryProgress): void {
    this.held.delete(progress.at.partition);
    this.reader.remove(progress.at);
    if (progress.revoked) this.waiting.drop(progress);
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
        await Promise.all(this.storing.splice(0));
        if (this.atEnd()) this.destination.flush();
      }
    } finally {
      this.reader.close();
    }
  }

  private atEnd(): boolean {
    const { ends } = this.context;
    const { name } = this.destination;
    return !!ends && [...this.held].every(([partition, of]) => of.tracker(name).next >= (ends.get(partition) ?? 0));
  }

  private async read(fetched: Fetched, progress: DeliveryProgress | undefined): Promise<void> {
    if (!progress) return;
    if (fetched.lost && fetched.lost.cause !== 'retention') return this.onRewritten(progress, fetched.lost.to);
    const { destination, context } = this;
    const { records, lost, topic, partition } = fetched;
    const tracker = progress.tracker(destination.name);
    const end = context.ends ? (context.ends.get(partition) ?? 0) : Number.POSITIVE_INFINITY;
    const gone = () => this.stopped || progress.revoked;
    const ready = () => gone() || !(destination.high || this.pausedNow || this.waiting.full);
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
      if (count % RECORDS_A_TURN === 0) await Promise.all([...this.storing.splice(0), turn()]);
      if (!ready()) await destination.changed.until(ready);
      if (gone()) return;
      const next = (records.damage?.lastOffset ?? records.offset) + 1;
      this.handle(records, progress, tracker.take(records.offset, next));
    }
    tracker.next = lost ? fetched.nextOffset : Math.max(tracker.next, Math.min(fetched.nextOffset, end));
    if (fetched.nextOffset >= end && !gone()) this.reader.pause(progress.at);
  }

  private handle(records: RecordCursor, progress: DeliveryProgress, settle: () => void): void {
    const { destinations, deadLetters, resending } = this.context;
    const own = this.destination === destinations.own;
    const { offset } = records;
    if (resending && (records.header(STAGE_HEADER) !== 'deliver' || records.header(KIND_HEADER) === 'undecodable')) {
      settle();
      return;
    }
    let read: Read | undefined;
    let fault: unknown;
    try {
      read = this.readOf(records);
    } catch (error) {
      fault = error;
    }
    const target = own && read ? targetOf(read.record) : '';
    const done = own ? progress.targets.take(target, offset, settle) : settle;
    if (own && progress.targets.wasDone(target, offset)) done();
    else if (read) this.admit(read, progress, done);
    else if (!own) done();
    else
      this.track(
        deadLetters.addUndecodable({ ...progress.at, offset }, records.text() ?? EMPTY, messageOf(fault)),
        done,
      );
  }

  private readOf(records: RecordCursor): Read {
    const { resending, tracing } = this.context;
    const record = decode(records, records.value());
    const output = resending ? records.header(OUTPUT_HEADER) : undefined;
    const traceparent = tracing && records.header('traceparent');
    return { record, offset: records.offset, output: output && fromBytes(output), traceparent };
  }

  private judge({ record, output }: Read): Disposition {
    const { destinations, resending } = this.context;
    return resending
      ? destinations.judgeAgain(record, output, this.destination)
      : destinations.judge(record, this.destination);
  }

  private admit(read: Read, progress: DeliveryProgress, done: () => void): void {
    const disposition = this.judge(read);
    if (disposition && this.waiting.mustWait(read.record, 'refuse' in disposition)) {
      this.waiting.add(read.record, progress, () => this.dispatch(read, this.judge(read), progress, done));
    } else this.dispatch(read, disposition, progress, done);
  }

  private dispatch(read: Read, disposition: Disposition, progress: DeliveryProgress, done: () => void): void {
    if (!disposition) done();
    else if ('refuse' in disposition) this.track(this.refuse(disposition.refuse), done);
    else {
      const pending = { ...this.pendingMessageOf(disposition.send, read, progress), done };
      this.destination.offer(pending, this.sourceOf(progress), read.offset);
    }
  }

  private refuse(letter: DeadLetter): Promise<void> {
    const { destinations, deadLetters, counters } = this.context;
    // A record's action is only a word from outside until a rule has vouched for it.
    (destinations.named.get(this.destination.name)?.counters ?? counters.action('refused')).deadLetters++;
    return deadLetters.add(letter);
  }

  private track(work: Promise<void>, done: () => void): void {
    const finished = work.then(done);
    // A failure is raised where that work is awaited, which may be some turns from now.
    finished.catch(() => {});
    this.storing.push(finished);
  }

  private pendingMessageOf(
    message: Message,
    { offset, traceparent }: Read,
    progress: DeliveryProgress,
  ): Omit<PendingMessage, 'done'> {
    const { tracing, resending } = this.context;
    const { id, rule, action } = message.record;
    const record = tracing && { ...progress.at, offset: String(offset), traceparent };
    return {
      message,
      cancelled: () => progress.revoked,
      resent: resending,
      startSpan: record && ((output) => tracing.delivery({ id, rule, action, record, output })),
    };
  }

  private sourceOf(progress: DeliveryProgress): RecordSource {
    const source: RecordSource = this.sources.get(progress) ?? {
      reread: (...request) => new Promise((resolve) => this.track(this.reread(progress, ...request), resolve)),
    };
    this.sources.set(progress, source);
    return source;
  }

  /** Each record is judged again, under the rules of the moment. */
  private async reread(
    progress: DeliveryProgress,
    ...[from, wanted, found]: Parameters<RecordSource['reread']>
  ): Promise<void> {
    const records = await this.rereader.read(progress, from);
    let seen = progress.revoked || progress.superseded;
    while (records?.next()) {
      if (!wanted(records.offset)) continue;
      let read: Read;
      try {
        read = this.readOf(records);
      } catch {
        continue;
      }
      const disposition = this.judge(read);
      seen ||= read.offset === from;
      if (disposition && 'send' in disposition)
        found(read.offset, this.pendingMessageOf(disposition.send, read, progress));
      else if (disposition && read.offset === from) await this.refuse(disposition.refuse);
    }
    if (seen) return;
    const { numbers, log } = this.context;
    const { topic, partition } = progress.at;
    numbers.dataLosses++;
    if (/^10*$/.test(`${++this.lostWaiting}`)) {
      log(Level.critical, `${topic}/${partition} lost offset ${from} while it waited for its target`, {
        count: this.lostWaiting,
      });
    }
  }
}
