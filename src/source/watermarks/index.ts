// Gives each record of an input partition a time, and works out the partition's watermark. A "stamp" is the time that a
// record claims, which may be wrong. Start with partition-time.ts.

export type { EndObservation } from './arrivals.js';
export { EventTime } from './event-time.js';
export { type Lookahead, NO_LOOKAHEAD, type Stamped } from './lookahead.js';
export type { PartitionTime, TimeAnomaly, TimeLimits, TimeObserver, TimeState } from './partition-time.js';
export { RecordTime } from './record-time.js';
export { LONGEST_HOLD_MS } from './recovery.js';
