import { DEEPEST_FIELD, type FieldValue, isList } from '../../events/field-value.js';

/** For one expression on one event. Steps are counted and not timed, so that every replay gives the same answer. */
export const MOST_STEPS = 1_000_000;
const BYTES_IN_A_STEP = 32;
/** A search for a text of this length costs as much as one pass. */
const USUAL_PART = 32;
/** The longest text that `+`, `replace` and `join` make. */
export const LONGEST_TEXT = 1 << 20;

/** One expression gave up on one event. It stays usable. */
export class ExpressionLimitError extends Error {
  override readonly name = 'ExpressionLimitError';
}

export class Budget {
  private left = MOST_STEPS;

  spend(steps: number): void {
    this.left -= steps;
    if (this.left < 0) throw new ExpressionLimitError(`the expression took more than ${MOST_STEPS} steps`);
  }

  /** For one pass over so many bytes. */
  scan(length: number): void {
    this.spend(Math.ceil(length / BYTES_IN_A_STEP));
  }

  /** A search that almost succeeds at each place reads the part again each time. */
  search(text: string, part: string): void {
    this.scan((Math.max(0, text.length - part.length) * part.length) / USUAL_PART);
  }

  /** Call it before the text is made. */
  make(length: number): void {
    if (length > LONGEST_TEXT) {
      throw new ExpressionLimitError(`the expression would make a text of more than ${LONGEST_TEXT} bytes`);
    }
    this.scan(length);
  }

  /** For one value on a walk through lists and maps. */
  descend(depth: number): void {
    if (depth > DEEPEST_FIELD) throw new ExpressionLimitError(`a value is nested more than ${DEEPEST_FIELD} deep`);
    this.spend(1);
  }

  /** A list may hold one value many times, and so be far larger than the work of making it. */
  weigh(value: FieldValue | undefined, depth = 0): void {
    this.descend(depth);
    if (typeof value === 'string') this.scan(value.length);
    else if (isList(value)) for (const item of value) this.weigh(item, depth + 1);
    else if (typeof value === 'object' && value !== null) {
      for (const key of Object.keys(value)) {
        this.scan(key.length);
        this.weigh(value[key], depth + 1);
      }
    }
  }
}
