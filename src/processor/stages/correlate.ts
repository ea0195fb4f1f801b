import { SecantError } from '../../base/errors.js';
import { Level } from '../../base/log.js';
import { asBytes, type Bytes, EMPTY, joinBytes, readBytes } from '../../base/text.js';
import { wholeSeconds } from '../../base/time.js';
import type { Effect } from '../effect.js';
import { Engine } from '../engine.js';
import type { RoutedEvent } from '../routing/routed-event.js';
import { CombinedWatermark } from './combined-watermark.js';
import { EventCursor } from './event-cursor.js';
import { type InternalEvent, shareOfInternalEvent } from './internal-events.js';
import { MigrationProtocol } from './migration-protocol.js';
import { type Batch, ReorderBuffer } from './reorder-buffer.js';
import { decodeRecord, type Header, ShuffleDamage, type ShuffleRecord } from './shuffle-format.js';
import { ShuffleWriter } from './shuffle-writer.js';
import { sortableInput } from './sort-key.js';
import {
  type Changes,
  type EffectCause,
  originOf,
  type PlannedRules,
  type StageHost,
  type StageOptions,
} from './stage.js';
import {
  type Format1Positions,
  formatStageState,
  handledInFormat1,
  parseStageState,
  type StageState,
} from './stage-state.js';

/** The entity that holds the stage's own state. No key of the engine starts with a space. */
export const STAGE_KEY = ' stage';
/** About what a waiting record takes beside its bytes. */
const RECORD_OVERHEAD = 600;
/** A step of the clock this long is taken for a clock that was put right, and not for time that has passed. */
const LEAP_SECONDS = 300 * 86_400;

type EventsHeader = Extract<Header, { kind: 'events' | 'forwards' }>;

export interface CorrelateOptions extends StageOptions {
  /** The most bytes of shuffle records that wait in memory for the watermark. */
  readonly waitingBytes: number;
  /** Whether it raises SEC_SOFTRESTART itself when new rules take effect. */
  readonly softRestarts: boolean;
}

/** The entity `STAGE_KEY`, if one was committed. The caller restores the others into `engine` before any work. */
export interface CorrelateState {
  readonly stage: string | undefined;
  /** Where to start if none was. */
  readonly firstOffset: number;
}

/**
 * The second stage, for one shuffle partition. It buffers the events of all inputs, releases them in order of time as
 * the watermark passes them, and runs the rules that have state.
 *
 * A rule here may produce work for a key of another partition. That goes back through the shuffle topic as a forward.
 */
export class CorrelateStage {
  /** The host sets this to stop `work` after the event or second in hand, as when a child must be waited for. */
  held = false;
  /** How many events and other changes of state this instance has handled. */
  handled = 0;
  /** The internal event that it raises when its clock starts. */
  firstEvent: InternalEvent = 'SEC_STARTUP';
  readonly engine: Engine;
  readonly buffer: ReorderBuffer;
  readonly combinedWatermark: CombinedWatermark;
  private readonly migration: MigrationProtocol;
  private readonly writer: ShuffleWriter;
  /** Set while records that a release of format 1 had begun to handle are still being read. */
  private format1: Format1Positions | undefined;
  /** No record from this offset on was matched under earlier rules. */
  private formerBefore: number | undefined;
  private clockMs = 0;
  private second = 0;
  /** How many forwards it has ever sent. Each takes its number from this. */
  private forwards = 0;
  private stepsLeft = 0;
  /** What is being handled: an input's event, or else `cause`. */
  private event: { input: string; log: string | undefined; offset: number; index: number; note: Bytes } | undefined;
  private cause: EffectCause = { origin: undefined };

