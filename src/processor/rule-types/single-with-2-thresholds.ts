import type { Operation } from '../operations/operation.js';
import { note } from './counting.js';
import { reachesThreshold, singleWithThreshold } from './single-with-threshold.js';
import { ignore, type OperationType } from './type.js';

function take(operation: Operation, now: number): void {
  if (!operation.fired) {
    if (!reachesThreshold(operation, now)) return;
    operation.place(now);
    operation.run('action');
    return;
  }
  if (now < operation.start) {
    ignore(operation);
    return;
  }
  note(operation, now);
  if ((operation.times?.length ?? 0) > operation.table.owner.rule.thresh2) {
    operation.times?.shift();
    operation.place(operation.times?.[0] ?? now);
  }
  operation.trace('counted');
}

/** Acts at the first threshold, and again once a whole second window has held no more than `thresh2` events. */
export const singleWith2Thresholds: OperationType = { ...singleWithThreshold, start: take, repeat: take };
