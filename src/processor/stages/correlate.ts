import { SecantError } from '../../base/errors.js';
import type { Effect } from '../effect.js';
import { Engine } from '../engine.js';
import type { Handoff } from '../handoff.js';
import { EventCursor } from './event-cursor.js';
import { Handover, type HandoverState } from './handover.js';
import { Inbox, type InboxState, type Item, type Lane } from './inbox.js';
import { type InternalEvent, shareOfInternalEvent } from './internal-events.js';
import { type Input, Merge, type MergeState } from './merge.js';
import { Router } from './router.js';
import { decodeRecord, type Mark, ShuffleDamage, type ShuffleRecord } from './shuffle-format.js';
import { type Changes, type Occasion, originOf, type Program, type StageHost, type StageOptions } from './stage.js';

/** The entity that holds the stage's own state. No key of the engine starts with a space. */
export const STAGE_KEY = ' stage';
const FORWARDS = 'forwards';
const MARK_BYTES = 200;

interface StageState {
  readonly partitions: number;
  /** In ms; 0 before the engine has started. */
  readonly clock: number;
  readonly forwards: number;
  readonly inbox: InboxState;
  readonly merge: MergeState;
  readonly handover: HandoverState;
}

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

/** The second stage, for one shuffle partition: it merges the inputs' events, and runs the rules that have state. */
export class CorrelateStage {
  /** The host sets this to stop `work` after the event or second in hand, as when a child must be waited for. */
  held = false;
  /** Events handled, by this instance. */
  handled = 0;
  readonly engine: Engine;
  readonly inbox: Inbox;
  readonly merge: Merge;
  readonly #handover: Handover;
  readonly #router: Router;
  readonly #forwarded: Lane;
  #clock = 0;
  #second = 0;
  #forwards = 0;
  #stepsLeft = 0;
  /** What is being handled: an input's event, or else `#occasion`. */
  #input: string | undefined;
  #offset = 0;
  #note = '';
  #occasion: Occasion = { origin: undefined };

