import type { ActionList, Rule } from '../../rules/model.js';
import type { Values } from '../../rules/template.js';
import type { RuleReporter } from '../rule-reporter.js';

/** One rule's action lists, as operations, contexts and timers see them. A context may keep them after the rule is gone. */
export interface RuleActions {
  readonly rule: Rule;
  readonly reporter: RuleReporter;
  /** With `resolves`, its records have the status `resolved`. */
  run(list: ActionList, values: Values, resolves?: boolean): void;
}
