import type { Bytes } from '../base/text.js';
import type { Fields } from './fields.js';

/** What rules match: a line of a file, a record of a topic or a synthetic event. */
export interface Event {
  /** What patterns see. */
  readonly line: Bytes;
  /** Whole seconds since the epoch, if a field of its record gives its time. */
  readonly time?: number | undefined;
  /** How far into its second the time field puts it. That orders the events of different partitions. */
  readonly milliseconds?: number | undefined;
  /** Its time field, if that has no zone or no year. It is read as the input's other timestamps are. */
  readonly timeText?: Bytes | undefined;
  /** They may be made on first use, so read them only if a rule needs them. */
  readonly fields?: Fields | undefined;
}
