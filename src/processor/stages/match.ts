import type { Bytes } from '../../base/text.js';
import type { NamedValues } from '../../rules/perl.js';
import { Engine, type Source } from '../engine.js';
import { MATCH_STAGE } from '../handoff.js';
import { Router } from './router.js';
import type { Mark } from './shuffle-format.js';
import { type Changes, originOf, type Program, type StageHost, type StageOptions } from './stage.js';

export interface MatchState {
  /** The watermark that was last committed. */
  readonly time: number;
  /** Multi-line buffers. */
  readonly entities: Iterable<[string, string]>;
}

/**
 * The first stage, for one input partition: it runs stateless rules, and sends the rest to the owners of their state.
 * Times are in ms. The input's time never goes back, so its order is also its order in the merge.
 */
export class MatchStage {
  /** The system time by which the lines now being fed were in the input. */
  seen = 0;
  /** The `traceparent` of the lines now being fed. */
  traceparent = '';
  readonly engine: Engine;
  readonly router: Router;
  #time = 0;
  /** The watermark that every partition has been sent. */
  #announced: number;
  /** The time up to which the input was said to be quiet. */
  #promised = 0;
  #secondEnds = 0;
  #offset = 0;

  constructor(
    readonly input: string,
    private program: Program,
    host: StageHost,
    private readonly options: StageOptions,
    saved?: MatchState,
  ) {
    const origin = () => originOf(input, this.#offset, this.traceparent);
    this.router = new Router(program.plan.partitions, options.recordBytes, host, {
      origin,
      header: (rules) => ({ kind: 'events', plan: this.program.version, rules, mark: this.#mark() }),
    });
    const { settings, counters, durable } = options;
    this.engine = new Engine(
      program.rules,
      {
        log: host.log,
        origin,
        perform: (effect) => host.perform(effect, { origin: origin() }),
        synthetic: host.synthetic && ((effect) => host.synthetic?.(effect, { origin: origin() })),
        stopwatch: host.stopwatch,
        trace: host.trace,
      },
      { settings, counters, durable, share: { plan: program.plan, partition: MATCH_STAGE, send: this.router.send } },
    );
    this.#time = this.#announced = saved?.time ?? 0;
    if (saved) this.engine.restore(saved.entities);
  }

  /** The input's watermark: 0 until it has a time. */
  get time(): number {
    return this.#time;
  }

  /** Handles a line of that time. One that is late is handled at the input's time, and counted. */
  feed(offset: number, time: number, line: Bytes, source: Source, fields?: NamedValues): void {
    if (time > this.#time) this.advance(time);
    if (this.#time >= this.#secondEnds) this.#startSecond();
    if (time < this.#promised || time < this.#secondEnds - 1000) this.options.counters.lateEvents++;
    this.#offset = offset;
    this.engine.feed(line, source, fields);
    if (this.router.open) this.router.close(this.#time, offset, this.traceparent);
  }

  /** Handles a line that a child printed, at the input's time. */
  inject(line: Bytes, context?: Bytes): void {
    if (this.#time >= this.#secondEnds) this.#startSecond();
    this.engine.inject(line, context);
    if (this.router.open) this.router.close(this.#time, this.#offset, this.traceparent);
  }

  advance(time: number): void {
    if (time <= this.#time) return;
    const first = this.#time === 0;
    this.#time = time;
    // Every owner starts its clock at the earliest time of any input, so each must hear of this one.
    if (first) this.router.flush(true);
  }

  /**
   * The mark of an input that has nothing more for now. It holds whether or not this task still owns the input, so it
   * needs no transaction, but it must follow the commit of all that was fed.
   */
  quietMark(promise: { readonly time: number } | { readonly quiet: number; readonly ended?: boolean }): Mark {
    if (!('time' in promise)) return { ...this.#mark(), ...promise };
    if (promise.time > this.#time) this.#time = this.#promised = promise.time;
    return this.#mark();
  }

  reload(program: Program): void {
    this.router.flush(false);
    this.program = program;
    this.engine.reload(program.rules, { plan: program.plan });
  }

  /** Sends what is packed, with the watermark, and gives the buffers that changed. */
  seal(): Changes {
    this.router.flush(this.#time > this.#announced);
    this.#announced = this.#time;
    return this.options.durable ? this.engine.takeChanges() : new Map();
  }

  #mark(): Mark {
    return { input: this.input, time: this.#time, seen: this.seen };
  }

  #startSecond(): void {
    const second = Math.floor(this.#time / 1000);
    this.#secondEnds = (second + 1) * 1000;
    this.engine.advance(second);
  }
}
