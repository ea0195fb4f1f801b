import { asBytes, type Bytes, bytes, detach, EMPTY } from '../../base/text.js';
import { detachValues, type Values } from '../../rules/template.js';
import { compileText, type Render, type RenderScope } from '../actions/render.js';
import type { RuleActions } from '../actions/rule-actions.js';
import type { OperationRuleType } from '../rule-types/rule-type.js';
import type { EngineSettings } from '../settings.js';
import { loadValues, type SavedOperation, slotNames } from '../state/format.js';
import type { EventLog } from './event-log.js';
import { Operation, type OperationOwner, type OperationScope } from './operation.js';

export interface TableScope extends OperationScope, RenderScope {
  readonly settings: EngineSettings;
  /** Of all rules. */
  operationCount: number;
  nextSerial(): number;
}

/** The open operations of one rule. */
export class OperationTable implements OperationOwner {
  readonly byKey = new Map<Bytes, Operation>();
  /** For a pair: by the values that a closing line must hold. */
  readonly byClosingKey = new Map<Bytes, Operation | Set<Operation>>();
  /** Looking up only the part of a description that varies saves building and hashing the whole. */
  readonly prefix: Bytes;
  readonly suffix: Bytes;
  params: unknown;
  /** For each trigger: the part of the description that tells operations apart. */
  private readonly keys: readonly Render[];

  constructor(
    readonly type: OperationRuleType,
    public actions: RuleActions,
    readonly scope: TableScope,
  ) {
    const { triggers, body, params } = actions.rule;
    const uniform = body.desc.length > 1 && triggers.every((trigger) => trigger.body === body);
    const edge = (part = body.desc[0]) => (uniform && typeof part === 'string' ? part : EMPTY);
    this.params = params;
    this.prefix = edge();
    this.suffix = edge(body.desc.at(-1));
    this.keys = triggers.map(({ body: { desc } }) =>
      compileText(desc.slice(this.prefix ? 1 : 0, this.suffix ? -1 : undefined), [], scope),
    );
  }

  /** Goes on under a rule of the same text, after a reload. */
  passTo(actions: RuleActions): void {
    this.actions = actions;
    this.params = actions.rule.params;
  }

  find(desc: Bytes): Operation | undefined {
    const { prefix, suffix } = this;
    if (desc.length < prefix.length + suffix.length || !desc.startsWith(prefix) || !desc.endsWith(suffix))
      return undefined;
    return this.byKey.get(desc.slice(prefix.length, desc.length - suffix.length));
  }

  /** Gives a matching event to the operation of its description, or starts one. */
  take(trigger: number, values: Values): void {
    const { clock } = this.scope;
    const operation = this.byKey.get((this.keys[trigger] as Render)(values));
    const time = clock.eventTime;
    // With --cleantime, or in a late window, an event can come before the timer does.
    if (operation?.isOverAt(time)) operation.expire(time);
    if (!operation?.alive) {
      this.start(trigger, values);
      return;
    }
    if (clock.lag > 0 && operation.lateAt !== undefined) operation.moveWindow(operation.start);
    if (this.type.repeat(this.params, operation, time, trigger, values) !== 'ignored') operation.touch();
  }

  /** Opens a saved operation. Undefined if the rule has been edited so that it cannot use it, or has one of that description. */
  reopen(saved: SavedOperation, serial: number, logs: readonly EventLog[] = []): Operation | undefined {
    const { rule } = this.actions;
    const { trigger = 0 } = saved;
    const names = slotNames(rule);
    const hasValues = rule.slots.every(
      ({ closing }, at) => closing || at >= rule.labelSlotsFrom || Object.hasOwn(saved.values, names[at] as string),
    );
    const state = saved.type === rule.type && hasValues ? this.type.state.load(this.params, saved, logs) : undefined;
    const values = loadValues(rule, saved.values);
    const key = this.keys[trigger]?.(values);
    if (state === undefined || key === undefined || this.byKey.has(key)) return undefined;
    const operation = new Operation(serial, this, detach(key), trigger, values, state);
    operation.lateAt = saved.lateAt;
    operation.origin = saved.origin;
    operation.evidence = saved.evidence;
    this.add(operation);
    operation.moveWindow(saved.start);
    return operation;
  }

  remove(operation: Operation): void {
    this.byKey.delete(operation.key);
    this.scope.operationCount--;
    this.scope.windows.cancel(operation);
    const closingKey = this.closingKeyOf(operation);
    if (closingKey === undefined) return;
    const others = this.byClosingKey.get(closingKey);
    if (others instanceof Set && others.size > 1) others.delete(operation);
    else this.byClosingKey.delete(closingKey);
  }

  private start(trigger: number, values: Values): void {
    const { type, params, scope } = this;
    const { rule, reporter } = this.actions;
    const { maxOperations } = scope.settings;
    if (scope.operationCount >= maxOperations) {
      reporter.overLimit(
        'operations',
        bytes`no operation was started, as ${maxOperations} are open (--max-operations)`,
      );
      return;
    }
    const fault = rule.closer?.closing?.faultOf(values);
    if (fault) {
      reporter.fail(bytes`no operation was started, as its values make pattern2 faulty: ${asBytes(fault.message)}`);
      return;
    }
    const kept = detachValues(values);
    const found = (this.keys[trigger] as Render)(kept);
    const key = kept.includes(found) ? found : detach(found);
    const operation = new Operation(scope.nextSerial(), this, key, trigger, kept, type.state.initial(params));
    const time = scope.clock.eventTime;
    operation.origin = scope.provenance.origin();
    this.add(operation);
    operation.moveWindow(time);
    operation.trace('started');
    type.start(params, operation, time, trigger, kept);
  }

  private add(operation: Operation): void {
    this.byKey.set(operation.key, operation);
    this.scope.operationCount++;
    const closingKey = this.closingKeyOf(operation);
    if (closingKey === undefined) return;
    const others = this.byClosingKey.get(closingKey);
    if (others instanceof Set) others.add(operation);
    else this.byClosingKey.set(closingKey, others ? new Set([others, operation]) : operation);
  }

  private closingKeyOf({ values }: Operation): Bytes | undefined {
    return this.actions.rule.closer?.key?.keyOf(values);
  }
}
