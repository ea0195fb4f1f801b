/** An engine's time, in seconds since the epoch. Only its scheduler moves it. */
export class Clock {
  /** It is -Infinity until the clock starts. */
  now = Number.NEGATIVE_INFINITY;
  startedAt = Number.NEGATIVE_INFINITY;
  /** The seconds by which the current event, and all that it raises at once, is behind `now`. */
  lag = 0;

  get started(): boolean {
    return this.now !== Number.NEGATIVE_INFINITY;
  }

  /** The current event's own second; for a timer, the clock's. */
  get eventTime(): number {
    return this.now - this.lag;
  }
}
