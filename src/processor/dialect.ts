import { SecantError } from '../base/errors.js';
import type { Dialect } from '../rules/load.js';
import type { RuleSet } from '../rules/model.js';
import type { ActionType } from './actions/action-type.js';

/** The language that a rule set was read in, plugins included. */
export interface EngineDialect extends Dialect {
  readonly actionTypes: ReadonlyMap<string, ActionType>;
}

const dialects = new WeakMap<RuleSet, EngineDialect>();

export function noteDialect(ruleSet: RuleSet, dialect: EngineDialect): void {
  dialects.set(ruleSet, dialect);
}

export function dialectOf(ruleSet: RuleSet): EngineDialect {
  const dialect = dialects.get(ruleSet);
  if (!dialect) throw new SecantError('usage', 'the rule set did not come from loadRules');
  return dialect;
}
