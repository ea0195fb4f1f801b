import { Level, type Log } from '../base/log.js';

/** For each input, and for all. Beyond these, only a reason that is new is told. */
const MOST_WARNINGS_OF_INPUT = 3;
const MOST_WARNINGS = 20;
const MOST_REASONS = 10;
/** A run that goes on for months must not fall silent about them. */
const QUIET_MS = 3_600_000;

/** Counts the lines that rules could not see as they were meant, and reports a few of them and the total. */
export class BadLines {
  private readonly warnings = new Map<string, number>();
  private readonly reasons = new Set<string>();
  private warned = 0;
  private quietUntil = 0;

  constructor(
    private readonly log: Log,
    private readonly numbers: { badLines: number },
  ) {}

  /** `place` is in the input of that name. */
  add(input: string, place: string, reason: string): void {
    this.numbers.badLines++;
    if (Date.now() > this.quietUntil) {
      this.quietUntil = Date.now() + QUIET_MS;
      this.warnings.clear();
      this.reasons.clear();
      this.warned = 0;
    }
    const count = (this.warnings.get(input) ?? 0) + 1;
    const isNew = !this.reasons.has(reason) && this.reasons.size < MOST_REASONS;
    if (!isNew && (count > MOST_WARNINGS_OF_INPUT || this.warned >= MOST_WARNINGS)) return;
    if (isNew) this.reasons.add(reason);
    this.warnings.set(input, count);
    this.warned++;
    const more = count === MOST_WARNINGS_OF_INPUT ? '; more such lines are only counted' : '';
    this.log(Level.warning, `${place}: ${reason}${more}`);
  }

  conclude(): void {
    const total = this.numbers.badLines;
    if (total > 1) this.log(Level.warning, `${total} lines in all were not in the format that was expected`);
  }
}
