import { Level, type Log } from '../../base/log.js';
import { codeOf } from '../../base/system-error.js';
import { fromBytes } from '../../base/text.js';
import type { Effect } from '../../processor/effect.js';
import { Actions, runsProgram } from '../../sink/actions/actions.js';
import type { OutputCounters, SinkCounters } from '../../sink/counters.js';
import { resumeDelay } from '../../sink/outputs/backoff.js';
import type { Parcel, StoreDeadLetter } from '../../sink/outputs/parcel.js';
import { Signal } from '../../sink/outputs/signal.js';
import { type ActionRecord, effectOf, recordKey } from '../../sink/record.js';
import type { DeliverSettings } from './settings.js';

const MOST_RECORDS = 5000;
const MOST_CHARACTERS = 32 << 20;
const MOST_OUTAGES = 10_000;

export interface ActionLaneContext {
  readonly settings: DeliverSettings;
  readonly log: Log;
  readonly counters: SinkCounters;
  readonly deadLetter: StoreDeadLetter;
  onStdoutError(error: Error): void;
}

/** A program may have done half of its work, and no wait cures a wrong name. */
function isFinal(effect: Effect, error: Error): boolean {
  if (runsProgram(effect) || error instanceof RangeError) return true;
  const code = codeOf(error) ?? '';
  return /^E(?:NAMETOOLONG|ISDIR|NOTDIR|MSGSIZE)$/.test(code) || (code === 'ENOENT' && effect.action.includes('write'));
}

/** Performs SEC's own actions. Those of one operation go one after another; other operations do not wait for them. */
export class ActionLane {
  readonly name = '';
  readonly changed = new Signal();
  private readonly actions: Actions;
  private readonly operations = new Map<string, Parcel[]>();
  /** Failures in a row by target, so that each record for a dead one does not start the count anew. */
  private readonly outages = new Map<string, number>();
  private readonly mostRecords: number;
  private records = 0;
  private characters = 0;
  private underWay = 0;
  private stopped = false;

  constructor(private readonly context: ActionLaneContext) {
    const { settings, counters, onStdoutError } = context;
    this.actions = new Actions({ ...settings, childPatience: 0 }, counters, { onStdoutError });
    this.mostRecords = Math.min(MOST_RECORDS, settings.maxWaitingChildren);
  }

  get high(): boolean {
    const mostCharacters = Math.min(MOST_CHARACTERS, this.context.settings.outputBuffer / 8);
    return this.records >= this.mostRecords || this.characters >= mostCharacters;
  }

  get empty(): boolean {
    return this.records === 0;
  }

  /** All that is left waits for a retry. */
  get stalled(): boolean {
    return this.underWay === 0;
  }

  offer(parcel: Parcel): void {
    const { record } = parcel.message;
    const key = recordKey(record);
    this.account(record, 1);
    const waiting = this.operations.get(key);
    if (waiting) waiting.push(parcel);
    else this.advance(key, [parcel]);
  }

  flush(): void {}

  reopen(): void {
    this.actions.reopen();
  }

  async close(): Promise<void> {
    this.stopped = true;
    this.changed.notify();
    this.actions.abandon();
  }

  /** Stays synchronous while it can, so that writes to files keep the order of the topic. */
  private advance(key: string, parcels: Parcel[]): void {
    this.operations.set(key, parcels);
    for (let parcel = parcels.shift(); parcel && !this.stopped; parcel = parcels.shift()) {
      const pending = this.perform(parcel);
      if (pending) {
        void pending.then(() => this.advance(key, parcels));
        return;
      }
    }
    this.operations.delete(key);
  }

  private perform(parcel: Parcel): Promise<void> | undefined {
    const { record } = parcel.message;
    if (parcel.cancelled?.()) return void this.account(record, -1);
    const effect = effectOf(record);
    const span = parcel.startSpan?.(record.action);
    const finish = (error?: string) => {
      span?.end(error);
      if (error === undefined) this.succeeded(record);
      parcel.done();
      this.account(record, -1);
    };
    const first = this.attempt(effect);
    if (first === undefined) return void finish();
    return this.persist(parcel, effect, first).then((error) => {
      if (!this.stopped) finish(error);
    });
  }

  /** Undefined if it was done on the spot. */
  private attempt(effect: Effect): Promise<Error | undefined> | undefined {
    if (effect.action === 'logonly') return void this.context.log(Level.notice, fromBytes(effect.text));
    let succeeded = false;
    this.underWay++;
    const outcome = new Promise<Error | undefined>((resolve) => {
      this.actions.attempt(effect, (error) => {
        succeeded = !error;
        this.underWay--;
        resolve(error);
      });
    });
    this.actions.files.flush();
    return succeeded ? undefined : outcome;
  }

  /** Gives the reason if the action was not done. */
  private async persist(
    parcel: Parcel,
    effect: Effect,
    first: Promise<Error | undefined>,
  ): Promise<string | undefined> {
    const { settings, log, deadLetter } = this.context;
    const { message } = parcel;
    const { record } = message;
    const counters = this.countersOf(record);
    const target = `${record.action} ${JSON.stringify(record.target.slice(0, 200))}`;
    let retries = this.outages.get(outageKey(record)) ?? 0;
    for (let error = await first; error; error = await this.attempt(effect)) {
      if (this.stopped) return 'stopped';
      counters.failures++;
      const final = isFinal(effect, error);
      if (!final) this.noteOutage(record, retries, `${target} failed: ${error.message}`);
      if (final || (settings.resumeRetryCount >= 0 && retries >= settings.resumeRetryCount)) {
        await deadLetter({ kind: final ? 'rejected' : 'failed', reason: `${target}: ${error.message}`, message });
        counters.deadLetters++;
        return error.message;
      }
      this.changed.notify();
      await this.changed.until(() => this.stopped, resumeDelay(retries++, settings.resumeInterval));
      if (this.stopped || parcel.cancelled?.()) return 'stopped';
    }
    if (this.outages.has(outageKey(record))) log(Level.notice, `${target} works again`);
    return undefined;
  }

  private noteOutage(record: ActionRecord, retries: number, message: string): void {
    const key = outageKey(record);
    if (!this.outages.has(key)) this.context.log(Level.warning, message, { rule: record.rule });
    if (this.outages.size >= MOST_OUTAGES) this.outages.clear();
    this.outages.set(key, Math.max(retries, this.outages.get(key) ?? 0));
    this.countersOf(record).suspended = true;
  }

  private succeeded(record: ActionRecord): void {
    const counters = this.countersOf(record);
    counters.delivered++;
    if (this.outages.size > 0 && this.outages.delete(outageKey(record))) counters.suspended = false;
  }

  private countersOf(record: ActionRecord): OutputCounters {
    return this.context.counters.action(record.action);
  }

  private account(record: ActionRecord, sign: 1 | -1): void {
    this.records += sign;
    this.characters += sign * (record.text.length + record.target.length + record.operation.length + 200);
    this.countersOf(record).queued += sign;
    if (sign < 0) this.changed.notify();
  }
}

function outageKey({ action, target }: ActionRecord): string {
  return `${action} ${target.slice(0, 1000)}`;
}
