export const DAY_MS = 86_400_000;

/** The start of the second that a time in ms lies in. */
export function wholeSeconds(ms: number): number {
  return Math.floor(ms / 1000) * 1000;
}

/** Seconds on a clock that never steps. */
export function monotonicSeconds(): number {
  return performance.now() / 1000;
}
