import type { Operation } from '../operations.js';
import { reachesThreshold, singleWithThreshold } from './single-with-threshold.js';
import { count, type OperationType } from './type.js';

function take(operation: Operation, now: number): void {
  if (!operation.fired) {
    if (!reachesThreshold(operation, now)) return;
    operation.place(now);
    operation.run('action');
    return;
  }
  if (count(operation, now) > operation.table.owner.rule.thresh2) {
    operation.times?.shift();
    operation.place(operation.times?.[0] ?? now);
  }
  operation.trace('counted');
}

/** Acts at the first threshold, and again once a whole second window has held no more than `thresh2` events. */
export const singleWith2Thresholds: OperationType = { ...singleWithThreshold, start: take, repeat: take };
