const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** A sleep that others can cut short. Any number may sleep, and one `notify` wakes them all. */
export class Wakeup {
  private readonly sleepers = new Set<() => void>();
  private notified = false;

  notify(): void {
    this.notified = true;
    if (this.sleepers.size > 0) for (const wake of this.sleepers) wake();
  }

  /** Ends at the next `notify`, or after the time. One that came earlier does not count. */
  sleep(ms: number): Promise<void> {
    return this.next(Math.ceil(ms));
  }

  /**
   * For one loop that cannot look at all that might wake it: a `notify` since its last rest cuts this one short.
   * It always gives the event loop a full turn, so that signals and pipes are served.
   */
  async rest(ms: number): Promise<void> {
    if (!this.notified && ms > 0) await this.next(ms);
    await new Promise((resolve) => setImmediate(resolve));
    this.notified = false;
  }

  /** Resolves with whether the condition came true in time. With no time given, it does not keep the process alive. */
  async until(condition: () => boolean, seconds = Number.POSITIVE_INFINITY): Promise<boolean> {
    const deadline = performance.now() + seconds * 1000;
    while (!condition()) {
      const left = deadline - performance.now();
      if (left <= 0) return false;
      await this.next(Number.isFinite(left) ? left : undefined);
    }
    return true;
  }

  private next(ms: number | undefined): Promise<void> {
    return new Promise((resolve) => {
      const wake = () => {
        clearTimeout(timer);
        this.sleepers.delete(wake);
        resolve();
      };
      const timer = ms === undefined ? undefined : setTimeout(wake, Math.min(ms, LONGEST_TIMER_MS));
      this.sleepers.add(wake);
    });
  }
}
