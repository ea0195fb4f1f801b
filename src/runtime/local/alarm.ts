/** Lets the run loop sleep until a time, or until something happens. */
export class Alarm {
  private rung = false;
  private wakeSleeper: (() => void) | undefined;

  /** A ring with nobody asleep cuts the next sleep short. */
  readonly ring = (): void => {
    this.rung = true;
    this.wakeSleeper?.();
  };

  /** Always gives the event loop a full turn, so that signals and pipes are served. */
  async sleep(ms: number): Promise<void> {
    if (!this.rung && ms > 0) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.wakeSleeper = resolve;
        timer = setTimeout(resolve, ms);
      });
      clearTimeout(timer);
      this.wakeSleeper = undefined;
    }
    await new Promise((resolve) => setImmediate(resolve));
    this.rung = false;
  }
}
