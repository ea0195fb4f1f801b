import { Level } from '../../../base/log.js';
import { type Bytes, readBytes, toBytes } from '../../../base/text.js';
import { KafkaError, type Outbox, partitionOfKey } from '../../../kafka/index.js';
import type { Effect } from '../../../processor/effect.js';
import {
  type DeadLetter,
  type EffectCause,
  type LateEvent,
  parseOrigin,
  type StageHost,
} from '../../../processor/stages/stage.js';
import { type ActionRecord, recordKey } from '../../../sink/record.js';
import type { OpenSpan } from '../../../telemetry/index.js';
import { deadLetterRecord } from '../../dead-letter-record.js';
import type { Application } from '../application.js';
import { ActionRecords } from './action-records.js';

/** Keys only keep an operation's records in order, so a long description is cut. */
const LONGEST_KEY = 1024;
/** For the key and the headers of a dead letter. */
const DEAD_LETTER_ROOM = 8192;

/** Turns what a stage gives into the records of its task's next transaction. */
export class TaskOutput implements StageHost {
  readonly outbox: Outbox;
  readonly log: StageHost['log'];
  readonly tracksLineage = true;
  readonly stopwatch: StageHost['stopwatch'];
  readonly synthetic: StageHost['synthetic'];
  /** Hears of each effect once its record is in the outbox. */
  onEffect: ((effect: Effect, cause: EffectCause) => void) | undefined;
  /** Shuffle records added, for the task to take. */
  shuffled = 0;
  private readonly records = new ActionRecords();
  private spans: OpenSpan[] = [];

  constructor(private readonly app: Application) {
    this.outbox = app.kafka.outbox();
    this.log = app.log;
    this.stopwatch = app.settings.http === undefined ? undefined : () => performance.now();
    if (!app.settings.syntheticEvents) return;
    this.synthetic = (effect, cause) => {
      const traceparent = app.tracing && cause.origin ? parseOrigin(cause.origin).traceparent : undefined;
      this.write('events', this.records.make(effect, cause), cause, traceparent);
      this.onEffect?.(effect, cause);
    };
  }

  /** A full outbox is committed as soon as the last commit is through. At twice that, the task must stop for it. */
  get overfull(): boolean {
    return this.outbox.bytes >= 2 * this.outbox.capacity;
  }

  perform(effect: Effect, cause: EffectCause): void {
    const { alerts, tracing, topics } = this.app;
    const record = this.records.make(effect, cause);
    const { topic, partition, offset } = record.cause;
    alerts?.add(effect, topic === undefined ? undefined : `${topic}/${partition}@${offset}`);
    const span = tracing?.action({
      id: record.id,
      rule: effect.rule,
      action: effect.action,
      topic: topics.actions.name,
      cause: cause.origin === undefined ? undefined : parseOrigin(cause.origin),
      evidence: effect.evidence?.flatMap(({ origin }) => (origin === undefined ? [] : parseOrigin(origin))),
    });
    if (span) this.spans.push(span);
    this.write('actions', record, cause, span?.traceparent);
    this.onEffect?.(effect, cause);
  }

  shuffle(partition: number, value: Buffer): void {
    this.shuffled++;
    this.outbox.add(this.app.topics.shuffle.name, partition, { value });
  }

  deadLetter({ kind, reason, origin, rule, value, headers }: DeadLetter): void {
    const { kafka, topics, numbers, log } = this.app;
    const { name, partitions } = topics.deadLetters;
    const parsed = origin === undefined ? undefined : parseOrigin(origin);
    const key = parsed ? `${parsed.topic}/${parsed.partition}` : kind;
    const fields = { key, value, kind, reason, origin: parsed, rule: rule?.replace(/\/.*/, ''), headers };
    const record = deadLetterRecord(fields, kafka.recordLimit(name) - DEAD_LETTER_ROOM);
    this.outbox.add(name, partitionOfKey(record.key, partitions), record);
    numbers.deadLetter(kind);
    // One bad producer must not flood the log: the 1st, 10th, 100th and so on are enough.
    const count = numbers.deadLetters.get(kind) ?? 1;
    if (!/^10*$/.test(String(count))) return;
    const what = parsed ? `${key}@${parsed.offset}` : 'an event';
    log(Level.warning, `${what} went to ${name}: ${reason}`, { kind, count });
  }

  late({ input, ...event }: LateEvent): void {
    this.app.timeAnomalies.late(input, event);
  }

  putState(partition: number): (key: Bytes, value: Bytes | null) => void {
    const { name } = this.app.topics.state;
    return (key, value) => this.outbox.add(name, partition, { key, value });
  }

  /** The spans of the records that are now in the outbox, to be ended with their transaction. */
  takeSpans(): OpenSpan[] {
    const spans = this.spans;
    this.spans = [];
    return spans;
  }

  private write(role: 'actions' | 'events', record: ActionRecord, { origin }: EffectCause, traceparent?: string): void {
    const { name, partitions } = this.app.topics[role];
    const key = toBytes(recordKey(record).slice(0, LONGEST_KEY));
    const value = this.app.encoders[role](record);
    const headers = traceparent === undefined ? undefined : { traceparent: toBytes(traceparent) };
    try {
      this.outbox.add(name, partitionOfKey(key, partitions), { key, value, headers });
    } catch (error) {
      if (!(error instanceof KafkaError && error.kind === 'too-large')) throw error;
      const reason = `the record for ${record.action} takes ${value.length} bytes, too many for ${name}`;
      this.deadLetter({ kind: 'oversized', reason, origin, rule: record.rule, value: readBytes(value) });
    }
  }
}
