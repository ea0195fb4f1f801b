import type { RuleTypeName } from '../../rules/model.js';
import { eventGroup } from './event-group.js';
import { pair, pairWithWindow } from './pair.js';
import { singleWith2Thresholds } from './single-with-2-thresholds.js';
import { singleWithSuppress } from './single-with-suppress.js';
import { singleWithThreshold } from './single-with-threshold.js';
import type { OperationType } from './type.js';

/** The rule types that run operations. */
export const OPERATION_TYPES: Readonly<Partial<Record<RuleTypeName, OperationType>>> = {
  SingleWithSuppress: singleWithSuppress,
  Pair: pair,
  PairWithWindow: pairWithWindow,
  SingleWithThreshold: singleWithThreshold,
  SingleWith2Thresholds: singleWith2Thresholds,
  EventGroup: eventGroup,
};
