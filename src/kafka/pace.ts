import { Level, type Log } from '../base/log.js';
import { Wakeup } from '../base/wakeup.js';

/** What is believed to pass before anything has been seen to. */
const FIRST_WINDOW_BYTES = 512 * 1024;
const LEAST_CAPACITY = 16 * 1024;
const MOST_CAPACITY = 4 * 1024 * 1024;
const LONGEST_MEMORY_MS = 10_000;
/** Brokers measure a quota over some ten seconds, so they let bursts through between spells of throttling. */
const THROTTLED_FOR_MS = 30_000;
/** Under a quota, a larger window would pass no more bytes, and would only keep transactions open for longer. */
const THROTTLED_SHARE = 1 / 5;
/** A write that takes longer with no throttling waits for a leader or a replica, and need not hold the others up. */
const STUCK_MS = 1000;
/** The time without throttling after which a new spell is logged. */
const WARN_AGAIN_MS = 300_000;

interface AdmittedWrite {
  readonly bytes: number;
  readonly since: number;
}

/**
 * Fits a client's transactions to what the brokers take. Its window is the bytes that they acknowledged in the last few
 * seconds: it doubles with each round while they keep up, and is small enough to pass well within a transaction's
 * timeout when they do not. Transactions share the window, and wait for their turn before they open.
 */
export class WritePace {
  /** The size at which each outbox should be committed. */
  capacity = FIRST_WINDOW_BYTES;
  private readonly memoryMs: number;
  private readonly signal: AbortSignal;
  private readonly log: Log;
  private readonly wakeup = new Wakeup();
  private readonly writing = new Set<AdmittedWrite>();
  private line: Promise<unknown> = Promise.resolve();
  /** Transactions that are writing, or waiting to. */
  private contenders = 0;
  private taken = 0;
  private takenAt = 0;
  private mutedUntil = Number.NEGATIVE_INFINITY;

  constructor(transactionTimeoutMs: number, signal: AbortSignal, log: Log) {
    this.memoryMs = Math.min(LONGEST_MEMORY_MS, transactionTimeoutMs / 6);
    this.signal = signal;
    this.log = log;
    signal.addEventListener('abort', () => this.wakeup.notify());
  }

  get throttled(): boolean {
    return performance.now() < this.mutedUntil + THROTTLED_FOR_MS;
  }

  /** How much longer a broker has asked this client to wait. */
  get mutedMs(): number {
    return Math.max(0, this.mutedUntil - performance.now());
  }

  get window(): number {
    const taken = this.lately();
    return this.throttled ? Math.max(LEAST_CAPACITY, taken * THROTTLED_SHARE) : Math.max(FIRST_WINDOW_BYTES, taken);
  }

  /** Notes a broker's answer to a write. */
  took(bytes: number, throttleMs: number): void {
    this.taken = this.lately() + bytes;
    this.takenAt = performance.now();
    if (throttleMs > 0) {
      if (this.takenAt > this.mutedUntil + WARN_AGAIN_MS)
        this.log(Level.warning, 'the brokers hold writes to a quota, so alerts may come later');
      this.mutedUntil = Math.max(this.mutedUntil, this.takenAt + throttleMs);
    }
    this.share();
  }

  /** Runs a transaction once the window has room for it. One that is larger than the window runs alone. */
  async inTurn(bytes: number, transaction: () => Promise<void>): Promise<void> {
    if (bytes === 0) return transaction();
    this.contenders++;
    this.share();
    const admitted = this.line.then(() => this.admit(bytes));
    this.line = admitted;
    const write = await admitted;
    try {
      await transaction();
    } finally {
      this.contenders--;
      this.writing.delete(write);
      this.wakeup.notify();
    }
  }

  private async admit(bytes: number): Promise<AdmittedWrite> {
    while (!this.signal.aborted && !this.hasRoomFor(bytes)) await this.wakeup.sleep(this.mutedMs || STUCK_MS / 4);
    const write = { bytes, since: performance.now() };
    this.writing.add(write);
    return write;
  }

  private hasRoomFor(bytes: number): boolean {
    const stuckBefore = this.throttled ? 0 : performance.now() - STUCK_MS;
    let load = 0;
    for (const write of this.writing) if (write.since >= stuckBefore) load += write.bytes;
    return this.mutedMs === 0 && (load === 0 || load + bytes <= this.window);
  }

  private share(): void {
    const share = Math.floor(this.window / Math.max(1, this.contenders));
    this.capacity = Math.min(MOST_CAPACITY, Math.max(LEAST_CAPACITY, share));
  }

  private lately(): number {
    return this.taken * Math.exp((this.takenAt - performance.now()) / this.memoryMs);
  }
}
