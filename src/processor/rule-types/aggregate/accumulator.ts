import type { Bytes } from '../../../base/text.js';
import type { FieldValue } from '../../../events/field-value.js';

/**
 * Keeps one aggregate up to date as events enter and leave a window. What an event gives is its *part*, which is saved,
 * so it is plain JSON. All that an accumulator holds follows from the parts in the window.
 */
export interface Accumulator<Part = unknown> {
  /** `json` is the value of the aggregate's argument. Null if it adds nothing. */
  partOf(json: Bytes, time: number): Part | null;
  /** One part that stands for two of the same second, if there is one. That keeps a busy window small. */
  merge(earlier: Part, later: Part): Part | undefined;
  add(part: Part, time: number): void;
  /** Parts leave in order of time. */
  remove(part: Part, time: number): void;
  /** Undefined if there is none, as for the mean of nothing. */
  value(): FieldValue | undefined;
}
