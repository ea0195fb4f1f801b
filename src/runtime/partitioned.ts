import { Level } from '../base/log.js';
import { asBytes, type Bytes, EMPTY, fromBytes, toBytes } from '../base/text.js';
import type { Event } from '../events/event.js';
import { Counters } from '../processor/counters.js';
import type { Effect } from '../processor/effect.js';
import type { Engine, EngineHost, Source } from '../processor/engine.js';
import { makePlan } from '../processor/planning/plan.js';
import type { RulePlan } from '../processor/routing/routed-event.js';
import type { EngineSettings } from '../processor/settings.js';
import { CorrelateStage } from '../processor/stages/correlate.js';
import type { InternalEvent } from '../processor/stages/internal-events.js';
import { MatchStage } from '../processor/stages/match.js';
import { type PlannedRules, plannedRulesOf, type StageHost } from '../processor/stages/stage.js';
import type { RuleSet } from '../rules/model.js';

export interface PartitionedOptions {
  readonly partitions: number;
  readonly settings?: Partial<EngineSettings>;
  readonly counters?: Counters;
  readonly single?: boolean;
}

const INPUT = 'run/0';
/** Memory is the only limit here. */
const UNBOUNDED = 2 ** 31;

/** The host's own name for an event travels as the event's note, which is the last part of a stage's origin. */
function ownOrigin(origin: string | undefined): string | undefined {
  const note = origin?.split('/').slice(3).join('/');
  return note ? fromBytes(asBytes(note)) : undefined;
}

/** A stage takes the time 0 for no time, so each second is given as its first millisecond. */
const timeOf = (second: number) => second * 1000 + 1;

/**
 * Stands in for one engine, and runs the planner and both stages of a stream behind it, with queues in place of topics.
 * Every call returns with the queues empty, so children, signals and the end of input work as they do with one engine.
 */
export class PartitionedEngine {
  private planned: PlannedRules;
  private readonly match: MatchStage;
  private readonly correlators: CorrelateStage[];
  private readonly offsets: number[];
  private queue: [number, Buffer][] = [];
  private lines = 0;
  private time = 0;
  private first = 0;

  constructor(
    rules: RuleSet,
    private readonly host: EngineHost,
    private readonly options: PartitionedOptions,
  ) {
    const { partitions, settings = {}, counters = new Counters() } = options;
    const shared = { settings, counters, recordBytes: UNBOUNDED, durable: false };
    const correlating = { ...shared, waitingBytes: UNBOUNDED, softRestarts: false };
    this.planned = this.plan(rules);
    this.match = new MatchStage(INPUT, this.planned, this.hostOf(0), shared);
    this.offsets = Array.from({ length: partitions }, () => 0);
    this.correlators = this.offsets.map((_, i) => new CorrelateStage(i, this.planned, this.hostOf(i), correlating));
    for (const correlator of this.correlators) correlator.combinedWatermark.expect([INPUT]);
    this.pump(true);
  }

  get placements(): readonly RulePlan[] {
    return this.planned.plan.rules;
  }

  get now(): number {
    return Math.floor(this.time / 1000);
  }

  start(time: number, first = 'SEC_STARTUP'): void {
    for (const correlator of this.correlators) correlator.firstEvent = first;
    this.moveTo(time);
  }

  /** Stops at each second that has timers, so that what one partition forwards reaches another in that second. */
  advance(time: number): void {
    while (this.time > 0 && this.now < time) this.moveTo(Math.max(this.now + 1, Math.min(time, this.nextDue())));
    this.moveTo(time);
  }

  nextDue(withCalendars = true): number {
    let due = Infinity;
    for (const { engine } of this.correlators) due = Math.min(due, engine.nextDue(withCalendars));
    return due;
  }

  feed(event: Event, source: Source): void {
    const { metadata } = this.match;
    metadata.offset = this.lines++;
    metadata.note = toBytes(this.host.origin?.() ?? '');
    this.match.feed(event, source);
    this.pump(false);
  }

  preview(lines: readonly Bytes[], source: Source): void {
    this.match.engine.preview(lines, source);
  }

  inject(line: Bytes, context?: Bytes): void {
    this.match.metadata.note = EMPTY;
    this.match.inject(line, context);
    this.pump(false);
  }

