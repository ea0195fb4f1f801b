import type { Bytes } from '../../../base/text.js';
import { type Node, type Pattern, sequenceOf } from '../tree.js';
import { actualLine, type CostModel, costModel, lineOfLength } from './cost.js';
import { fidelityOf } from './fidelity.js';
import { leadingRun } from './shortcuts.js';
import { translate } from './translate.js';

/** The model counts a step for each byte that V8 looks at, and overestimates. */
const STEPS_PER_SECOND = 1e9;
/** On a longer line or pattern, V8's stack for backtracking could overflow, which only `exec` below survives. */
const LONGEST_DIRECT_LINE = 8192;
const LONGEST_DIRECT_SOURCE = 4096;
/** V8's compiler has no limit of its own that it reports in good time. */
const LONGEST_SOURCE = 200_000;

/** What V8 has found in bytes is bytes. */
export function groupsIn(match: readonly (string | undefined)[]): readonly (Bytes | undefined)[] {
  return match as readonly (Bytes | undefined)[];
}

/** A pattern as a V8 RegExp. V8 cannot be interrupted, so it only gets lines on which its worst case is affordable. */
export class NativeRegex {
  /** Every line up to this length is safe. It grows as longer lines come. */
  private safeLength = -1;
  private unsafeLength = Infinity;

  private constructor(
    readonly regexp: RegExp,
    /** If not, V8 still finds where the match starts. */
    readonly isExact: boolean,
    private readonly numbers: readonly number[] | undefined,
    private readonly cost: CostModel,
    private readonly budget: number,
  ) {}

  /** Null if V8 could give another answer than Perl. */
  static of(pattern: Pattern, timeoutSeconds: number): NativeRegex | null {
    const fidelity = fidelityOf(pattern);
    if (fidelity === 'none') return null;
    const set = leadingRun(pattern);
    const guard: Node[] = set ? [{ kind: 'look', body: { kind: 'set', set }, behind: true, negated: true }] : [];
    const { source, numbers } = translate(sequenceOf([...guard, pattern.root]));
    if (source.length > LONGEST_SOURCE) return null;
    const budget = timeoutSeconds * STEPS_PER_SECOND;
    return new NativeRegex(new RegExp(source), fidelity === 'exact', numbers, costModel(pattern), budget);
  }

  /** Up to this length, `regexp` can be used as it is. */
  get directLength(): number {
    const isPlain = this.isExact && !this.numbers && this.regexp.source.length <= LONGEST_DIRECT_SOURCE;
    return isPlain ? Math.min(this.safeLength, LONGEST_DIRECT_LINE) : -1;
  }

  /** Depends on the line alone, not on those before it. */
  isSafeOn(text: Bytes): boolean {
    while (this.safeLength < text.length && text.length < this.unsafeLength) {
      const middle = Math.ceil((text.length + this.unsafeLength - 1) / 2);
      const length = Math.min(middle, 2 * text.length + 256);
      if (this.cost.steps(lineOfLength(length)) <= this.budget) this.safeLength = length;
      else this.unsafeLength = length;
    }
    return text.length <= this.safeLength || this.cost.steps(actualLine(text)) <= this.budget;
  }

  /** Undefined if the pattern or the line is too large for V8. */
  exec(text: Bytes): RegExpExecArray | null | undefined {
    try {
      return this.regexp.exec(text);
    } catch (error) {
      if (error instanceof RangeError || error instanceof SyntaxError) return undefined;
      throw error;
    }
  }

  groupsOf(match: RegExpExecArray): readonly (Bytes | undefined)[] {
    const groups = groupsIn(match);
    return this.numbers ? this.numbers.map((number) => groups[number]) : groups;
  }
}
