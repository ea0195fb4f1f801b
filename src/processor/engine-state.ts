import { SecantError } from '../base/errors.js';
import type { RuleSet } from '../rules/model.js';
import type { Perl } from '../rules/perl.js';
import { PendingScripts } from './actions/scripts.js';
import { SyntheticEvents } from './actions/synthetic-events.js';
import { Variables } from './actions/variable-table.js';
import { Contexts } from './contexts/contexts.js';
import type { Counters } from './counters.js';
import type { EngineHost } from './host.js';
import type { CompiledRule } from './matching/compiled-rule.js';
import { CurrentEvent } from './matching/current-event.js';
import { Sampler } from './matching/sampler.js';
import type { Operation } from './operations/operation.js';
import type { OperationTable } from './operations/operation-table.js';
import { Provenance } from './provenance.js';
import type { EngineSettings } from './settings.js';
import { ChangeLog } from './state/change-log.js';
import { Definitions } from './state/definitions.js';
import { FormerRules } from './state/former-rules.js';
import type { CalendarTimer } from './time/calendar-timer.js';
import { Clock } from './time/clock.js';
import { TimerQueue } from './time/timers.js';

/**
 * All that one engine holds. It outlives a reload.
 *
 * Only the code that saves, moves or times the whole of it names this class. Every other part declares an interface
 * with the few members that it uses, called its scope, and is given this object as that.
 */
export class EngineState {
  /** By ID, in order. */
  rules = new Map<string, CompiledRule>();
  calendars = new Map<string, CalendarTimer>();
  operationCount = 0;
  /** The last that was given to an operation, a context or a delayed event. */
  serial = 0;
  assumedLocal: ReadonlySet<string> = new Set();
  readonly running = { depth: 0, roundsLeft: 0 };

  readonly clock = new Clock();
  readonly windows = new TimerQueue<Operation>();
  readonly scripts = new PendingScripts();
  readonly changes: ChangeLog;
  readonly provenance: Provenance;
  readonly sampler: Sampler;
  readonly event: CurrentEvent;
  readonly variables: Variables;
  readonly definitions: Definitions;
  readonly contexts: Contexts = new Contexts(this);
  readonly synthetic: SyntheticEvents = new SyntheticEvents(this);
  readonly former: FormerRules = new FormerRules(this);

  constructor(
    public ruleSet: RuleSet,
    readonly host: EngineHost,
    readonly settings: EngineSettings,
    readonly counters: Counters,
    /** Other engines hold part of the state. */
    readonly partitioned: boolean,
    durable: boolean,
  ) {
    this.changes = new ChangeLog(durable);
    this.provenance = new Provenance(host);
    this.sampler = new Sampler(host);
    this.event = new CurrentEvent(this.changes, settings.jointbuf, () => counters.limit('buffers'));
    this.variables = new Variables(this.changes);
    this.definitions = new Definitions(this.changes);
  }

  nextSerial(): number {
    return ++this.serial;
  }

  operationsOf(rule: string): OperationTable | undefined {
    return this.rules.get(rule)?.operations;
  }

  /** Engines may share one Perl, so each tells it the time before use. */
  perl(): Perl {
    const { perl } = this.ruleSet;
    if (!perl) throw new SecantError('perl', 'a rule needs Perl, and loadRules was given none');
    perl.now = this.clock.eventTime;
    return perl;
  }
}
