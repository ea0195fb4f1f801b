import { type Bytes, EMPTY } from '../../base/text.js';
import { wholeSeconds } from '../../base/time.js';
import type { Event } from '../../events/event.js';
import { Engine, type Source } from '../engine.js';
import { MATCH_STAGE } from '../routing/routed-event.js';
import type { EventMetadata, Watermark } from './shuffle-format.js';
import { ShuffleWriter } from './shuffle-writer.js';
import { type Changes, originOf, type PlannedRules, type StageHost, type StageOptions } from './stage.js';

export interface MatchState {
  readonly furthest: number;
  /** Multi-line buffers. */
  readonly entities: Iterable<[string, string]>;
}

/** The part of a watermark that the caller works out. */
export type WatermarkTimes = Omit<Watermark, 'input' | 'plan'>;

const NO_TIMES: WatermarkTimes = { time: 0, latest: 0, first: 0, seen: 0 };

/**
 * The first stage, for one input partition. It matches each line as it comes, in any order of time, runs stateless
 * rules, and sends the rest to the owners of their state, which put it in order.
 */
export class MatchStage {
  /** The time and offset of the line that is fed next, or is being matched. The caller sets them. */
  readonly metadata: EventMetadata = { time: 0, offset: 0, index: 0, estimated: false, key: undefined, note: EMPTY };
  /** The latest time of any event that it has sent on, in ms. */
  furthest: number;
  readonly engine: Engine;
  readonly writer: ShuffleWriter;
  private log: string | undefined;
  private times: WatermarkTimes = NO_TIMES;
  /** The last watermark that was sent to every partition. */
  private lastSent: Watermark | undefined;
  /** The second that the engine is set to, in ms. */
  private second = Number.NaN;

  constructor(
    readonly input: string,
    private planned: PlannedRules,
    host: StageHost,
    private readonly options: StageOptions,
    saved?: MatchState,
  ) {
    const origin = () => this.originOf(this.metadata);
    this.writer = new ShuffleWriter(planned.plan.partitions, options.recordBytes, host, {
      origin,
      header: (packed, isLast) => {
        const watermark = isLast ? this.watermark : { input, plan: this.watermark.plan, ...NO_TIMES };
        return { kind: 'events', ...packed, log: this.log, watermark };
      },
    });
    const { settings, counters, durable } = options;
    this.engine = new Engine(
      planned.rules,
      {
        log: host.log,
        origin,
        perform: (effect) => host.perform(effect, { origin: origin() }),
        synthetic: host.synthetic && ((effect) => host.synthetic?.(effect, { origin: origin() })),
        tracksLineage: host.tracksLineage,
        stopwatch: host.stopwatch,
        trace: host.trace,
      },
      {
        settings,
        counters,
        durable,
        partitioning: { plan: planned.plan, partition: MATCH_STAGE, send: this.writer.send },
      },
    );
    this.furthest = saved?.furthest ?? 0;
    if (saved) this.engine.restore(saved.entities);
  }

  /**
   * It may be sent outside a transaction, since it stays true if another process takes the input over. But all that was
   * fed must be committed first.
   */
  get watermark(): Watermark {
    return { input: this.input, plan: this.planned.version, ...this.times };
  }

  /** Whether sending its watermark would let the correlate stage go on by a second or more. */
  get watermarkAdvanced(): boolean {
    const { time, idleThrough = 0 } = this.times;
    const before = this.lastSent;
    return !before || time !== before.time || wholeSeconds(idleThrough) !== wholeSeconds(before.idleThrough ?? 0);
  }

  originOf(metadata: Parameters<typeof originOf>[2]): string {
    return originOf(this.input, this.log, metadata);
  }

  /** A topic that is made anew or cut back uses its offsets again. `log` tells the next lines from the earlier ones. */
  useLog(log: string | undefined): void {
    if (log !== this.log) this.writer.flush(false);
    this.log = log;
  }

  feed(event: Event, source: Source): void {
    this.setTime();
    this.engine.feed(event, source);
    this.close();
  }

  /** Handles a line that a child printed. */
  inject(line: Bytes, context?: Bytes): void {
    this.setTime();
    this.engine.inject(line, context);
    this.close();
  }

  /** The watermark applies to the lines that are fed from here on. */
  setWatermark(times: WatermarkTimes): void {
    this.times = times;
  }

  reload(planned: PlannedRules): void {
    this.writer.flush(false);
    this.planned = planned;
    this.engine.reload(planned.rules, { plan: planned.plan });
  }

  /** Sends the packed events with the watermark, and gives the multi-line buffers that changed. */
  prepareCommit(): Changes {
    const { watermark } = this;
    const before = this.lastSent;
    const same = (['time', 'latest', 'first', 'idleThrough', 'plan'] as const).every(
      (key) => watermark[key] === before?.[key],
    );
    this.writer.flush(!same);
    this.lastSent = watermark;
    return this.options.durable ? this.engine.takeChanges() : new Map();
  }

  private setTime(): void {
    const { time } = this.metadata;
    if (time >= this.second && time < this.second + 1000) return;
    this.second = wholeSeconds(time);
    this.engine.advance(this.second / 1000);
    this.engine.backdate(this.second / 1000);
  }

  private close(): void {
    if (!this.writer.open) return;
    this.furthest = Math.max(this.furthest, this.metadata.time);
    this.writer.close(this.metadata);
  }
}
