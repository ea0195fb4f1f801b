import { messageOf } from '../../../base/errors.js';
import { Level } from '../../../base/log.js';
import { needsRebuild, type Producer } from '../../../kafka/index.js';
import { encodeRecord, type Watermark } from '../../../processor/stages/shuffle-format.js';
import type { Application } from '../application.js';
import type { MatchTask } from '../tasks/match-task.js';

/** Events may be waiting for these watermarks, so they go often while events are flowing. */
const BUSY_INTERVAL_MS = 100;
const BUSY_FOR_MS = 5000;
const WATERMARKS_IN_A_RECORD = 200;

/**
 * Sends the watermarks of inputs that have nothing to commit, so that time goes on while they are idle. One request,
 * with no transaction, takes those of the whole process to every shuffle partition.
 */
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

  /** When the watermarks that are on their way were sent; Infinity if none are. */
  get sentAt(): number {
    return this.sending ? this.lastSent : Infinity;
  }

  /** Gives the system time by which to call it again. `lastEvents` is when this process last saw an event. */
  tick(tasks: readonly MatchTask[], now: number, lastEvents: number): number {
    const due = this.lastSent + BUSY_INTERVAL_MS;
    if (now < due) return due;
    if (this.sending) return now + BUSY_INTERVAL_MS;
    // With no events flowing, only timers wait, and they need one watermark in each second.
    const step = this.app.ends || now - lastEvents < BUSY_FOR_MS ? 1 : 1000;
    const watermarks = tasks.flatMap((task) => task.idleWatermark(now) ?? []);
    const hasAdvanced = ({ input, time, idleThrough = 0 }: Watermark) => {
      const last = this.lastWatermarks.get(input);
      return time > (last?.time ?? 0) || Math.floor(idleThrough / step) > Math.floor((last?.idleThrough ?? 0) / step);
    };
    if (!watermarks.some(hasAdvanced)) return Infinity;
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
      // Nothing is lost: the next watermarks say all that these did.
      if (!needsRebuild(error)) return this.fail(error);
      log(Level.warning, `could not send watermarks: ${messageOf(error)}`);
    } finally {
      this.sending = false;
    }
  }
}
