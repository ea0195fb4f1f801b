import { asBytes, type Bytes, bytes } from '../../base/text.js';
import type { ActionList, Trigger } from '../../rules/model.js';
import type { Pattern } from '../../rules/pattern.js';
import type { Perl, PerlArgument } from '../../rules/perl.js';
import { detachValues, type Values } from '../../rules/template.js';
import type { RuleActions } from '../actions/rule-actions.js';
import type { EvidenceLine } from '../effect.js';
import type { EngineHost, OperationChange } from '../host.js';
import type { CurrentEvent } from '../matching/current-event.js';
import type { Provenance } from '../provenance.js';
import type { OpenOperation, OperationRuleType, OperationSummary } from '../rule-types/rule-type.js';
import type { EngineSettings } from '../settings.js';
import type { ChangeLog, Entity } from '../state/change-log.js';
import { Key, logPageKey, type SavedOperation, saveValues } from '../state/format.js';
import type { Clock } from '../time/clock.js';
import { Timed, type TimerQueue } from '../time/timers.js';
import type { EventLog } from './event-log.js';

/** The parts of an engine that an operation uses. */
export interface OperationScope {
  readonly clock: Clock;
  readonly event: CurrentEvent;
  readonly provenance: Provenance;
  readonly changes: ChangeLog;
  /** The ends of all operations' windows. */
  readonly windows: TimerQueue<Operation>;
  readonly settings: Pick<EngineSettings, 'evidence' | 'maxStored'>;
  readonly host: Pick<EngineHost, 'trace'>;
  perl(): Perl;
}

/** What the operations of one rule have in common. */
export interface OperationOwner {
  readonly scope: OperationScope;
  readonly type: OperationRuleType;
  readonly params: unknown;
  readonly actions: RuleActions;
  /** The text that all of the rule's descriptions have at their start and end. */
  readonly prefix: Bytes;
  readonly suffix: Bytes;
  remove(operation: Operation): void;
}

/** One running correlation: a rule and a `desc`, with a window. What else it holds and does is up to the rule's type. */
export class Operation extends Timed implements Entity, OpenOperation<unknown> {
  dirty = false;
  saved = false;
  alive = true;
  start = 0;
  lateAt: number | undefined = undefined;
  origin: string | undefined = undefined;
  evidence: EvidenceLine[] | undefined = undefined;

  constructor(
    serial: number,
    readonly owner: OperationOwner,
    /** Its description, less the owner's prefix and suffix. */
    readonly key: Bytes,
    /** The pattern that started it, and that line's variables. */
    readonly trigger: number,
    public values: Values,
    public state: unknown,
  ) {
    super(serial);
  }

  get desc(): Bytes {
    return asBytes(this.owner.prefix + this.key + this.owner.suffix);
  }

  get stateKey(): string {
    return `${Key.operation}${this.owner.actions.rule.id}/${this.desc}`;
  }

  get window(): number {
    return this.owner.type.window(this.owner.params, this.state);
  }

  get logs(): readonly EventLog[] | undefined {
    return this.owner.type.state.logs?.(this.state);
  }

  summary(): OperationSummary {
    return this.owner.type.state.summarize(this.owner.params, this.state);
  }

  /** Whether an event of that second shows that the window is over, whatever the timer says. */
  isOverAt(time: number): boolean {
    return this.lateAt === undefined ? this.due <= time : this.window > 0 && this.start + this.window < time;
  }

  expire(now: number): void {
    this.owner.type.expire(this.owner.params, this, now);
    this.touch();
  }

  /** What `setwpos` does. */
  setWindowPosition(start: number): void {
    this.moveWindow(start);
    this.owner.type.moved?.(this.owner.params, this);
  }

  adoptValues(values: Values): void {
    this.values = detachValues(values);
  }

  resolve(keyword: string, values = this.values): void {
    this.run(keyword, values, true);
  }

  run(keyword: string, values = this.values, resolves = false): void {
    const { actions, scope } = this.owner;
    const list = (actions.rule.triggers[this.trigger] as Trigger).body.lists[keyword];
    if (!list) return;
    const outer = scope.provenance.evidence;
    scope.provenance.evidence = this.evidence;
    actions.run(list, values, resolves);
    scope.provenance.evidence = outer;
  }

  runOwnList(list: ActionList, values: Values): void {
    this.owner.actions.run(list, values);
  }

  /** More of a late window's events may be on their way, so its timer waits for them. */
  moveWindow(start: number): void {
    const { clock, windows } = this.owner.scope;
    const { window } = this;
    this.start = start;
    if (clock.lag > 0) this.lateAt = clock.now;
    const from = Math.max(start, this.lateAt ?? start);
    if (this.alive) windows.set(this, window > 0 ? from + window + 1 : Number.POSITIVE_INFINITY);
    this.touch();
  }

  end(change: OperationChange = 'ended'): void {
    if (!this.alive) return;
    this.touch();
    this.alive = false;
    this.owner.remove(this);
    this.trace(change);
  }

  keepEvidence(): void {
    const { settings, provenance, event } = this.owner.scope;
    if (settings.evidence === 0) return;
    this.evidence = [...(this.evidence ?? []), provenance.evidenceOf(event.line)].slice(-settings.evidence);
    this.touch();
  }

  trace(change: OperationChange): void {
    const { scope, actions } = this.owner;
    scope.host.trace?.({
      kind: 'operation',
      rule: actions.rule.id,
      desc: this.desc,
      change,
      counts: this.summary().progress,
    });
  }

  ignore(): 'ignored' {
    this.trace('ignored');
    return 'ignored';
  }

  hasRoom(held: number): boolean {
    const { maxStored } = this.owner.scope.settings;
    if (held < maxStored) return true;
    const message = bytes`an event was not counted, as one window holds ${maxStored} (--max-stored)`;
    this.owner.actions.reporter.overLimit('stored', message);
    return false;
  }

  guard<Result>(keyword: string, evaluate: () => Result): Result | undefined {
    try {
      return evaluate();
    } catch (error) {
      this.owner.actions.reporter.survive(error, keyword);
      return undefined;
    }
  }

  test(keyword: string, { matcher, negated }: Pattern, text: Bytes, args: PerlArgument[]): boolean {
    const { scope } = this.owner;
    const { code } = matcher;
    const matched = this.guard(keyword, () =>
      code ? scope.perl().test(code, args) : matcher.match(text, scope.event) !== null,
    );
    return matched === !negated;
  }

  touch(): void {
    if (this.alive) this.owner.scope.changes.touch(this);
  }

  toSaved(): SavedOperation {
    const { type, actions } = this.owner;
    return {
      type: actions.rule.type,
      serial: this.serial,
      start: this.start,
      lateAt: this.lateAt,
      values: saveValues(actions.rule, this.values),
      trigger: this.trigger || undefined,
      logs: this.logs?.map((log) => log.save()),
      ...(type.state.save(this.state, this.owner.params) as object),
      origin: this.origin,
      evidence: this.evidence,
    };
  }

  save(write: (key: string, value: string | null) => void, all: boolean): void {
    if (!this.alive && !this.saved) return;
    for (const [index, log] of this.logs?.entries() ?? []) {
      const writePage = (page: number, json: string | null) => write(logPageKey(this.serial, index, page), json);
      if (!this.alive) log.deletePages(writePage);
      else if (all) log.writeAllPages(writePage);
      else log.writeChangedPages(writePage, this.saved);
    }
    if (!all) this.saved = true;
    write(this.stateKey, this.alive ? JSON.stringify(this.toSaved()) : null);
  }
}
