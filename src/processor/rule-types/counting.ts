// The events that an operation has counted. Each counts by its own time, so a late one may lie far from the rest.

import type { OpenOperation } from './rule-type.js';

export interface Counted {
  /** When each event came, oldest first. */
  times: number[];
}

/** The indexes of the events from `from` up to, but not including, `to`. */
export type Range = readonly [from: number, to: number];

/** Notes one more event, and gives its index among the others. */
export function note(counted: Counted, time: number): number {
  const { times } = counted;
  let at = times.length;
  // Most operations see one event, and a push to an empty array makes room for seventeen.
  if (at === 0) counted.times = [time];
  else if ((times[at - 1] as number) <= time) times.push(time);
  else {
    while (at > 0 && (times[at - 1] as number) > time) at--;
    times.splice(at, 0, time);
  }
  return at;
}

/** Whether the events do not all fit in one window, which only a late event can bring about. */
export function isScattered({ times }: Counted, window: number): boolean {
  return times.length > 1 && (times[times.length - 1] as number) - (times[0] as number) > window;
}

/** The events of each window that holds `time`, less those ranges that lie within another. */
export function windowsAround({ times }: Counted, window: number, time: number): Range[] {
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

/** Forgets the events before `time`, and says how many there were. */
export function forgetBefore({ times }: Counted, time: number): number {
  const kept = times.findIndex((seenAt) => seenAt >= time);
  return times.splice(0, kept < 0 ? times.length : kept).length;
}

/** Moves the window to the oldest event that is left. Gives false if there is none. */
export function slide<State>(operation: OpenOperation<State, never>, { times: [oldest] }: Counted): boolean {
  if (oldest === undefined) return false;
  operation.moveWindow(oldest);
  operation.trace('slid');
  return true;
}

/** A window may slide as far as its newest event. */
export function lastSlide(counted: Counted | undefined, window: number): number {
  return (counted?.times.at(-1) ?? -Infinity) + window + 1;
}
