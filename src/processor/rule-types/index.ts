import type { Rule } from '../../rules/model.js';
import { aggregate } from './aggregate/index.js';
import { calendar } from './calendar.js';
import { eventGroup } from './event-group.js';
import { jump } from './jump.js';
import { pair, pairWithWindow } from './pair.js';
import type { RuleType } from './rule-type.js';
import { sequence } from './sequence/index.js';
import { single } from './single.js';
import { singleWith2Thresholds } from './single-with-2-thresholds.js';
import { singleWithScript } from './single-with-script.js';
import { singleWithSuppress } from './single-with-suppress.js';
import { singleWithThreshold } from './single-with-threshold.js';
import { suppress } from './suppress.js';

/** Every rule type, by the name that `type=` gives. The loader, the engine and the planner know of no others. */
export const RULE_TYPES: Readonly<Record<string, RuleType>> = {
  Single: single,
  SingleWithScript: singleWithScript,
  SingleWithSuppress: singleWithSuppress,
  Pair: pair,
  PairWithWindow: pairWithWindow,
  SingleWithThreshold: singleWithThreshold,
  SingleWith2Thresholds: singleWith2Thresholds,
  EventGroup: eventGroup,
  Suppress: suppress,
  Calendar: calendar,
  Jump: jump,
  Aggregate: aggregate,
  Sequence: sequence,
};

export function typeOf(rule: Rule): RuleType {
  return RULE_TYPES[rule.type] as RuleType;
}

/** The seconds of the window that the rule's operations start with; 0 if it has no end, or they have none. */
export function firstWindowOf(rule: Rule): number {
  const type = typeOf(rule);
  return type.kind === 'operation' ? type.window(rule.params, type.state.initial(rule.params)) : 0;
}