  constructor(
    readonly partition: number,
    private program: Program,
    private readonly host: StageHost,
    private readonly options: CorrelateOptions,
    saved?: CorrelateState,
  ) {
    const { partitions } = program.plan;
    const state = saved?.stage === undefined ? undefined : (JSON.parse(saved.stage) as StageState);
    if (state && state.partitions !== partitions) {
      const cause = `the state was spread over ${state.partitions} partitions, and now there are ${partitions}`;
      throw new SecantError('state', `${cause}: keys would lose their state; start again under a new --app-id`);
    }
    const origin = () => this.#origin();
    this.#router = new Router(partitions, options.recordBytes, host, {
      origin,
      header: (rules) => ({ kind: 'forwards', from: partition, plan: this.program.version, rules }),
    });
    const { settings, counters, durable, recordBytes } = options;
    this.engine = new Engine(
      program.rules,
      {
        log: host.log,
        origin,
        perform: (effect) => host.perform(effect, this.#occasionOf(effect)),
        synthetic: host.synthetic && ((effect) => host.synthetic?.(effect, this.#occasionOf(effect))),
        stopwatch: host.stopwatch,
        trace: host.trace,
      },
      { settings, counters, durable, share: { plan: program.plan, partition, send: this.#router.send } },
    );
    this.#clock = state?.clock ?? 0;
    this.#second = Math.floor(this.#clock / 1000);
    this.#forwards = state?.forwards ?? 0;
    this.inbox = new Inbox(options.waitingBytes, state?.inbox ?? { front: saved?.firstOffset ?? 0, lanes: [] });
    this.merge = new Merge(this.inbox, state?.merge ?? []);
    this.#forwarded = this.inbox.lane(FORWARDS);
    const { engine, inbox } = this;
    this.#handover = new Handover({ partition, partitions, recordBytes, engine, inbox, host }, state?.handover);
    this.#handover.use(program.version);
  }

  /** In ms; 0 before the first event or watermark. */
  get clock(): number {
    return this.#clock;
  }

  get handingOver(): boolean {
    return !this.#handover.running;
  }

  /** Whether every input has ended since that system time, and nothing that was read is left to do. */
  endedSince(time: number): boolean {
    const forwarded = this.#forwarded;
    return !this.handingOver && !forwarded.head && !this.inbox.isRepeat(forwarded.next) && this.merge.endedSince(time);
  }

  reload(program: Program, dropFiles?: readonly string[]): void {
    this.#router.flush(false);
    this.program = program;
    this.engine.reload(program.rules, { plan: program.plan, dropFiles });
    this.#handover.use(program.version);
  }

  /** Takes the next record of the partition. Call `work` after some, and then `inbox.redirect`. */
  receive(offset: number, value: Buffer): void {
    try {
      this.inbox.receive(offset, this.#sort(offset, decodeRecord(value)));
    } catch (error) {
      if (!this.inbox.isRepeat(offset) || !(error instanceof ShuffleDamage)) this.#reject(error, offset, value);
      this.inbox.reach(offset + 1);
    }
  }

  /** Handles what the watermarks allow, unless `held`. True if it stopped after `most` events and timer seconds. */
  work(most = Infinity): boolean {
    if (this.held) return false;
    this.#stepsLeft = most;
    if (this.#handover.step() && this.#clock > 0 && this.options.softRestarts) this.raise('SEC_SOFTRESTART');
    while (this.#handover.running && this.#mayGoOn) {
      const item = this.#forwarded.head;
      // A forward waits for this clock to reach its sender's, which the same watermarks bring about.
      if (item && (!item.events?.more || item.events.time <= this.#clock)) this.#takeForward(item);
      else {
        const input = this.merge.next();
        if (!input) break;
        this.#take(input);
      }
    }
    return this.#stepsLeft <= 0;
  }

  /** Handles this partition's share of an internal event. */
  raise(name: InternalEvent): void {
    this.act({ origin: undefined, internal: name }, () => this.#acceptInternal(name));
  }

  /** Lets `step` call the engine for something that no input holds, such as a child's line or verdict. */
  act(occasion: Occasion, step: () => void): void {
    this.#input = undefined;
    this.#occasion = occasion;
    step();
    this.#closeEvent();
  }

  /** Sends the forwards that are packed, and gives the state that changed. */
  seal(): Changes {
    this.#router.flush(false);
    if (!this.options.durable) return new Map();
    const state: StageState = {
      partitions: this.program.plan.partitions,
      clock: this.#clock,
      forwards: this.#forwards,
      inbox: this.inbox.save(),
      merge: this.merge.save(),
      handover: this.#handover.save(),
    };
    return this.engine.takeChanges().set(STAGE_KEY, JSON.stringify(state));
  }

  /** Whether forwards wait for `seal`. */
  get forwarding(): boolean {
    return this.#router.holding;
  }

  get #mayGoOn(): boolean {
    return !this.held && this.#stepsLeft > 0;
  }

  #sort(offset: number, record: ShuffleRecord): [Lane, Item][] {
    const { header } = record;
    const bytes = record.bytes.length + MARK_BYTES;
    if (header.kind === 'marks') {
      return header.marks.map((mark) => [this.merge.input(mark.input).lane, { offset, bytes: MARK_BYTES, mark }]);
    }
    if (header.kind === 'handover') {
      const handover = { step: header, text: record.bytes.slice(record.textAt) };
      return [[this.inbox.lane(Handover.laneOf(header.from)), { offset, bytes, handover }]];
    }
    const events = new EventCursor(record, header.rules);
    if (header.kind === 'forwards') return [[this.#forwarded, { offset, bytes, events, from: header.from }]];
    return [[this.merge.input(header.mark.input).lane, { offset, bytes, events, mark: header.mark }]];
  }

  #take(input: Input): void {
    const item = input.lane.head as Item;
    const { events } = item;
    if (!events?.more) {
      if (this.#reach((item.mark as Mark).time)) this.merge.pass(input);
      return;
    }
    // With forwards waiting, look at them again after each event.
    const limit = this.#forwarded.head ? events.time : this.merge.limit;
    while (events.more && events.time <= limit && this.#mayGoOn) {
      if (events.time < this.#clock) this.options.counters.lateEvents++;
      else if (!this.#reach(events.time)) return;
      this.#input = input.name;
      this.#offset = events.offset;
      this.#note = events.note;
      this.#acceptEvent(item, events);
    }
  }

  #takeForward(item: Item): void {
    const { events } = item;
    if (!events?.more) {
      this.#forwarded.shift();
      return;
    }
    this.#input = undefined;
    this.#occasion = { origin: events.note || undefined, internal: `forward ${item.from}.${events.offset}` };
    this.#acceptEvent(item, events);
  }

  #acceptEvent(item: Item, events: EventCursor): void {
    try {
      for (let handoff = events.handoff(); handoff; handoff = events.handoff()) this.#accept(handoff);
    } catch (error) {
      this.#reject(error, item.offset, Buffer.alloc(0));
      events.more = false;
    }
    this.engine.settle();
    this.handled++;
    this.#stepsLeft--;
    this.#closeEvent();
  }

  #acceptInternal(name: InternalEvent): void {
    const { program, partition, host, options } = this;
    const handoffs = shareOfInternalEvent(name, this.engine.now, { program, partition, host, options });
    for (const handoff of handoffs) this.#accept(handoff);
    if (handoffs.length > 0) this.engine.settle();
  }

  #accept(handoff: Handoff): void {
    if (this.engine.accept(handoff)) return;
    const { rule, line, values } = handoff;
    const reason = 'the rule that matched it was changed or removed before its turn came';
    const value = line || values.slice(1).join(' ');
    this.host.deadLetter({ kind: 'rule_gone', reason, origin: this.#origin(), rule, value });
  }

  /** Moves the clock, a timer's second at a time. False if it had to stop on the way. */
  #reach(time: number): boolean {
    if (time <= this.#clock) return true;
    const second = Math.floor(time / 1000);
    if (this.#clock === 0) this.#start(time);
    while (this.#second < second && this.#mayGoOn) {
      this.#stepsLeft--;
      this.#second = Math.max(this.#second + 1, Math.min(second, this.engine.nextDue()));
      this.#clock = this.#second * 1000;
      this.act({ origin: undefined, timer: true }, () => this.engine.advance(this.#second));
    }
    if (!this.#mayGoOn) return false;
    this.#clock = time;
    return true;
  }

  #start(time: number): void {
    this.#clock = time;
    this.#second = Math.floor(time / 1000);
    const timers = { origin: undefined, timer: true };
    this.act(timers, () =>
      this.engine.start(this.#second, () => {
        this.raise('SEC_STARTUP');
        this.#occasion = timers;
      }),
    );
  }

  #closeEvent(): void {
    if (this.#router.open) this.#router.close(this.#clock, ++this.#forwards, this.#origin() ?? '');
  }

  #origin(): string | undefined {
    return this.#input === undefined ? this.#occasion.origin : originOf(this.#input, this.#offset, this.#note);
  }

  #occasionOf(effect: Effect): Occasion {
    if (this.#input !== undefined) return { origin: this.#origin() };
    return this.#occasion.timer ? { origin: effect.origin, timer: true } : this.#occasion;
  }

  #reject(error: unknown, offset: number, value: Buffer): void {
    if (!(error instanceof ShuffleDamage)) throw error;
    const reason = `record ${offset} of shuffle partition ${this.partition} is damaged: ${error.message}`;
    this.host.deadLetter({ kind: 'undecodable', reason, origin: undefined, value: value.toString('latin1') });
  }
}
