import { messageOf } from '../../../base/errors.js';
import { Level } from '../../../base/log.js';
import { needsRebuild, type Producer } from '../../../kafka/index.js';
import { encodeRecord, type Watermark } from '../../../processor/stages/shuffle-format.js';
import type { Application } from '../application.js';
import type { MatchTask } from '../tasks/match-task.js';

/** Events may be waiting for these marks, so they go often while there are events about. */
const BUSY_INTERVAL_MS = 100;
const BUSY_FOR_MS = 5000;
const WATERMARKS_IN_A_RECORD = 200;

/** Tells every shuffle partition how far this process's inputs with nothing to commit have come, in one request and no transaction. */
export class IdleWatermarks {
  private readonly producer: Producer;
  private sending = false;
  private lastSent = 0;
  private lastWatermarks = new Map<string, Watermark>();

  constructor(
    private readonly app: Application,
    private readonly fail: (error: unknown) => void,
  ) {
    this.producer = app.kafka.producer();
  }

  /** Infinity unless marks are on their way. */
  get sentAt(): number {
    return this.sending ? this.lastSent : Infinity;
  }

  /** Gives the system time by which to call it again. `lastEvents` is when this process last saw an event. */
  tick(tasks: readonly MatchTask[], now: number, lastEvents: number): number {
    const due = this.lastSent + BUSY_INTERVAL_MS;
    if (now < due) return due;
    if (this.sending) return now + BUSY_INTERVAL_MS;
    // With no events about, only timers wait, and they need one mark in each second.
    const step = this.app.ends || now - lastEvents < BUSY_FOR_MS ? 1 : 1000;
    const watermarks = tasks.flatMap((task) => task.idleWatermark(now) ?? []);
    const isNews = ({ input, time, idleThrough = 0 }: Watermark) => {
      const last = this.lastWatermarks.get(input);
      return time > (last?.time ?? 0) || Math.floor(idleThrough / step) > Math.floor((last?.idleThrough ?? 0) / step);
    };
    if (!watermarks.some(isNews)) return Infinity;
    this.lastWatermarks = new Map(watermarks.map((watermark) => [watermark.input, watermark]));
    this.lastSent = now;
    void this.send(watermarks);
    return now + BUSY_INTERVAL_MS;
  }

  private async send(watermarks: readonly Watermark[]): Promise<void> {
    const { kafka, topics, log } = this.app;
    this.sending = true;
    try {
      const outbox = kafka.outbox();
      for (let from = 0; from < watermarks.length; from += WATERMARKS_IN_A_RECORD) {
        const value = encodeRecord({
          kind: 'watermarks',
          watermarks: watermarks.slice(from, from + WATERMARKS_IN_A_RECORD),
        });
        for (let to = 0; to < topics.shuffle.partitions; to++) outbox.add(topics.shuffle.name, to, { value });
      }
      await this.producer.send(outbox);
    } catch (error) {
      // The next marks say all that these did.
      if (!needsRebuild(error)) return this.fail(error);
      log(Level.warning, `could not send watermarks: ${messageOf(error)}`);
    } finally {
      this.sending = false;
    }
  }
}
