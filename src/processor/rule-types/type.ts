import type { Values } from '../../rules/template.js';
import type { Operation } from '../operations.js';

/** What a rule's operations do. The engine finds or makes the operation, with its window at the current second. */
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

/** Forgets the events before `time`, and says how many there were. */
export function forgetBefore({ times }: Operation, time: number): number {
  if (!times) return 0;
  const kept = times.findIndex((seenAt) => seenAt >= time);
  return times.splice(0, kept < 0 ? times.length : kept).length;
}

/** Moves the window to the oldest event that is left. Gives false if there is none. */
export function slide(operation: Operation): boolean {
  const oldest = operation.times?.[0];
  if (oldest === undefined) return false;
  operation.place(oldest);
  operation.trace('slid');
  return true;
}

/** Notes one more event, and gives the number in the window. */
export function count(operation: Operation, now: number): number {
  if (operation.times) operation.times.push(now);
  else operation.times = [now];
  operation.touch();
  operation.witness();
  return operation.times.length;
}
