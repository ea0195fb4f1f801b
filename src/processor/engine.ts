import { Level } from '../base/log.js';
import { asBytes, type Bytes, bytes, toBytes } from '../base/text.js';
import type { Event } from '../events/event.js';
import type { RuleSet } from '../rules/model.js';
import { comesBefore, type Path, type Synthetic } from './actions/synthetic-events.js';
import { Counters } from './counters.js';
import { EngineState } from './engine-state.js';
import type { EngineHost, Source } from './host.js';
import { type ContextInfo, describeContexts, describeOperations, type OperationInfo } from './inspect.js';
import { compilePreview, type Preview } from './matching/preview/index.js';
import { Walker } from './matching/walker.js';
import type { Plan } from './planning/plan.js';
import type { Partitioning } from './routing/partitioning.js';
import { MATCH_STAGE, type RoutedEvent } from './routing/routed-event.js';
import { Router } from './routing/router.js';
import { completeSettings, type EngineSettings } from './settings.js';
import type { SavedDelayed } from './state/format.js';
import { release } from './state/migration.js';
import { installRules } from './state/reload.js';
import { Storage } from './state/storage.js';
import { Scheduler } from './time/scheduler.js';

export type { EngineHost, Source, TraceStep } from './host.js';
export type { ContextInfo, OperationInfo } from './inspect.js';
export type { Partitioning } from './routing/partitioning.js';
export { STATE_FORMAT } from './state/format.js';

export interface EngineOptions {
  readonly settings?: Partial<EngineSettings> | undefined;
  readonly counters?: Counters | undefined;
  /** Keep track of changes, for `takeChanges`. */
  readonly durable?: boolean | undefined;
  /** Set when this engine is one of several that a plan divides the state among. */
  readonly partitioning?: Partitioning | undefined;
}

const INTERNAL_CONTEXT = bytes`SEC_INTERNAL_EVENT`;
const SYNTHETIC_CONTEXT = bytes`_INTERNAL_EVENT`;
/** No event comes after these, so what they raise is never matched. */
const LAST_EVENTS = new Set(['SEC_SHUTDOWN', 'SEC_PRE_RESTART']);

/** Runs a rule set. It is synchronous, does no I/O, and knows the time only from `advance`. */
export class Engine {
  private readonly state: EngineState;
  private readonly scheduler: Scheduler;
  private readonly storage: Storage;
  private partitioning: Partitioning | undefined;
  private held = false;
  private walker: Walker;
  private router: Router | undefined;
  private lookAhead: Preview | undefined;

  constructor(
    rules: RuleSet,
    host: EngineHost,
    { settings, counters, durable = false, partitioning }: EngineOptions = {},
  ) {
    this.state = new EngineState(
      rules,
      host,
      completeSettings(settings),
      counters ?? new Counters(),
      partitioning !== undefined,
      durable,
    );
    this.partitioning = partitioning;
    this.scheduler = new Scheduler(this.state, () => this.settle());
    this.storage = new Storage(this.state);
    installRules(this.state, rules, []);
    this.walker = this.wire();
  }

  get rules(): RuleSet {
    return this.state.ruleSet;
  }

  get counters(): Counters {
    return this.state.counters;
  }

  /** Seconds since the epoch; -Infinity until the clock starts. */
  get now(): number {
    return this.state.clock.now;
  }

  /**
   * Starts the clock, raises the internal event `first` (or calls it), and runs the first second's timers.
   * After a restore, overdue timers fire, but the Calendar minutes that were missed are not made up for.
   */
  start(time: number, first: string | (() => void) = 'SEC_STARTUP'): void {
    const startup = typeof first === 'string' ? () => this.raiseInternal(first) : first;
    if (this.state.clock.started) {
      this.scheduler.advance(time, false);
      startup();
      this.settle();
    } else this.scheduler.start(time, startup);
  }

  /** Runs the timers, and the events that they raise, through the second `time`. An earlier time is ignored. */
  advance(time: number): void {
    if (time > this.state.clock.now) this.scheduler.advance(time);
  }

  /**
   * Says that the events now given are of that second, which the clock may have passed. They then count by their own
   * time. Call it with no second when they are settled.
   */
  backdate(time = this.state.clock.now): void {
    this.state.clock.lag = time < this.state.clock.now ? this.state.clock.now - time : 0;
  }

  /** The next second in which a timer has work, or Infinity. */
  nextDue(withCalendars = true): number {
    return this.scheduler.nextDue(withCalendars);
  }

  /** Runs the clock on until what is open now has expired. Calendar rules stay silent. */
  drain(until = this.drainEnd()): void {
    if (until > this.state.clock.now) this.scheduler.advance(until, false);
  }

