import type { Rule } from '../../rules/model.js';
import type { Values } from '../../rules/template.js';
import { ActionRunner, type RunnerScope } from '../actions/action-runner.js';
import { closeOperations } from '../operations/closing-line.js';
import type { Operation } from '../operations/operation.js';
import { OperationTable, type TableScope } from '../operations/operation-table.js';
import type { RuleReporter } from '../rule-reporter.js';
import { typeOf } from '../rule-types/index.js';
import type { RuleHandle, RuleType } from '../rule-types/rule-type.js';
import { CompiledCondition } from './compiled-condition.js';

export type RuleScope = RunnerScope & TableScope;

/** A rule made ready for one engine: its conditions, its actions and its open operations. */
export class CompiledRule implements RuleHandle {
  readonly type: RuleType;
  readonly actions: ActionRunner;
  readonly reporter: RuleReporter;
  readonly closer: CompiledCondition | undefined;
  /** Undefined if its type keeps none. */
  operations: OperationTable | undefined;
  private compiledTriggers: readonly CompiledCondition[] | undefined = undefined;

  constructor(
    readonly rule: Rule,
    private readonly scope: RuleScope,
  ) {
    this.type = typeOf(rule);
    this.actions = new ActionRunner(rule, scope);
    this.reporter = this.actions.reporter;
    this.closer = rule.closer && new CompiledCondition(rule.closer, this.actions, scope);
    this.operations = this.type.kind === 'operation' ? new OperationTable(this.type, this.actions, scope) : undefined;
  }

  /** Compiled for the first event that may match: a pod has an engine for each task, and most Sigma rules see none. */
  get triggers(): readonly CompiledCondition[] {
    return this.compiledTriggers ?? this.compileTriggers();
  }

  get operationCount(): number {
    return this.operations?.byKey.size ?? 0;
  }

  /** Ending one while they are walked is safe. */
  openOperations(): Iterable<Operation> {
    return this.operations?.byKey.values() ?? [];
  }

  /** Does what the rule's type does with an event that one of its triggers has accepted. */
  take(trigger: number, values: Values): void {
    const { type } = this;
    this.reporter.matched((this.triggers[trigger] as CompiledCondition).condition.suffix);
    if (type.kind === 'immediate') type.match(this.rule.params, this, values);
    else this.operations?.take(trigger, values);
  }

  /** Offers the current event to the open operations of a pair, and says whether it closed any. */
  close(): boolean {
    const { closer, operations } = this;
    return closer !== undefined && operations !== undefined && closeOperations(operations, closer);
  }

  run(keyword: string, values: Values): void {
    const list = this.rule.body.lists[keyword];
    if (list) this.actions.run(list, values);
  }

  startProgram(...call: Parameters<RuleHandle['startProgram']>): void {
    this.actions.startProgram(...call);
  }

  private compileTriggers(): readonly CompiledCondition[] {
    this.compiledTriggers = this.rule.triggers.map((each) => new CompiledCondition(each, this.actions, this.scope));
    return this.compiledTriggers;
  }
}
