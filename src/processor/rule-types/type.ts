import type { Values } from '../../rules/template.js';
import type { Operation } from '../operations/operation.js';

/**
 * What a rule's operations do. The engine finds or makes the operation, with its window at `now`. For an event, that is
 * its own second, which is earlier than the clock's if it came late.
 */
export interface OperationType {
  /** The first event. */
  start(operation: Operation, now: number, trigger: number, values: Values): void;
  /** Each later event with the same description. */
  repeat(operation: Operation, now: number, trigger: number, values: Values): void;
  /** The window is over: end the operation or move the window. */
  expire(operation: Operation, now: number): void;
  /** `setwpos` has moved the window. */
  moved?(operation: Operation): void;
}

export function ignore(operation: Operation): void {
  operation.trace('ignored');
}
