import { SecantError } from '../../base/errors.js';
import { Level } from '../../base/log.js';
import { wholeSeconds } from '../../base/time.js';
import type { Effect } from '../effect.js';
import { Engine } from '../engine.js';
import type { RoutedEvent } from '../routing/routed-event.js';
import { EventCursor } from './event-cursor.js';
import { Frontier } from './frontier.js';
import { type InternalEvent, shareOfInternalEvent } from './internal-events.js';
import { Handover } from './migration.js';
import { type Batch, ReorderBuffer } from './reorder-buffer.js';
import { decodeRecord, type Header, ShuffleDamage, type ShuffleRecord } from './shuffle-format.js';
import { ShuffleWriter } from './shuffle-writer.js';
import { type Changes, type Occasion, originOf, type Program, type StageHost, type StageOptions } from './stage.js';
import { type Format1Positions, handledInFormat1, parseStageState, type StageState } from './stage-state.js';
import { sortKeyOf } from './turn.js';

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

/** The second stage, for one shuffle partition: it puts the inputs' events in order, and runs the rules that have state. */
export class CorrelateStage {
  /** The host sets this to stop `work` after the event or second in hand, as when a child must be waited for. */
  held = false;
  /** Events and other changes of state handled, by this instance. */
  handled = 0;
  /** What it raises when its clock starts. */
  firstEvent: InternalEvent = 'SEC_STARTUP';
  readonly engine: Engine;
  readonly buffer: ReorderBuffer;
  readonly frontier: Frontier;
  private readonly handover: Handover;
  private readonly writer: ShuffleWriter;
  private format1: Format1Positions | undefined;
  /** No record from this offset on was matched under earlier rules. */
  private formerBefore: number | undefined;
  private clockMs = 0;
  private second = 0;
  private forwards = 0;
  private stepsLeft = 0;
  /** What is being handled: an input's event, or else `occasion`. */
  private event: { input: string; log: string | undefined; offset: number; index: number; note: string } | undefined;
  private occasion: Occasion = { origin: undefined };

  constructor(
    readonly partition: number,
    private program: Program,
    private readonly host: StageHost,
    private readonly options: CorrelateOptions,
    saved?: CorrelateState,
  ) {
    const { partitions } = program.plan;
    const state = saved?.stage === undefined ? undefined : parseStageState(saved.stage);
    if (state && state.partitions !== partitions) {
      const cause = `the state was spread over ${state.partitions} partitions, and now there are ${partitions}`;
      throw new SecantError('state', `${cause}: keys would lose their state; start again under a new --app-id`);
    }
    const origin = () => this.origin();
    this.writer = new ShuffleWriter(partitions, options.recordBytes, host, {
      origin,
      header: (packed) => ({ kind: 'forwards', from: partition, plan: this.program.version, ...packed }),
    });
    const { settings, counters, durable, recordBytes } = options;
    this.engine = new Engine(
      program.rules,
      {
        log: host.log,
        origin,
        perform: (effect) => host.perform(effect, this.occasionOf(effect)),
        synthetic: host.synthetic && ((effect) => host.synthetic?.(effect, this.occasionOf(effect))),
        tracksLineage: host.tracksLineage,
        stopwatch: host.stopwatch,
        trace: host.trace,
      },
      { settings, counters, durable, share: { plan: program.plan, partition, send: this.writer.send } },
    );
    this.clockMs = state?.clock ?? 0;
    this.second = Math.floor(this.clockMs / 1000);
    this.forwards = state?.forwards ?? 0;
    this.format1 = state?.format1;
    const first = saved?.firstOffset ?? 0;
    this.buffer = new ReorderBuffer(options.waitingBytes, state?.buffer ?? { front: first, first, unfinished: [] });
    this.frontier = new Frontier(state?.frontier);
    const { engine, buffer } = this;
    this.handover = new Handover({ partition, partitions, recordBytes, engine, buffer, host }, state?.handover);
    this.handover.use(program.version);
  }

  /** In ms; 0 before the first event or watermark. */
  get clock(): number {
    return this.clockMs;
  }

  get handingOver(): boolean {
    return !this.handover.running;
  }

  /** Whether some event waits for a watermark. */
  get holdsEvents(): boolean {
    return this.buffer.nextTime < Infinity;
  }

  /** Whether every input has ended since that system time, and nothing that was read is left to do. */
  endedSince(time: number): boolean {
    const { frontier } = this;
    const atRest = !this.holdsEvents && (frontier.first === 0 || this.clockMs >= frontier.time);
    return !this.handingOver && atRest && frontier.endedSince(time);
  }

  reload(program: Program, dropFiles?: readonly string[]): void {
    this.writer.flush(false);
    this.program = program;
    this.formerBefore = undefined;
    this.engine.reload(program.rules, { plan: program.plan, dropFiles });
    this.handover.use(program.version);
  }

  /** Takes the next record of the partition. Call `work` after some, and then `redirect`. */
  receive(offset: number, value: Buffer): void {
    try {
      this.sort(offset, decodeRecord(value));
    } catch (error) {
      const repeat = this.buffer.isRepeat(offset) || offset < (this.format1?.front ?? 0);
      if (!repeat || !(error instanceof ShuffleDamage)) this.reject(error, offset, value);
    }
    this.buffer.reach(offset + 1);
  }

  /** The offset that the reader must move to, if it must. */
  redirect(): number | undefined {
    return this.buffer.redirect(this.frontier.before);
  }

