import { SecantError } from '../base/errors.js';
import { detach } from '../base/text.js';
import type { RuleSet } from '../rules/model.js';
import type { Perl } from '../rules/perl.js';
import { SyntheticEvents } from './actions/synthetic-events.js';
import { Variables } from './actions/variable-table.js';
import { Contexts } from './contexts/contexts.js';
import type { Counters } from './counters.js';
import type { EvidenceLine } from './effect.js';
import type { EngineHost } from './host.js';
import type { CompiledRule } from './matching/compiled-rule.js';
import { CurrentEvent } from './matching/current-event.js';
import { Sampler } from './matching/sampler.js';
import type { Operation } from './operations/operation.js';
import { Scripts } from './rule-types/single-with-script.js';
import type { EngineSettings } from './settings.js';
import { ChangeLog } from './state/change-log.js';
import { Definitions } from './state/definitions.js';
import { FormerRules } from './state/former-rules.js';
import { TimerQueue } from './time/timers.js';

/** One engine's state, which its compiled rules share. It outlives a reload. */
export class Core {
  /** Seconds since the epoch. It is -Infinity until the clock starts. */
  now = Number.NEGATIVE_INFINITY;
  /** The seconds by which the current event, and all that it raises at once, is behind `now`. */
  lag = 0;
  startedAt = Number.NEGATIVE_INFINITY;
  serial = 0;
  operationCount = 0;
  /** By ID, in order. */
  rules = new Map<string, CompiledRule>();
  /** While a timer's work runs: the origin of the event that set the timer. */
  timerOrigin: string | undefined = undefined;
  /** While an operation's action list runs: the lines that it has kept. */
  evidence: readonly EvidenceLine[] | undefined = undefined;
  /** How many action lists are running, one inside another, and how many loop rounds they have left. */
  depth = 0;
  roundsLeft = 0;
  /** Variables that the plan takes to be set before each use, so that it does not follow them between rules. */
  assumedLocal: ReadonlySet<string> = new Set();

  readonly changes: ChangeLog;
  readonly sampler: Sampler;
  readonly event: CurrentEvent;
  readonly variables: Variables;
  readonly definitions: Definitions;
  readonly contexts = new Contexts(this);
  readonly synthetic = new SyntheticEvents(this);
  readonly former = new FormerRules(this);
  readonly windows = new TimerQueue<Operation>();
  readonly scripts = new Scripts();

  constructor(
    public ruleSet: RuleSet,
    readonly host: EngineHost,
    readonly settings: EngineSettings,
    readonly counters: Counters,
    /** Other engines hold part of the state. */
    readonly shared: boolean,
    durable: boolean,
  ) {
    this.changes = new ChangeLog(durable);
    this.sampler = new Sampler(host);
    this.event = new CurrentEvent(this.changes, settings.jointbuf, () => counters.limit('buffers'));
    this.variables = new Variables(this.changes);
    this.definitions = new Definitions(this.changes);
  }

  /** The current event's own second; for a timer, the clock's. */
  get eventTime(): number {
    return this.now - this.lag;
  }

  nextSerial(): number {
    return ++this.serial;
  }

  /** Engines may share one Perl, so each tells it the time before use. */
  perl(): Perl {
    const { perl } = this.ruleSet;
    if (!perl) throw new SecantError('perl', 'a rule needs Perl, and loadRules was given none');
    perl.now = this.eventTime;
    return perl;
  }

  origin(): string | undefined {
    return this.timerOrigin ?? this.host.origin?.();
  }

  witness(): EvidenceLine {
    return { line: detach(this.event.line), origin: this.origin() };
  }
}
