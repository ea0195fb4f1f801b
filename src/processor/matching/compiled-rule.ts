import { messageOf, SecantError } from '../../base/errors.js';
import { Level } from '../../base/log.js';
import { type Bytes, detach, fromBytes } from '../../base/text.js';
import type { ActionList, Rule } from '../../rules/model.js';
import { PerlExit } from '../../rules/perl.js';
import { RegexLimitError } from '../../rules/regex/index.js';
import type { Values } from '../../rules/template.js';
import { compileList } from '../actions/list.js';
import { compileText, type Render } from '../actions/render.js';
import type { Step } from '../actions/type.js';
import type { Limit, RuleCounters } from '../counters.js';
import type { Core } from '../engine-state.js';
import { closeOperations } from '../operations/closing-line.js';
import { detachValues, Operation, OperationTable } from '../operations/operation.js';
import { OPERATION_TYPES } from '../rule-types/index.js';
import type { OperationType } from '../rule-types/type.js';
import { CompiledCondition } from './compiled-condition.js';

/** A fault that comes with every line is logged this often, and after that each time its count doubles. */
const ALWAYS_LOGGED = 10;

/** A rule compiled for one engine. */
export class CompiledRule {
  readonly counters: RuleCounters;
  readonly triggers: readonly CompiledCondition[];
  readonly closer: CompiledCondition | undefined;
  readonly type: OperationType | undefined;
  operations: OperationTable;
  /** For each trigger, the part of the description that tells operations apart. */
  readonly keys: readonly Render[];
  private readonly steps: (Step | undefined)[] = [];
  private readonly faults = new Map<string, number>();

  constructor(
    readonly rule: Rule,
    readonly core: Core,
  ) {
    this.counters = core.counters.rule(rule.id);
    this.triggers = rule.triggers.map((trigger) => new CompiledCondition(trigger, this));
    this.closer = rule.closer && new CompiledCondition(rule.closer, this);
    this.type = OPERATION_TYPES[rule.type];
    this.operations = new OperationTable(this);
    this.keys = rule.triggers.map(({ body }) => compileText(this.operations.keyTemplate(body.desc), [], core));
  }

  matched(suffix: string): void {
    this.counters.matches++;
    this.counters.lastMatch = this.core.eventTime;
    this.core.host.trace?.({ kind: 'match', rule: this.rule.id, suffix });
  }

  /** Does what the rule's type does with an event that one of its triggers has accepted. */
  take(trigger: number, values: Values): void {
    const { type, rule, core } = this;
    this.matched((this.triggers[trigger] as CompiledCondition).condition.suffix);
    if (!type) {
      if (rule.script) core.scripts.start(this, values);
      else if (rule.body.lists.action) this.run(rule.body.lists.action, values);
      return;
    }
    const key = (this.keys[trigger] as Render)(values);
    const operation = this.operations.byKey.get(key);
    const time = core.eventTime;
    // With --cleantime, or in a late window, an event can come before the timer does.
    if (operation?.isOverAt(time)) type.expire(operation, time);
    if (operation?.alive) {
      if (core.lag > 0 && operation.lateAt !== undefined) operation.place(operation.start);
      type.repeat(operation, time, trigger, values);
    } else this.start(type, trigger, values);
  }

  close(): boolean {
    return this.closer !== undefined && closeOperations(this.operations, this.closer);
  }

  run(list: ActionList, values: Values): void {
    const { core } = this;
    if (core.depth >= core.settings.maxNesting) {
      this.overLimit(
        'nesting',
        `an action list was not run, as ${core.depth} are running inside one another (--max-nesting)`,
      );
      return;
    }
    if (core.depth++ === 0) core.roundsLeft = core.settings.maxLoop;
    try {
      this.step(list)(values);
    } finally {
      core.depth--;
    }
  }

  step(list: ActionList): Step {
    this.steps[list.index] ??= compileList(list, this);
    return this.steps[list.index] as Step;
  }

  /** Reports a fault that the run survives. */
  fail(message: Bytes, kind = 'error'): void {
    this.counters.errors++;
    this.report(Level.error, kind, message);
  }

  /** Reports an action that had nothing to act on. */
  warn(message: Bytes): void {
    this.report(Level.warning, 'warning', message);
  }

  overLimit(limit: Limit, message: Bytes): void {
    this.core.counters.limit(limit);
    this.fail(message, limit);
  }

  /** Reports what Perl, a plugin or a limit threw while `where` was evaluated, unless it must end the run. */
  survive(error: unknown, where: string): void {
    if (error instanceof PerlExit || error instanceof SecantError) throw error;
    if (error instanceof RegexLimitError)
      this.overLimit('regex', `${where} took too long on one line, and counts as no match (--regex-timeout)`);
    else this.fail(`${where} failed: ${messageOf(error).trimEnd()}`);
  }

  private start(type: OperationType, trigger: number, values: Values): void {
    const { core, operations } = this;
    const { maxOperations } = core.settings;
    if (core.operationCount >= maxOperations) {
      this.overLimit('operations', `no operation was started, as ${maxOperations} are open (--max-operations)`);
      return;
    }
    const fault = this.rule.closer?.closing?.faultOf(values);
    if (fault) {
      this.fail(`no operation was started, as its values make pattern2 faulty: ${fault.message}`);
      return;
    }
    const kept = detachValues(values);
    const key = (this.keys[trigger] as Render)(kept);
    const operation = new Operation(
      core.nextSerial(),
      operations,
      kept.includes(key) ? key : detach(key),
      trigger,
      kept,
    );
    operation.origin = core.origin();
    operations.add(operation);
    operation.place(core.eventTime);
    operation.trace('started');
    type.start(operation, core.eventTime, trigger, kept);
  }

  private report(level: Level, kind: string, message: Bytes): void {
    const count = (this.faults.get(kind) ?? 0) + 1;
    this.faults.set(kind, count);
    if (count > ALWAYS_LOGGED && !Number.isInteger(Math.log2(count))) return;
    const { file, line, id } = this.rule;
    const tally = count > ALWAYS_LOGGED ? ` (${count} such so far)` : '';
    this.core.host.log(level, `${file}:${line}: rule ${id}: ${fromBytes(message.slice(0, 1000))}${tally}`, {
      rule: id,
    });
  }
}