  /** The second at which `drain` would stop. */
  drainEnd(): number {
    return this.scheduler.drainEnd();
  }

  /** Matches a line, and then the synthetic events that it causes. */
  feed(event: Event, source: Source): void {
    const { state } = this;
    if (!state.clock.started) this.start(0);
    const { line } = event;
    const fields = state.ruleSet.readsFields ? event.fields : undefined;
    state.counters.events++;
    const context = this.contextOf(source);
    const leavesNoTrace = state.event.size === 1 && context === undefined && !state.host.trace && !state.synthetic.next;
    if (!this.walker.scan(line, fields) && leavesNoTrace) return;
    state.event.begin(line, source.name, context, fields, source.buffer);
    this.walk(true);
    this.settle();
  }

  /** Matches a line as of a later second. The clock stays where it is, so no timer runs before the line. */
  feedAhead(event: Event, source: Source, time: number): void {
    const { clock } = this.state;
    const { now } = clock;
    clock.now = Math.max(now, time);
    try {
      this.feed(event, source);
    } finally {
      clock.now = now;
    }
  }

  /** Says which lines will be fed next, so that work on them may be done ahead. It never changes a result. */
  preview(lines: readonly Bytes[], source: Source): void {
    this.lookAhead ??= compilePreview(this.state.ruleSet);
    this.lookAhead(lines, source.name, this.contextOf(source));
  }

  /** Raises one of SEC's internal events, if the `intevents` setting is on. */
  internal(name: string): void {
    this.raiseInternal(name);
    if (this.held) return;
    if (LAST_EVENTS.has(name)) this.state.synthetic.clear();
    else if (!name.startsWith('SEC_PRE_')) this.settle();
  }

  /** Matches a line that a `spawn` child has printed. */
  inject(line: Bytes, context?: Bytes): void {
    this.state.counters.syntheticEvents++;
    this.matchSynthetic({ line, context, origin: undefined });
    this.settle();
  }

  /** Tells a SingleWithScript rule how its program ended. */
  verdict(ticket: number, succeeded: boolean): void {
    this.state.scripts.finish(ticket, succeeded);
    this.settle();
  }

  /** Does this engine's part of an event that another began. Gives false if its rule is not known here. */
  accept(routed: RoutedEvent): boolean {
    const { synthetic } = this.state;
    if (synthetic.next) this.runSyntheticBefore(routed.order.slice(0, -1));
    const accepted = this.router?.accept(routed) ?? false;
    if (routed.details?.context === INTERNAL_CONTEXT && LAST_EVENTS.has(routed.line)) synthetic.clear();
    return accepted;
  }

  /** Matches the synthetic events that are waiting. */
  settle(): void {
    const { synthetic } = this.state;
    while (!this.held) {
      const event = synthetic.take();
      if (!event) return;
      this.matchSynthetic(event);
    }
  }

  /** Keeps synthetic events waiting until `resume`: in SEC, a signal comes before them. A host may call it at any time. */
  hold(): void {
    this.held = true;
  }

  resume(): void {
    this.held = false;
    this.settle();
  }

  /** Starts as the successor of a held engine, for a full restart. Only its time and its waiting events carry over. */
  takeOver(before: Engine): void {
    const { state } = this;
    state.clock.now = state.clock.startedAt = before.now;
    state.synthetic.takeOver(before.state.synthetic);
    this.held = true;
    this.raiseInternal('SEC_RESTART');
  }

  /** Changes the rules. Contexts and variables stay, and so do the operations of unchanged rules outside `dropFiles`. */
  reload(rules: RuleSet, { dropFiles = [], plan }: { dropFiles?: readonly string[]; plan?: Plan } = {}): void {
    if (this.partitioning && plan) {
      const { partition, send } = this.partitioning;
      this.partitioning = { plan, partition, send: send.bind(this.partitioning) };
    }
    this.reportRetired(installRules(this.state, rules, dropFiles));
    this.walker = this.wire();
  }

  /** Whether it keeps rules that an edit has taken away, for their matches that may still come. */
  get hasFormerRules(): boolean {
    return this.state.former.unfinished;
  }

  /** Says that no more such matches will come. */
  finishFormerRules(): void {
    this.reportRetired(this.state.former.finish());
  }

  /** What has changed since the last call: JSON by key, and null for a key that is gone. */
  takeChanges(): Map<string, string | null> {
    return this.storage.takeChanges();
  }

  snapshot(): Iterable<[string, string]> {
    return this.storage.snapshot();
  }

  /** Loads saved state into a new engine. */
  restore(entities: Iterable<readonly [string, string]>): void {
    this.reportRetired(this.storage.load(entities, false));
  }