  internal(name: InternalEvent): void {
    for (const correlator of this.correlators) correlator.raise(name);
    this.pump(true);
  }

  verdict(ticket: number, succeeded: boolean): void {
    const { length } = this.correlators;
    const correlator = this.correlators[ticket % length] as CorrelateStage;
    correlator.act({ origin: undefined }, () => correlator.engine.verdict(Math.floor(ticket / length), succeeded));
    this.pump(true);
  }

  drain(): void {
    const end = Math.max(...this.correlators.map(({ engine }) => engine.drainEnd()));
    while (this.now < end) {
      const second = Math.min(end, this.nextDue(false));
      const timers = { origin: undefined, timer: true };
      for (const correlator of this.correlators) correlator.act(timers, () => correlator.engine.drain(second));
      this.pump(true);
      this.moveTo(second);
    }
  }

  reload(rules: RuleSet, { dropFiles }: { dropFiles?: readonly string[] } = {}): void {
    this.planned = this.plan(rules);
    this.match.reload(this.planned);
    for (const correlator of this.correlators) correlator.reload(this.planned, dropFiles);
    this.pump(true);
  }

  *operations(): ReturnType<Engine['operations']> {
    for (const { engine } of this.correlators) yield* engine.operations();
  }

  *contexts(): ReturnType<Engine['contexts']> {
    for (const { engine } of this.correlators) yield* engine.contexts();
  }

  variables(): Iterable<[string, Bytes]> {
    return new Map(this.correlators.flatMap(({ engine }) => [...engine.variables()]));
  }

  operationCounts(): Map<string, number> {
    const counts = new Map<string, number>();
    for (const { engine } of this.correlators) {
      for (const [rule, count] of engine.operationCounts()) counts.set(rule, count + (counts.get(rule) ?? 0));
    }
    return counts;
  }

  size(): ReturnType<Engine['size']> {
    const sizes = this.correlators.map(({ engine }) => engine.size());
    const sum = (key: keyof ReturnType<Engine['size']>) => sizes.reduce((total, size) => total + size[key], 0);
    return { operations: sum('operations'), contexts: sum('contexts'), stored: sum('stored'), delayed: sum('delayed') };
  }

  private plan(rules: RuleSet): PlannedRules {
    const { partitions, single, settings } = this.options;
    return plannedRulesOf(rules, makePlan(rules, { partitions, single, settings }));
  }

  private moveTo(second: number): void {
    const time = Math.max(this.time, timeOf(second));
    this.time = this.match.metadata.time = time;
    this.first ||= time;
    // Lines come in order, so each may be handled at once, as if the input had been idle ever since.
    this.match.setWatermark({ time, latest: time, first: this.first, seen: 0, idleThrough: 1 });
    this.pump(false);
  }

  /** With `wake`, the correlators have work that no record has brought. */
  private pump(wake: boolean): void {
    this.match.prepareCommit();
    for (let again = wake; again || this.queue.length > 0; again = false) {
      const records = this.queue;
      this.queue = [];
      for (const [to, record] of records) {
        const offset = this.offsets[to] as number;
        this.offsets[to] = offset + 1;
        this.correlators[to]?.receive(offset, record);
      }
      for (const correlator of this.correlators) {
        if (!again && !records.some(([to]) => to === correlator.partition)) continue;
        correlator.work();
        correlator.prepareCommit();
      }
    }
  }

  private hostOf(partition: number): StageHost {
    const { host } = this;
    const restate = (effect: Effect): Effect => ({
      ...effect,
      origin: ownOrigin(effect.origin),
      evidence: effect.evidence?.map(({ line, origin }) => ({ line, origin: ownOrigin(origin) })),
      ticket: effect.ticket === undefined ? undefined : effect.ticket * this.options.partitions + partition,
    });
    return {
      log: host.log,
      stopwatch: host.stopwatch?.bind(host),
      trace: host.trace?.bind(host),
      perform: (effect) => host.perform(restate(effect)),
      synthetic: host.synthetic && ((effect) => host.synthetic?.(restate(effect))),
      shuffle: (to, record) => this.queue.push([to, record]),
      deadLetter: ({ rule, reason }) => host.log(Level.error, `${rule}: an event was dropped: ${reason}`),
    };
  }
}
