import type { Bytes } from '../base/text.js';

/** Match variables by name. Numbered ones have their number as the name. */
export type NamedValues = Map<string, Bytes | undefined>;

/** What rules match: a line of a file, a record of a topic or a synthetic event. */
export interface Event {
  /** What patterns see. */
  readonly line: Bytes;
  /** Whole seconds since the epoch, if a field of its record gives its time. */
  readonly time?: number | undefined;
  /** They may be made on first use, so read them only if a rule needs them. */
  readonly fields?: NamedValues | undefined;
}