  /** As `restore`, for a caller that must let other work run meanwhile. Use the engine only after the last step. */
  *restoreInSteps(entities: Iterable<readonly [string, string]>): Generator<void> {
    this.reportRetired(yield* this.storage.loadInSteps(entities, false));
  }

  /** Removes the state that the plan now places elsewhere, and gives it with its new partition. */
  release(): [partition: number, key: string, value: string][] {
    return this.partitioning ? release(this.state, this.storage, this.partitioning) : [];
  }

  /** Takes in what one other engine has released. */
  adopt(entities: Iterable<readonly [string, string]>): void {
    this.reportRetired(this.storage.load(entities, true));
  }

  operations(): Iterable<OperationInfo> {
    return describeOperations(this.state);
  }

  contexts(): Iterable<ContextInfo> {
    return describeContexts(this.state);
  }

  variables(): Iterable<[string, Bytes]> {
    return [...this.state.variables.all].map(([name, { text }]) => [name, text]);
  }

  delayedEvents(): Iterable<SavedDelayed> {
    return [...this.state.synthetic.delayed].map(({ event }) => event);
  }

  /** What multi-line patterns see, by `/` and the input's name. Synthetic events and a joint buffer have no name. */
  buffers(): Iterable<[string, Bytes[]]> {
    return this.state.event.allBuffers().map(({ key, lines }) => [key, lines.map(([line]) => line)]);
  }

  operationCounts(): Map<string, number> {
    const counts = new Map<string, number>();
    for (const [id, { operations }] of this.state.rules) if (operations) counts.set(id, operations.byKey.size);
    return counts;
  }

  size(): { operations: number; contexts: number; stored: number; delayed: number } {
    const { operationCount, contexts, synthetic } = this.state;
    return {
      operations: operationCount,
      contexts: contexts.byName.size,
      stored: contexts.stored,
      delayed: synthetic.delayed.size,
    };
  }

  private contextOf(source: Source): Bytes | undefined {
    return source.context ?? (this.state.settings.intcontexts ? asBytes(`_FILE_EVENT_${source.name}`) : undefined);
  }

  private wire(): Walker {
    this.lookAhead = undefined;
    const { state, partitioning } = this;
    const walker = new Walker(state);
    this.router = partitioning && new Router(state, walker, partitioning);
    this.scheduler.keepCalendars(
      (id) => !partitioning || partitioning.plan.routes.get(id)?.partition === partitioning.partition,
    );
    if (partitioning && partitioning.partition !== MATCH_STAGE)
      state.former.follow((id) => partitioning.plan.routes.has(id));
    this.storage.ownsPerl = !partitioning || partitioning.plan.perlOwner === partitioning.partition;
    return walker;
  }

  private reportRetired(count: number): void {
    if (count === 0) return;
    this.state.counters.retired += count;
    this.state.host.log(
      Level.warning,
      `${count} open operations or stored action lists ended, as their rules were changed or removed`,
    );
  }

  private raiseInternal(name: string): void {
    if (!this.state.settings.intevents) return;
    this.state.event.begin(toBytes(name), undefined, INTERNAL_CONTEXT);
    this.walk();
  }

  private runSyntheticBefore(path: Path): void {
    const { synthetic } = this.state;
    while (synthetic.next && comesBefore(synthetic.next.path, path)) this.matchSynthetic(synthetic.take() as Synthetic);
  }

  private matchSynthetic({
    line,
    fields,
    context,
    origin,
  }: Pick<Synthetic, 'line' | 'fields' | 'context' | 'origin'>): void {
    const { state } = this;
    // The buffer that all sources share is in the match stage, which never sees this line.
    if (
      state.settings.jointbuf &&
      state.event.size > 1 &&
      (this.partitioning?.partition ?? MATCH_STAGE) !== MATCH_STAGE
    )
      state.counters.unplannedForwards++;
    state.event.begin(line, undefined, state.settings.intcontexts ? (context ?? SYNTHETIC_CONTEXT) : undefined, fields);
    state.provenance.timerOrigin = origin;
    this.walk();
    state.provenance.timerOrigin = undefined;
  }

  private walk(scanned = false): void {
    const { event, contexts, host, clock } = this.state;
    // As in SEC, an internal context takes the place of an ordinary one of the same name.
    const namesake = event.context === undefined ? undefined : contexts.byName.get(event.context);
    if (namesake) contexts.delete(namesake);
    host.trace?.({ kind: 'event', time: clock.now, line: event.line, source: event.source });
    this.walker.prepare(scanned);
    this.walker.walkTopFiles(0);
    event.finish();
  }
}
