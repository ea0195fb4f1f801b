/** In the order in which they are served when several are waiting. */
const NAMES = ['HUP', 'ABRT', 'USR1', 'USR2', 'INT', 'TERM'] as const;

export type SignalName = (typeof NAMES)[number];

/** Notes signals as they arrive, for the run loop to serve between two lines. */
export class Signals {
  onArrival: (name: SignalName) => void = () => {};
  /** A SIGTERM has come from outside, not from a rule. */
  terminated = false;
  private readonly waiting = new Set<SignalName>();

  /** From here on none of them ends the process by itself. */
  listen(): void {
    process.on('SIGTERM', () => {
      this.terminated = true;
    });
    for (const name of NAMES) process.on(`SIG${name}`, () => this.emulate(name));
  }

  emulate(name: string): void {
    const known = NAMES.find((other) => other === name.toUpperCase());
    if (!known) throw new Error(`${JSON.stringify(name)} is not one of ${NAMES.join(', ')}`);
    this.waiting.add(known);
    this.onArrival(known);
  }

  get pending(): boolean {
    return this.waiting.size > 0;
  }

  take(): SignalName[] {
    return NAMES.filter((name) => this.waiting.delete(name));
  }
}
