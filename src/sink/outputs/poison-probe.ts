import { monotonicSeconds } from '../../base/time.js';
import type { Failure } from './failure.js';
import type { Entry } from './queue.js';

/** What a probe needs of the worker that it runs in. A call that gets entries takes out those that it has dealt with. */
export interface ProbeWorker {
  stopped(): boolean;
  hasWaiting(): boolean;
  take(most: number): Promise<Entry[]>;
  putBack(entries: readonly Entry[]): void;
  attempt(entries: Entry[]): Promise<Failure | undefined>;
  wait(seconds: number, orUntil?: () => boolean): Promise<unknown>;
  delay(retries: number, failure: Failure): number;
  mayRetry(retries: number): boolean;
  suspend(failure: Failure): void;
  warn(message: string): void;
  /** The retries have run out. */
  giveUp(entries: Entry[], failure: Failure): Promise<void>;
  /** The fault is with these. */
  reject(entries: Entry[], failure: Failure): Promise<void>;
}

/** A record that has failed when it was sent alone. */
interface Suspect {
  readonly entry: Entry;
  readonly since: number;
  failure: Failure;
  /** Since the first contrast. Earlier ones may all have met an outage. */
  tries: number;
  /** How often the receiver took another record, and failed on this one straight after. */
  contrasts: number;
}

/** A receiver that comes and goes with time would have to do so twice, each time for just the one request. */
const CONTRASTS = 2;
/** One that fails some share of its requests, as a pool with dead members does, takes a good record within these. */
const TRIES = 30;
/** Silence or a gateway's error may mean that just the part of the receiver which this record needs is down. */
const UNKNOWN_FAULT_SECONDS = 3600;
/** The most new records that may fail between two retries. It starts at one, to spare a receiver that is down. */
const MOST_MISSES = 128;
/** How long the suspects may keep other records waiting. Those then have their turn for as long. */
const TURN_SECONDS = 2;
const JUST_NOW_SECONDS = 0.05;

/**
 * Tells a bad record from a dead receiver, when the failure does not. It sets aside what fails and sends the records
 * behind it. A record is rejected only if it keeps failing between others that arrive, so with no others it is kept.
 * If one that was set aside arrives after all, the receiver was at fault, and the rest go back to the head of the queue.
 */
export class PoisonProbe {
  /** It waits for other records. */
  listening = false;
  private readonly worker: ProbeWorker;
  private suspects: Suspect[] = [];
  private cleared = false;
  /** How many of the next records come from a batch that failed, and so go one by one. */
  private singles = 0;
  private misses = 0;
  private allowedMisses = 1;
  private retries = 0;
  private retryAt = 0;
  private failedAt = monotonicSeconds();
  private othersUntil = 0;

  constructor(worker: ProbeWorker) {
    this.worker = worker;
  }

  get setAside(): number {
    return this.suspects.length;
  }

  /** `batch` has just failed, after that many retries. Resolves when nothing is set aside any longer. */
  async run(batch: Entry[], failure: Failure, retries: number): Promise<void> {
    const worker = this.worker;
    const othersMayGo = () => worker.hasWaiting() && this.misses < this.allowedMisses;
    this.retries = retries;
    this.retryAt = monotonicSeconds() + worker.delay(retries, failure);
    this.putAside(batch, failure);
    this.misses = 0;
    while ((this.suspects.length > 0 || (this.singles > 0 && worker.hasWaiting())) && this.going) {
      if (othersMayGo()) await this.sendOthers();
      else {
        this.listening = this.misses < this.allowedMisses;
        await worker.wait(Math.max(this.retryAt, this.othersUntil) - monotonicSeconds(), othersMayGo);
        this.listening = false;
      }
      if (monotonicSeconds() >= Math.max(this.retryAt, this.othersUntil)) await this.retryAll();
    }
    worker.putBack(this.suspects.splice(0).map(({ entry }) => entry));
  }

  private get going(): boolean {
    return !this.cleared && !this.worker.stopped();
  }

  private putAside(batch: Entry[], failure: Failure): void {
    const [entry] = batch;
    if (entry && (batch.length === 1 || failure.culprit === entry.pending.message.record)) {
      this.suspects.push({ entry, since: monotonicSeconds(), failure, tries: 0, contrasts: 0 });
      this.failedAt = monotonicSeconds();
      this.misses++;
      batch.shift();
    } else this.singles = batch.length;
    this.worker.putBack(batch);
  }

