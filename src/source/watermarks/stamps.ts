// The limits beyond which a timestamp cannot be right, and the likely causes of one that is not.

import { DAY_MS } from '../../base/time.js';

/** No record of Kafka's is older, and seconds that are taken for milliseconds give January 1970. */
export const OLDEST_STAMP = Date.UTC(1980, 0);
/** A stamp this far behind its partition is no late record but a wrong one. */
export const FURTHEST_BEHIND_MS = 3650 * DAY_MS;
/** And so is a partition's first stamp that is this far behind those after it. */
export const FURTHEST_FIRST_MS = 300 * DAY_MS;

const UNITS = [
  ['seconds', 1000],
  ['microseconds', 1e-3],
  ['nanoseconds', 1e-6],
] as const;

/** If the stamp would be of the years up to `now` in another unit: that unit, and the time in ms. */
export function inOtherUnit(stamp: number, now: number): { unit: string; time: number } | undefined {
  for (const [unit, factor] of UNITS) {
    const time = Math.round(stamp * factor);
    if (time > now - FURTHEST_BEHIND_MS && time < now + DAY_MS) return { unit, time };
  }
  return undefined;
}

/** Why a stamp may be decades off. */
export function causeOfWrong(stamp: number, now: number): string {
  const unit = inOtherUnit(stamp, now)?.unit;
  return unit
    ? `it looks like ${unit}, where Kafka takes milliseconds`
    : "its producer's clock may never have been set";
}
