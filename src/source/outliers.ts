// Tells an outlier, such as a date with the wrong year, from a true step in time, by the timestamps around it.

/** How many later timestamps are looked at. */
export const LOOKAHEAD = 15;
/** Steps up to this are too small to do harm, and too common to look into. */
export const SMALL_STEP = 1;
/** How far a timestamp may be ahead of the real time, as no two clocks quite agree. */
export const SLACK = 5;
/** A date with the wrong year is at least this far off. */
const YEAR = 360 * 86_400;
/** With this many timestamps close together, a log has shown that it does not go silent for long. */
const STEADY = 10;
const LONG_STEP = 600;
/** Zones differ by quarters of an hour, up to this many seconds. */
const MOST_ZONE_OFFSET = 14 * 3600;

export interface Surroundings {
  /** The latest time that was accepted; 0 before the first. */
  readonly latest: number;
  /** In how many steps the log came to `latest`, since it began or last leapt by more than `maxJump`. */
  readonly steps: number;
  /** The timestamps that follow, as far as they are known. */
  readonly lookahead: readonly number[];
  /** The real time. */
  readonly now: number;
  readonly maxJump: number;
  readonly live: boolean;
}

const most = (times: readonly number[], test: (time: number) => boolean) =>
  2 * times.filter(test).length > times.length;

function fallBack(lookahead: readonly number[], below: number): boolean {
  const isBehind = (time: number) => time < below;
  return lookahead.length >= 2 && (lookahead.slice(0, 2).every(isBehind) || most(lookahead, isBehind));
}

function isFirstOutlier(time: number, { lookahead, now, maxJump, live }: Surroundings): boolean {
  const [next] = lookahead;
  const ahead = time - now;
  if (next === undefined) {
    const isOtherZone = ahead <= MOST_ZONE_OFFSET + SLACK && (ahead + SLACK) % 900 <= 2 * SLACK;
    return live && ahead > SLACK && !isOtherZone;
  }
  // A machine that boots with no clock starts its log in 1970, for several lines.
  if (most(lookahead, (other) => other > time + 10 * YEAR)) return true;
  // Of just two times that disagree, the second is as likely to be late as the first is to be an outlier.
  if (lookahead.length === 1) return ahead > SLACK && (next <= now + SLACK || next < time - maxJump);
  if (most(lookahead, (other) => other < time - maxJump)) return true;
  const isSteady = lookahead.length >= STEADY && Math.max(...lookahead) - next <= maxJump;
  const standsAlone = next < time - SLACK && fallBack(lookahead, time - SLACK);
  return standsAlone || Math.min(...lookahead) - time > (isSteady ? maxJump : YEAR);
}

/** For a time that is later than `latest`. */
export function isOutlier(time: number, around: Surroundings): boolean {
  const { latest, steps, now, maxJump, live } = around;
  if (latest === 0) return isFirstOutlier(time, around);
  const step = time - latest;
  if (step > maxJump && most(around.lookahead, (other) => other < time - maxJump)) return true;
  // Lines that are late in any case say nothing about this one.
  const lookahead = around.lookahead.filter((other) => other >= latest);
  const halfway = time - Math.max(step / 2, SMALL_STEP);
  if (fallBack(lookahead, halfway)) return true;
  if (lookahead.some((other) => other >= halfway)) return false;

  // Nothing bears it out, so only what is known of the log and of the real time can speak against it.
  if (time > now + SLACK && (latest <= now + SLACK || step > (live ? LONG_STEP : YEAR))) return true;
  if (lookahead.length > 0) return steps > 0 && step >= LONG_STEP;
  return step > (steps >= STEADY ? maxJump : steps > 0 ? YEAR : Infinity);
}
