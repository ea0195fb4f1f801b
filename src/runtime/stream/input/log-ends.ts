// A record can be read only once every replica that counts as in sync has it. When one of them dies, the leader goes on
// answering fetches with nothing for several seconds, though records keep arriving. Only the end of its own log shows it.

import { Level } from '../../../base/log.js';
import { KafkaError, needsRebuild, type TopicPartition } from '../../../kafka/index.js';
import type { Application } from '../application.js';

const INTERVAL_MS = 250;
/** Replication takes a few ms. */
const STALLED_MS = 500;

/** A partition's log had this end at this system time, or later. */
export interface LogEnd {
  readonly offset: number;
  readonly at: number;
}

export interface LogEndListener {
  readonly name: TopicPartition;
  readonly wantsLogEnd: boolean;
  takeLogEnd(end: LogEnd): void;
}

/** Asks the leaders where this process's inputs end, several times a second. */
export class LogEndWatch {
  /** False if the answers are of no use, as with one broker, or cannot be had. A fetch is then taken at its word. */
  active = true;
  private stopped = false;

  constructor(
    private readonly app: Application,
    private readonly listeners: () => readonly LogEndListener[],
  ) {}

  async run(): Promise<void> {
    const { clock, log } = this.app;
    while (!this.stopped) {
      const pause = clock.sleep(INTERVAL_MS);
      try {
        await this.ask();
      } catch (error) {
        if (needsRebuild(error)) continue;
        if (!(error instanceof KafkaError)) throw error;
        this.active = false;
        const effect = 'events may be late when a broker dies';
        if (!this.stopped) log(Level.warning, `${error.message}, so ${effect}`);
        return;
      } finally {
        await pause;
      }
    }
  }

  stop(): void {
    this.stopped = true;
  }

  private async ask(): Promise<void> {
    const { kafka, clock } = this.app;
    const asking = this.listeners().filter(({ wantsLogEnd }) => wantsLogEnd);
    const at = clock.now();
    const offsets = await kafka.admin.logEnds(asking.map(({ name }) => name));
    this.active = offsets !== undefined;
    for (const [i, offset] of offsets?.entries() ?? []) asking[i]?.takeLogEnd({ offset, at });
  }
}

/** Compares one partition's log ends with what can be read of it. */
export class Replication {
  /** All that had arrived by this system time can be read. */
  readableThrough = 0;
  private highWatermark = -1;
  /** The oldest and the newest that cannot be read to yet. */
  private ahead: LogEnd[] = [];

  isStalled(now: number): boolean {
    return now - (this.ahead[0]?.at ?? now) > STALLED_MS;
  }

  noteEnd(end: LogEnd): void {
    // An end that lies beyond this one was of a log that has since been cut back.
    this.ahead = [...this.ahead.slice(0, 1).filter(({ offset }) => offset <= end.offset), end];
    this.noteHighWatermark(this.highWatermark);
  }

  noteHighWatermark(highWatermark: number): void {
    this.highWatermark = highWatermark;
    for (const { offset, at } of this.ahead) if (offset <= highWatermark) this.readableThrough = at;
    this.ahead = this.ahead.filter(({ offset }) => offset > highWatermark);
  }
}