  /** Handles what the watermarks allow, unless `held`. True if it stopped after `most` events and timer seconds. */
  work(most = Infinity): boolean {
    if (this.held) return false;
    this.stepsLeft = most;
    if (this.handover.step() && this.clockMs > 0 && this.options.softRestarts) this.raise('SEC_SOFTRESTART');
    this.frontier.update();
    if (this.handover.running) this.release();
    if (this.engine.hasFormerRules) this.finishFormerRules();
    return this.stepsLeft <= 0;
  }

  /** Handles this partition's share of an internal event. */
  raise(name: InternalEvent): void {
    const { program, partition, host, options } = this;
    const occasion = { origin: undefined, internal: name, serial: this.handover.epoch };
    this.act(occasion, () => {
      const routedEvents = shareOfInternalEvent(occasion, this.engine.now, { program, partition, host, options });
      for (const routed of routedEvents) this.accept(routed);
      if (routedEvents.length > 0) this.engine.settle();
    });
  }

  /** Lets `step` call the engine for something that no input holds, such as a child's line or verdict. */
  act(occasion: Occasion, step: () => void): void {
    this.event = undefined;
    this.occasion = occasion;
    step();
    this.closeEvent();
  }

  /** Sends the forwards that are packed, and gives the state that changed. */
  seal(): Changes {
    this.writer.flush(false);
    if (!this.options.durable) return new Map();
    const buffer = this.buffer.save();
    if (this.format1 && buffer.first >= this.format1.front) this.format1 = undefined;
    const state: StageState = {
      partitions: this.program.plan.partitions,
      clock: this.clockMs,
      forwards: this.forwards,
      buffer,
      frontier: this.frontier.save(),
      handover: this.handover.save(),
      format1: this.format1,
    };
    return this.engine.takeChanges().set(STAGE_KEY, JSON.stringify(state));
  }

  /** Whether forwards wait for `seal`. */
  get forwarding(): boolean {
    return this.writer.holding;
  }

  private get mayGoOn(): boolean {
    return !this.held && this.stepsLeft > 0;
  }

  private sort(offset: number, record: ShuffleRecord): void {
    const { header, bytes } = record;
    const handled = this.format1 ? handledInFormat1(this.format1, offset, header) : 0;
    if (!this.buffer.isRepeat(offset)) {
      const marks = header.kind === 'marks' ? header.marks : header.kind === 'events' ? [header.mark] : [];
      for (const mark of marks) this.frontier.hear(mark);
    }
    if (header.kind === 'marks' || handled === Infinity) return;
    if (header.kind === 'handover') {
      this.handover.receive({ offset, step: header, text: bytes.slice(record.textAt) });
      return;
    }
    const events = new EventCursor(record, header);
    events.skip(handled);
    // A forward belongs to an event that came before those of the same time that are still waiting.
    const input = header.kind === 'events' ? sortKeyOf(header.mark.input) : '';
    if (events.more) this.buffer.add(offset, input, events, bytes.length + RECORD_OVERHEAD);
  }

  private release(): void {
    const { frontier, buffer } = this;
    if (this.clockMs === 0) {
      if (frontier.first === 0 || frontier.time < wholeSeconds(frontier.first)) return;
      this.start(wholeSeconds(frontier.first) || 1);
    }
    for (let batch = buffer.next; batch && batch.time < frontier.before; batch = buffer.next) {
      if (!this.mayGoOn || !this.reach(batch.time)) return;
      do this.take(batch);
      while (batch.events.more && batch.events.time === batch.time && this.mayGoOn);
      buffer.taken(batch);
    }
    this.reach(Math.min(frontier.time, buffer.nextTime));
  }

  private finishFormerRules(): void {
    if (!this.handover.running || !this.frontier.allRun(this.program.version)) return;
    this.formerBefore ??= this.buffer.front;
    if (this.buffer.handledBefore < this.formerBefore) return;
    this.engine.finishFormerRules();
    this.handled++;
  }

  private take({ events, offset: at }: Batch): void {
    const header = events.header as EventsHeader;
    const { time, offset, index, note } = events;
    const second = Math.floor(time / 1000);
    const late = second < this.second && !events.estimated && header.kind === 'events';
    if (header.kind === 'events') {
      const { input } = header.mark;
      this.event = { input, log: header.log, offset, index, note };
      if (late) {
        this.options.counters.lateEvents++;
        this.host.late?.({ input, offset, key: events.key, seconds: this.second - second });
        this.engine.backdate(second);
      }
    } else {
      this.event = undefined;
      this.occasion = { origin: note || undefined, internal: `forward ${header.from}.${offset}` };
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
    const value = line || values.slice(1).join(' ');
    this.host.deadLetter({ kind: 'rule_gone', reason, origin: this.origin(), rule, value });
  }

  /** Moves the clock, a timer's second at a time. False if it had to stop on the way. */
  private reach(time: number): boolean {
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
        this.occasion = timers;
      }),
    );
  }

  private closeEvent(): void {
    if (!this.writer.open) return;
    const [time, offset, note] = [this.clockMs, ++this.forwards, this.origin() ?? ''];
    // A forward is counted as such, and not again as late.
    this.writer.close({ time, offset, index: 0, estimated: true, key: undefined, note });
  }

  private origin(): string | undefined {
    const event = this.event;
    return event ? originOf(event.input, event.log, event) : this.occasion.origin;
  }

  private occasionOf(effect: Effect): Occasion {
    if (this.event) return { origin: this.origin() };
    return this.occasion.timer ? { origin: effect.origin, timer: true } : this.occasion;
  }

  private reject(error: unknown, offset: number, value: Buffer): void {
    if (!(error instanceof ShuffleDamage)) throw error;
    const reason = `record ${offset} of shuffle partition ${this.partition} is damaged: ${error.message}`;
    this.host.deadLetter({ kind: 'undecodable', reason, origin: undefined, value: value.toString('latin1') });
  }
}
