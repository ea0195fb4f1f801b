// Where a match task stands. It is saved twice in each commit: with the group's offset, where it is quick to read and
// Kafka's tools can see it, and in the state topic, where it cannot expire. See docs/formats.md.

import { SecantError } from '../../../base/errors.js';
import { wholeSeconds } from '../../../base/time.js';
import type { LogHistory } from '../../../kafka/index.js';
import type { Unfinished } from '../../../source/formats/line-joiner.js';
import type { TimeState } from '../../../source/watermarks/index.js';

/** The next event to be matched. */
export interface EventOffset extends Pick<LogHistory, 'leaderEpoch'> {
  readonly offset: number;
  /** How many events of the record at `offset` are done. */
  readonly index?: number;
}

/** Where to read on. With `unfinished`, that is the first piece of a split line, and `index` is of the record `until`. */
export interface ResumeOffset extends EventOffset {
  readonly unfinished?: Unfinished;
}

export interface InputPosition extends ResumeOffset, LogHistory {
  /** The latest time of any event that was sent on. */
  readonly furthest?: number;
  /** How often this topic's log was cut back, after which the same offsets name other records. */
  readonly cuts?: number;
  /** The system time at which the partition was last in reach. */
  readonly at?: number;
  readonly time?: TimeState;
  /** Multi-line buffers are saved in the state topic. */
  readonly buffers?: boolean;
}

/** The entity that holds it. No key of the engine starts with a space. */
export const POSITION_KEY = ' position';
const FORMAT = 2;

/** What the metadata of a committed offset says. */
export type Metadata =
  /** A task committed it. */
  | { readonly kind: 'position'; readonly position: InputPosition; readonly inStateTopic: boolean }
  /** The group had no offset, and was given one that passes over so many records. */
  | { readonly kind: 'first'; readonly skipped: number }
  /** Another tool set it. */
  | { readonly kind: 'foreign' };

export function firstMetadata(skipped: number): string {
  return `secant${FORMAT} first ${skipped}`;
}

export function metadataOf(position: InputPosition): string {
  return `secant${FORMAT} ${JSON.stringify(position)}`;
}

export function readMetadata(offset: number, metadata = ''): Metadata {
  const [, format = '0', body = ''] = /^secant(\d+) (.*)$/s.exec(metadata) ?? [];
  if (Number(format) > FORMAT) {
    const cure = `this release reads format ${FORMAT}: run the newer`;
    throw new SecantError('state', `the offsets have format ${format}, and ${cure}`);
  }
  const [, ms, buffers] = (format === '1' && /^(\d+)( b)?$/.exec(body)) || [];
  if (ms !== undefined) {
    const latest = Number(ms);
    const time = { watermark: wholeSeconds(latest), latest, first: latest };
    const position = { offset, at: latest, furthest: latest, time, buffers: buffers !== undefined };
    return { kind: 'position', position, inStateTopic: false };
  }
  const skipped = /^first (\d+)$/.exec(body)?.[1];
  if (skipped !== undefined) return { kind: 'first', skipped: Number(skipped) };
  const position = format === `${FORMAT}` ? parsePosition(body) : undefined;
  // Some tools move an offset and leave its metadata.
  return position?.offset === offset ? { kind: 'position', position, inStateTopic: true } : { kind: 'foreign' };
}

export function parsePosition(json: string | undefined): InputPosition | undefined {
  try {
    const position = JSON.parse(json ?? '') as InputPosition;
    return Number.isInteger(position.offset) ? position : undefined;
  } catch {
    return undefined;
  }
}
