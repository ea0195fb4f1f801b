// Checks a timestamp that jumps ahead against the records after it. In a backlog nothing else tells when a record
// arrived. They arrived later still, so if they are stamped earlier, either its stamp is ahead or they were held back.

import type { Bytes } from '../../base/text.js';

/** What is known of a record before it has a time. */
export interface Stamped {
  readonly offset: number;
  /** In ms; 0 or less if it has none. */
  readonly timestamp: number;
  keyText(): Bytes | null;
}

/** The records that follow one: `records` from the index `from` on. */
export interface Lookahead {
  readonly records: readonly Stamped[];
  readonly from: number;
  /** The partition holds no more for now. */
  readonly idle: boolean;
  /** No more can be had, or waited for. */
  readonly complete: boolean;
}

export const NO_LOOKAHEAD: Lookahead = { records: [], from: 0, idle: false, complete: false };
/** How many of the following records are looked at. */
export const LOOKAHEAD_RECORDS = 512;
/** A step of time up to this is accepted with no lookahead. */
export const STEP_MS = 2000;

export function areEnough({ records, from, complete }: Lookahead): boolean {
  return complete || records.length - from >= LOOKAHEAD_RECORDS;
}

/** The first `count` of them whose stamps lie within those bounds. */
export function within(
  { records, from }: Lookahead,
  least: number,
  most: number,
  count = LOOKAHEAD_RECORDS,
): Stamped[] {
  const found: Stamped[] = [];
  for (let i = from, end = Math.min(records.length, from + LOOKAHEAD_RECORDS); i < end && found.length < count; i++) {
    const record = records[i] as Stamped;
    if (record.timestamp >= least && record.timestamp <= most) found.push(record);
  }
  return found;
}

export interface Vote {
  /** Whether most sources have leapt with the record, or most have stayed behind. A key counts once, however chatty. */
  readonly most: 'leapt' | 'stayed' | 'neither';
  /** The keys alone show that most have stayed. */
  readonly outvoted: boolean;
  /** Its source keeps that lead while the others go on. Producers that catch up after an outage do not look so. */
  readonly steady: boolean;
}

/**
 * Sorts the following records into those that go on from `base`, the time reached, and those that jump with `record`.
 */
export function takeVote(record: Stamped, lookahead: readonly Stamped[], base: number, maxLead: number): Vote {
  const own = record.keyText();
  const lead = record.timestamp - base;
  const [leapers, stayers] = [new Set([own]), new Set<Bytes | null>()];
  let [reached, leapt, stayed] = [base, 0, 0];
  let [sameLead, steady] = [false, false];
  for (const later of lookahead) {
    const [stamp, key] = [later.timestamp, later.keyText()];
    if (stamp < reached - maxLead) continue;
    if (stamp - reached > lead / 2) {
      leapt++;
      leapers.add(key);
      sameLead ||= stayed > 0 && key === own && Math.abs(stamp - reached - lead) <= Math.min(lead, maxLead) / 4;
    } else {
      stayed++;
      stayers.add(key);
      reached = Math.max(reached, stamp);
      steady ||= sameLead;
    }
  }
  // Records with no key may be one source's or many's, so their number cannot show that time has moved.
  const outvoted = leapers.size < stayers.size;
  if (leapers.size > stayers.size || (stayed < 2 && leapt > stayed)) return { most: 'leapt', outvoted, steady };
  return { most: outvoted || leapt < stayed ? 'stayed' : 'neither', outvoted, steady };
}
