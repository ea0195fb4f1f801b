import type { Fetched } from '../../kafka/index.js';

/** How long a broker holds a fetch of the input that has nothing to return. */
export const INPUT_WAIT_MS = 250;
/** A gap this long between a broker's answers is taken for an outage. */
const OUTAGE_MS = 3000;
/** Unless this process was itself not listening for this long. */
const ABSENCE_MS = 2000;
/** Producers that sat out the same outage need about this long to send what they hold. */
const RECOVERY_MS = 10_000;

/** Tells a quiet input partition from a lagging one, by what the broker has said. Times are the system's, in ms. */
export class QuietWatch {
  #lastRecord = 0;
  /** When the partition was last known to hold nothing unread; 0 if it holds more. */
  #emptyAt = 0;
  #lastAnswer = 0;
  #lastListening = 0;
  #distrustUntil = 0;

  constructor(private readonly graceMs: number) {}

  /** No record has come for the grace period, and none that was made by this time is still expected. */
  get quietThrough(): number | undefined {
    const through = this.#emptyAt - this.graceMs;
    return this.#emptyAt > this.#distrustUntil && through >= this.#lastRecord ? through : undefined;
  }

  /** Call it at least once a second while the partition is being read. */
  listening(now: number): void {
    if (now - this.#lastListening > ABSENCE_MS) this.#lastAnswer = now;
    this.#lastListening = now;
  }

  /** Notes an outage that has just ended. */
  distrust(now: number): void {
    this.#distrustUntil = now + RECOVERY_MS;
  }

  observe({ askedAt, nextOffset, highWatermark }: Fetched, gotRecords: boolean, now: number): void {
    this.listening(now);
    if (now - this.#lastAnswer > OUTAGE_MS) this.distrust(now);
    this.#lastAnswer = now;
    if (gotRecords) this.#lastRecord = now;
    // An answer that took just the whole wait was made at its end. Any other may be as old as the question.
    const overrun = now - askedAt - INPUT_WAIT_MS;
    const answeredAt = !gotRecords && overrun >= 0 && overrun < 50 ? askedAt + INPUT_WAIT_MS : askedAt;
    // The high watermark, since a producer's open transaction holds records that are yet to come.
    this.#emptyAt = nextOffset >= highWatermark ? answeredAt : 0;
  }
}
