import { writeSync } from 'node:fs';
import type { Input } from '../../../source/input.js';

const FIRST_AFTER_MS = 1000;
const EVERY_MS = 250;
const WIPE = '\r\x1b[K';

function duration(seconds: number): string {
  return seconds < 90 ? `${Math.ceil(seconds)} s` : `${Math.round(seconds / 60)} min`;
}

/** One line on a terminal, rewritten in place, that says how far a replay has come. */
export class Progress {
  private readonly startedAt = Date.now();
  private dueAt = this.startedAt + FIRST_AFTER_MS;
  private shown = false;

  /** `logTime` is the event clock, if that is in use. */
  update(inputs: readonly Input[], logTime: number | undefined, now: number): void {
    if (now < this.dueAt) return;
    this.dueAt = now + EVERY_MS;
    const sum = (of: (input: Input) => number) => inputs.reduce((total, input) => total + of(input), 0);
    const parts = [`${String(sum((input) => input.linesHandled)).replace(/\B(?=(?:\d{3})+$)/g, ',')} lines`];
    if (logTime !== undefined) parts.push(`at ${new Date(logTime * 1000).toISOString().replace('.000', '')}`);
    const share = sum((input) => input.bytesRead) / sum((input) => input.size ?? Number.NaN);
    if (share > 0 && share <= 1) {
      parts.unshift(`${Math.floor(share * 100)}%`);
      parts.push(`${duration((((now - this.startedAt) / 1000) * (1 - share)) / share)} left`);
    }
    this.write(parts.join(', '));
    this.shown = true;
  }

  /** Call it before anything else may be written to the terminal. */
  wipe(): void {
    if (this.shown) this.write('');
    this.shown = false;
  }

  private write(text: string): void {
    try {
      writeSync(2, WIPE + text);
    } catch {
      // A terminal that is busy or gone can do without.
    }
  }
}
