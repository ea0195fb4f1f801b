/** Seconds to wait before the next try, when `retries` have been made. It grows by one interval every ten. */
export function resumeDelay(retries: number, interval: number, most = 1800): number {
  return Math.min((Math.floor(retries / 10) + 1) * interval, Math.max(most, interval));
}