  constructor(
    readonly partition: number,
    private planned: PlannedRules,
    private readonly host: StageHost,
    private readonly options: CorrelateOptions,
    saved?: CorrelateState,
  ) {
    const { partitions } = planned.plan;
    const state = saved?.stage === undefined ? undefined : parseStageState(saved.stage);
    if (state && state.partitions !== partitions) {
      const cause = `the state was spread over ${state.partitions} partitions, and now there are ${partitions}`;
      throw new SecantError('state', `${cause}: keys would lose their state; start again under a new --app-id`);
    }
    const origin = () => this.origin();
    this.writer = new ShuffleWriter(partitions, options.recordBytes, host, {
      origin,
      header: (packed) => ({ kind: 'forwards', from: partition, plan: this.planned.version, ...packed }),
    });
    const { settings, counters, durable, recordBytes } = options;
    this.engine = new Engine(
      planned.rules,
      {
        log: host.log,
        origin,
        perform: (effect) => host.perform(effect, this.causeOf(effect)),
        synthetic: host.synthetic && ((effect) => host.synthetic?.(effect, this.causeOf(effect))),
        tracksLineage: host.tracksLineage,
        stopwatch: host.stopwatch,
        trace: host.trace,
      },
      { settings, counters, durable, partitioning: { plan: planned.plan, partition, send: this.writer.send } },
    );
    this.clockMs = state?.clock ?? 0;
    this.second = Math.floor(this.clockMs / 1000);
    this.forwards = state?.forwards ?? 0;
    this.format1 = state?.format1;
    const first = saved?.firstOffset ?? 0;
    this.buffer = new ReorderBuffer(options.waitingBytes, state?.buffer ?? { front: first, first, unfinished: [] });
    this.combinedWatermark = new CombinedWatermark(state?.combinedWatermark);
    const { engine, buffer } = this;
    this.migration = new MigrationProtocol(
      { partition, partitions, recordBytes, engine, buffer, host },
      state?.migration,
    );
    this.migration.startFor(planned.version);
  }

  /** In ms; 0 before the first event or watermark. */
  get clock(): number {
    return this.clockMs;
  }

  get migrating(): boolean {
    return !this.migration.complete;
  }

  /** Whether some event waits for a watermark. */
  get holdsEvents(): boolean {
    return this.buffer.nextTime < Infinity;
  }

  /** Whether every input has ended since that system time, and nothing that was read is left to do. */
  endedSince(time: number): boolean {
    const { combinedWatermark } = this;
    const atRest = !this.holdsEvents && (combinedWatermark.first === 0 || this.clockMs >= combinedWatermark.time);
    return !this.migrating && atRest && combinedWatermark.endedSince(time);
  }

  reload(planned: PlannedRules, dropFiles?: readonly string[]): void {
    this.writer.flush(false);
    this.planned = planned;
    this.formerBefore = undefined;
    this.engine.reload(planned.rules, { plan: planned.plan, dropFiles });
    this.migration.startFor(planned.version);
  }

  /** Takes the next record of the partition. Call `work` after some, and then `redirect`. */
  receive(offset: number, value: Buffer): void {
    try {
      this.dispatch(offset, decodeRecord(value));
    } catch (error) {
      const repeat = this.buffer.isRepeat(offset) || offset < (this.format1?.front ?? 0);
      if (!repeat || !(error instanceof ShuffleDamage)) this.reject(error, offset, value);
    }
    this.buffer.reach(offset + 1);
  }

  /** Where the reader must seek to, if anywhere: back to records that were dropped from memory, or forward again. */
  redirect(): number | undefined {
    return this.buffer.redirect(this.combinedWatermark.before);
  }

  /**
   * Handles the events and timers that the watermark has passed, unless `held`. True if it stopped after `most` steps.
   */
  work(most = Infinity): boolean {
    if (this.held) return false;
    this.stepsLeft = most;
    if (this.migration.step() && this.clockMs > 0 && this.options.softRestarts) this.raise('SEC_SOFTRESTART');
    this.combinedWatermark.update();
    if (this.migration.complete) this.release();
    if (this.engine.hasFormerRules) this.finishFormerRules();
    return this.stepsLeft <= 0;
  }