  private async sendOthers(): Promise<void> {
    const worker = this.worker;
    const unproven =
      monotonicSeconds() < this.othersUntil ? [] : this.suspects.filter(({ contrasts }) => contrasts < CONTRASTS);
    // The oldest goes first if the receiver is back, and an arrival proves nothing unless it has only just failed.
    const [oldest] = unproven;
    if (oldest && monotonicSeconds() - this.failedAt > JUST_NOW_SECONDS && !(await this.retry(oldest))) return;
    const batch = await worker.take(oldest || this.singles > 0 ? 1 : Number.POSITIVE_INFINITY);
    const [first] = batch;
    this.singles = Math.max(0, this.singles - 1);
    const failure = await worker.attempt(batch);
    if (failure?.kind === 'outage') {
      worker.putBack(batch);
      await this.sitOut(failure);
    } else if (failure) {
      this.putAside(batch, failure);
      if (this.misses > 1) worker.suspend(failure);
    } else if (first?.arrived) {
      this.misses = 0;
      await this.inTurn(unproven, async (suspect) => {
        if (!(await this.retry(suspect))) return false;
        if (suspect.contrasts++ > 0) return true;
        const { id } = suspect.entry.pending.message.record;
        worker.warn(`takes other records, but not ${id}, which is set aside: ${suspect.failure.reason}`);
        return true;
      });
    }
  }

  /** The retry that the policy's interval calls for. */
  private async retryAll(): Promise<void> {
    const worker = this.worker;
    const last = this.suspects.at(-1)?.failure;
    const unproven = this.suspects.filter(({ contrasts }) => contrasts < CONTRASTS);
    const proven = this.suspects.filter(({ contrasts }) => contrasts >= CONTRASTS);
    // The oldest may be bad, and the others only have met an outage. Any of them can show that it is over.
    const other = worker.hasWaiting() ? undefined : unproven[Math.ceil(Math.random() * (unproven.length - 1))];
    const chosen = new Set([...proven, ...unproven.slice(0, 1), ...(other ? [other] : [])]);
    await this.inTurn([...chosen], (suspect) => this.judge(suspect));
    this.misses = 0;
    this.allowedMisses = Math.min(this.allowedMisses * 4, MOST_MISSES);
    if (!last || !this.going) return;
    this.retryAt = monotonicSeconds() + worker.delay(++this.retries, last);
    if (worker.mayRetry(this.retries)) return;
    for (const suspect of [...this.suspects]) await this.remove(suspect, worker.giveUp);
  }

  /** Retries a suspect, and rejects it if that completes the proof. False if the others need not be tried now. */
  private async judge(suspect: Suspect): Promise<boolean> {
    const started = monotonicSeconds();
    const proven = () =>
      suspect.contrasts >= CONTRASTS &&
      (suspect.failure.kind === 'refused' || monotonicSeconds() - suspect.since >= UNKNOWN_FAULT_SECONDS);
    do {
      if (!(await this.retry(suspect))) return false;
    } while (proven() && suspect.tries < TRIES && monotonicSeconds() - started < TURN_SECONDS);
    if (proven() && suspect.tries >= TRIES) await this.remove(suspect, this.worker.reject);
    return true;
  }

  private async inTurn(suspects: readonly Suspect[], step: (suspect: Suspect) => Promise<boolean>): Promise<void> {
    const started = monotonicSeconds();
    for (const suspect of suspects) {
      if (!(await step(suspect))) return;
      if (monotonicSeconds() - started < TURN_SECONDS || !this.worker.hasWaiting()) continue;
      this.othersUntil = monotonicSeconds() + TURN_SECONDS;
      return;
    }
  }

  /** True if it has failed again, in a way that may be its own fault. */
  private async retry(suspect: Suspect): Promise<boolean> {
    if (!this.going) return false;
    const failure = await this.worker.attempt([suspect.entry]);
    if (failure?.kind === 'outage') await this.sitOut(failure);
    else if (failure) {
      suspect.failure = failure;
      if (suspect.contrasts > 0) suspect.tries++;
      this.failedAt = monotonicSeconds();
      return true;
    } else {
      this.suspects = this.suspects.filter((other) => other !== suspect);
      this.cleared = true;
    }
    return false;
  }

  private async sitOut(failure: Failure): Promise<void> {
    this.worker.suspend(failure);
    // What is set aside fares like all other records once the retries have run out.
    if (this.worker.mayRetry(this.retries)) await this.worker.wait(this.worker.delay(this.retries++, failure));
    else this.cleared = true;
  }

  private async remove(suspect: Suspect, dispose: ProbeWorker['reject']): Promise<void> {
    const left = [suspect.entry];
    await dispose(left, suspect.failure);
    if (left.length === 0) this.suspects = this.suspects.filter((other) => other !== suspect);
  }
}
