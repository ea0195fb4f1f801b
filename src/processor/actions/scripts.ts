/** The programs whose verdicts rules wait for, by the ticket that the runtime gives back. */
export class PendingScripts {
  private readonly waiting = new Map<number, (succeeded: boolean) => void>();
  private lastTicket = 0;

  add(onVerdict: (succeeded: boolean) => void): number {
    this.waiting.set(++this.lastTicket, onVerdict);
    return this.lastTicket;
  }

  finish(ticket: number, succeeded: boolean): void {
    const onVerdict = this.waiting.get(ticket);
    this.waiting.delete(ticket);
    onVerdict?.(succeeded);
  }
}