  /** Handles this partition's share of an internal event. */
  raise(name: InternalEvent): void {
    const { planned, partition, host, options } = this;
    const cause = { origin: undefined, internal: name, serial: this.migration.epoch };
    this.act(cause, () => {
      const routedEvents = shareOfInternalEvent(cause, this.engine.now, { planned, partition, host, options });
      for (const routed of routedEvents) this.accept(routed);
      if (routedEvents.length > 0) this.engine.settle();
    });
  }

  /** Lets `step` call the engine for something that no input holds, such as a child's line or verdict. */
  act(cause: EffectCause, step: () => void): void {
    this.event = undefined;
    this.cause = cause;
    step();
    this.closeEvent();
  }

  /** Sends the forwards that are packed, and gives the state that changed. */
  prepareCommit(): Changes {
    this.writer.flush(false);
    if (!this.options.durable) return new Map();
    const buffer = this.buffer.save();
    if (this.format1 && buffer.first >= this.format1.front) this.format1 = undefined;
    const state: StageState = {
      partitions: this.planned.plan.partitions,
      clock: this.clockMs,
      forwards: this.forwards,
      buffer,
      combinedWatermark: this.combinedWatermark.save(),
      migration: this.migration.save(),
      format1: this.format1,
    };
    return this.engine.takeChanges().set(STAGE_KEY, formatStageState(state));
  }

  /** Whether forwards wait for `prepareCommit`. */
  get forwarding(): boolean {
    return this.writer.holding;
  }

  private get mayGoOn(): boolean {
    return !this.held && this.stepsLeft > 0;
  }

  private dispatch(offset: number, record: ShuffleRecord): void {
    const { header, bytes } = record;
    const handled = this.format1 ? handledInFormat1(this.format1, offset, header) : 0;
    if (!this.buffer.isRepeat(offset)) {
      const watermarks =
        header.kind === 'watermarks' ? header.watermarks : header.kind === 'events' ? [header.watermark] : [];
      for (const watermark of watermarks) this.combinedWatermark.add(watermark);
    }
    if (header.kind === 'watermarks' || handled === Infinity) return;
    if (header.kind === 'migration') {
      this.migration.receive({ offset, step: header, text: bytes.slice(record.textAt) });
      return;
    }
    const events = new EventCursor(record, header);
    events.skip(handled);
    // A forward belongs to an event that came before those of the same time that are still waiting.
    const input = header.kind === 'events' ? sortableInput(header.watermark.input) : '';
    if (events.more) this.buffer.add(offset, input, events, bytes.length + RECORD_OVERHEAD);
  }

  /** Starts the clock if it is time to, then handles the buffered events in order, as far as the watermark. */
  private release(): void {
    const { combinedWatermark, buffer } = this;
    if (this.clockMs === 0) {
      if (combinedWatermark.first === 0 || combinedWatermark.time < wholeSeconds(combinedWatermark.first)) return;
      this.start(wholeSeconds(combinedWatermark.first) || 1);
    }
    for (let batch = buffer.next; batch && batch.time < combinedWatermark.before; batch = buffer.next) {
      if (!this.mayGoOn || !this.advanceClock(batch.time)) return;
      do this.take(batch);
      while (batch.events.more && batch.events.time === batch.time && this.mayGoOn);
      buffer.taken(batch);
    }
    this.advanceClock(Math.min(combinedWatermark.time, buffer.nextTime));
  }

  /** Lets the engine forget replaced rules, once no match that was made under them can still arrive. */
  private finishFormerRules(): void {
    if (!this.migration.complete || !this.combinedWatermark.allRun(this.planned.version)) return;
    this.formerBefore ??= this.buffer.front;
    if (this.buffer.handledBefore < this.formerBefore) return;
    this.engine.finishFormerRules();
    this.handled++;
  }

