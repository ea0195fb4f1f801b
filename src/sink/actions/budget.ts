/** Called once, when an action has been done or has failed. */
export type Done = (error?: Error) => void;

/** What one waiting message costs beyond its text. */
const OVERHEAD = 200;

/** The memory that all slow receivers share. */
export class Budget {
  used = 0;
  /** Rises whenever a receiver takes a message, which tells a slow receiver from a stalled one. */
  progress = 0;

  constructor(readonly limit: number) {}
}

/** One receiver's share of the budget. */
export class BudgetShare {
  private used = 0;

  constructor(private readonly budget: Budget) {}

  /** Counts a message until the returned callback is called. If there is no room, fails it and returns nothing. */
  admit(length: number, done: Done): Done | undefined {
    const { budget } = this;
    const cost = length + OVERHEAD;
    if (this.used > 0 && (this.used + cost > budget.limit / 4 || budget.used + cost > budget.limit)) {
      done(new Error('the receiver is too far behind (see --output-buffer)'));
      return undefined;
    }
    this.used += cost;
    budget.used += cost;
    return (error) => {
      this.used -= cost;
      budget.used -= cost;
      if (!error) budget.progress++;
      done(error);
    };
  }
}
