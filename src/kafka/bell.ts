const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** A sleep that others can cut short, for one sleeper. A ring with nobody asleep is not remembered. */
export class Bell {
  private wake: (() => void) | undefined;

  wait(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(() => this.ring(), Math.min(Math.ceil(ms), LONGEST_TIMER_MS));
      this.wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  ring(): void {
    this.wake?.();
    this.wake = undefined;
  }
}