  /** Handles the next event of a batch. */
  private take({ events, offset: at }: Batch): void {
    const header = events.header as EventsHeader;
    const { time, offset, index, note } = events;
    const second = Math.floor(time / 1000);
    const late = second < this.second && !events.estimated && header.kind === 'events';
    if (header.kind === 'events') {
      const { input } = header.watermark;
      this.event = { input, log: header.log, offset, index, note };
      if (late) {
        this.options.counters.lateEvents++;
        this.host.late?.({ input, offset, key: events.key, seconds: this.second - second });
        this.engine.backdate(second);
      }
    } else {
      this.event = undefined;
      this.cause = { origin: note || undefined, internal: `forward ${header.from}.${offset}` };
    }
    try {
      for (let routed = events.nextRouted(); routed; routed = events.nextRouted()) this.accept(routed);
    } catch (error) {
      this.reject(error, at, Buffer.alloc(0));
      events.more = false;
    }
    this.engine.settle();
    if (late) this.engine.backdate();
    this.handled++;
    this.stepsLeft--;
    this.closeEvent();
  }

  private accept(routed: RoutedEvent): void {
    if (this.engine.accept(routed)) return;
    const { rule, line, values } = routed;
    const reason = 'the rule that matched it was changed before its turn came, and is no longer known';
    const value =
      line ||
      joinBytes(
        values.slice(1).map((each) => each ?? EMPTY),
        ' ',
      );
    this.host.deadLetter({ kind: 'rule_gone', reason, origin: this.origin(), rule, value });
  }

  /** Moves the clock, a timer's second at a time. False if it had to stop on the way. */
  private advanceClock(time: number): boolean {
    if (time <= this.clockMs) return true;
    const second = Math.floor(time / 1000);
    if (second - this.second >= LEAP_SECONDS) this.leap(second);
    while (this.second < second && this.mayGoOn) {
      this.stepsLeft--;
      this.second = Math.max(this.second + 1, Math.min(second, this.engine.nextDue()));
      this.clockMs = this.second * 1000;
      this.act({ origin: undefined, timer: true }, () => this.engine.advance(this.second));
    }
    if (!this.mayGoOn) return false;
    this.clockMs = time;
    return true;
  }

  /** Timers fire, but Calendar rules do not make up for every day in between. */
  private leap(second: number): void {
    const [from, to] = [this.second, second].map((each) => new Date(each * 1000).toISOString().slice(0, 10));
    const message = `the clock leaps from ${from} to ${to}, and Calendar rules do not act for the time in between`;
    if (this.partition === 0) this.host.log(Level.warning, message);
    this.second = second - 1;
    this.clockMs = this.second * 1000;
    this.act({ origin: undefined, timer: true }, () => this.engine.drain(this.second));
  }

  private start(time: number): void {
    this.clockMs = time;
    this.second = Math.floor(time / 1000);
    const timers = { origin: undefined, timer: true };
    this.act(timers, () =>
      this.engine.start(this.second, () => {
        this.raise(this.firstEvent);
        this.cause = timers;
      }),
    );
  }

  /** Sends what the event in hand has routed to other partitions, as one forward. */
  private closeEvent(): void {
    if (!this.writer.open) return;
    // An origin is made of ASCII and of an event's note, which is bytes.
    const [time, offset, note] = [this.clockMs, ++this.forwards, asBytes(this.origin() ?? '')];
    // A forward is counted as such, and not again as late.
    this.writer.close({ time, offset, index: 0, estimated: true, key: undefined, note });
  }

  private origin(): string | undefined {
    const event = this.event;
    return event ? originOf(event.input, event.log, event) : this.cause.origin;
  }

  private causeOf(effect: Effect): EffectCause {
    if (this.event) return { origin: this.origin() };
    return this.cause.timer ? { origin: effect.origin, timer: true } : this.cause;
  }

  /** Sends a damaged record to the dead letters. Any other error is thrown on. */
  private reject(error: unknown, offset: number, value: Buffer): void {
    if (!(error instanceof ShuffleDamage)) throw error;
    const reason = `record ${offset} of shuffle partition ${this.partition} is damaged: ${error.message}`;
    this.host.deadLetter({ kind: 'undecodable', reason, origin: undefined, value: readBytes(value) });
  }
}
