import { wholeValue } from '../../../events/field-value.js';

/**
 * A sum with no rounding error, kept as doubles that share no binary digit (Shewchuk's expansion). Taking a number out
 * again leaves no trace, so a window's sum does not hang on what has passed through it, or on where a restore began.
 */
export class ExactSum {
  /** Smallest first. */
  private readonly parts: number[] = [];

  add(value: number | bigint): void {
    if (typeof value === 'number') this.addDouble(value);
    else {
      for (let rest = value; rest !== 0n; rest -= BigInt(Number(rest))) this.addDouble(Number(rest));
    }
  }

  /** A whole sum is exact, and any other is the nearest double. */
  get value(): number | bigint {
    const nearest = this.nearest();
    if (Math.abs(nearest) <= Number.MAX_SAFE_INTEGER || !this.parts.every(Number.isInteger)) return nearest;
    return wholeValue(this.parts.reduce((sum, part) => sum + BigInt(part), 0n));
  }

  private addDouble(value: number): void {
    const { parts } = this;
    let carried = value;
    let kept = 0;
    for (const part of parts) {
      const sum = carried + part;
      const lost = Math.abs(carried) >= Math.abs(part) ? part - (sum - carried) : carried - (sum - part);
      if (lost !== 0) parts[kept++] = lost;
      carried = sum;
    }
    if (carried !== 0) parts[kept++] = carried;
    parts.length = kept;
  }

  private nearest(): number {
    const { parts } = this;
    let sum = 0;
    for (let at = parts.length - 1; at >= 0; at--) {
      const part = parts[at] as number;
      const rounded = sum + part;
      const lost = part - (rounded - sum);
      sum = rounded;
      if (lost === 0) continue;
      // If that was a tie, the smaller parts decide it.
      const beyond = sum + 2 * lost;
      return Math.sign(parts[at - 1] ?? 0) === Math.sign(lost) && beyond - sum === 2 * lost ? beyond : sum;
    }
    return sum;
  }
}
