import type { Trigger } from '../../rules/model.js';
import type { Operation } from '../operations/operation.js';
import { forgetBefore, hasRoom, isScattered, note, slide, windowsAround } from './counting.js';
import { ignore, type OperationType } from './type.js';

/** Counts an event of the first round, and says whether it reaches `thresh`. */
export function reachesThreshold(operation: Operation, now: number): boolean {
  if (isScattered(operation) && !hasRoom(operation)) return false;
  note(operation, now);
  const seen = isScattered(operation)
    ? windowsAround(operation, now).reduce((most, [from, to]) => Math.max(most, to - from), 0)
    : (operation.times?.length ?? 0);
  operation.trace('counted');
  if (seen < (operation.table.owner.rule.triggers[0] as Trigger).thresh) return false;
  operation.fired = true;
  operation.times = undefined;
  return true;
}

function take(operation: Operation, now: number): void {
  if (operation.fired) ignore(operation);
  else if (reachesThreshold(operation, now)) operation.run('action');
}

/** Counts events in a sliding window and acts at the threshold. The window then stays put, and `action2` marks its end. */
export const singleWithThreshold: OperationType = {
  start: take,
  repeat: take,
  expire(operation, now) {
    if (operation.fired) {
      operation.run('action2');
      return operation.end();
    }
    forgetBefore(operation, now - operation.table.owner.rule.window);
    if (!slide(operation)) operation.end();
  },
  moved(operation) {
    forgetBefore(operation, operation.start);
    if (!operation.fired && !operation.times?.length) operation.end();
  },
};
