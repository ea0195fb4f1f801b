// The events that an operation has counted. Each counts by its own time, so a late one may lie far from the rest.

import type { Operation } from '../operations/operation.js';

/** The indexes of an operation's events from `from` up to, but not including, `to`. */
export type Range = readonly [from: number, to: number];

/** Notes one more event, and gives its index among the others, which are in order of time. */
export function note(operation: Operation, time: number): number {
  const { times } = operation;
  let at = times?.length ?? 0;
  if (!times) operation.times = [time];
  else if (at === 0 || (times[at - 1] as number) <= time) times.push(time);
  else {
    while (at > 0 && (times[at - 1] as number) > time) at--;
    times.splice(at, 0, time);
  }
  operation.touch();
  operation.witness();
  return at;
}

/** Whether its events do not all fit in one window, which only a late event can bring about. */
export function isScattered({ times, window }: Operation): boolean {
  return times !== undefined && window > 0 && (times[times.length - 1] as number) - (times[0] as number) > window;
}

/** The events of each window that holds `time`, less those ranges that lie within another. */
export function windowsAround({ times = [], window }: Operation, time: number): Range[] {
  const ranges: Range[] = [];
  let to = 0;
  for (const [from, start] of times.entries()) {
    if (start > time) break;
    if (start < time - window) continue;
    const before = to;
    while (to < times.length && (times[to] as number) <= start + window) to++;
    if (to > before) ranges.push([from, to]);
  }
  return ranges;
}

/** False, with a report, if the operation holds as many events as it may. */
export function hasRoom(operation: Operation): boolean {
  const { owner } = operation.table;
  const { maxStored } = owner.core.settings;
  if ((operation.times?.length ?? 0) < maxStored) return true;
  owner.overLimit('stored', `an event was not counted, as one window holds ${maxStored} (--max-stored)`);
  return false;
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
