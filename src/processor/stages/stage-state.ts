// What a correlate stage saves beside its engine's state, and the JSON that holds it. See docs/formats.md.

import { wholeSeconds } from '../../base/time.js';
import type { CombinedWatermarkState } from './combined-watermark.js';
import type { MigrationState } from './migration-protocol.js';
import type { ReorderState } from './reorder-buffer.js';
import type { Header } from './shuffle-format.js';

export interface StageState {
  readonly partitions: number;
  /** In ms; 0 before the engine has started. */
  readonly clock: number;
  readonly forwards: number;
  readonly buffer: ReorderState;
  readonly combinedWatermark: CombinedWatermarkState;
  readonly migration: MigrationState;
  /** Kept until the records that it speaks of are all handled. */
  readonly format1?: Format1Positions;
}

/** Format 1 read each sender's records in order, and saved how far it had come with each. */
export interface Format1Positions {
  readonly front: number;
  /** The position of each sender. */
  readonly lanes: readonly (readonly [sender: string, { readonly offset: number; readonly skip: number }])[];
}

/** The state as the topic holds it. Its keys, and their order, are part of the format. */
interface StoredState extends Omit<StageState, 'combinedWatermark' | 'migration'> {
  readonly frontier: Pick<CombinedWatermarkState, 'first' | 'time' | 'before'> & {
    readonly inputs: readonly (readonly [string, { time: number; quiet: number; ended: number; plan?: string }])[];
    readonly sightings: CombinedWatermarkState['arrivals'];
  };
  readonly handover: { readonly running: boolean; readonly standings: MigrationState['statuses'] };
}

interface Format1State extends Pick<StoredState, 'partitions' | 'clock' | 'forwards' | 'handover'> {
  readonly inbox: Format1Positions;
  readonly merge: StoredState['frontier']['inputs'];
}

export function formatStageState({ combinedWatermark, migration, format1, ...rest }: StageState): string {
  const { inputs, arrivals, ...times } = combinedWatermark;
  const stored: StoredState = {
    ...rest,
    frontier: {
      inputs: inputs.map(([name, { time, idleThrough, ...more }]) => [name, { time, quiet: idleThrough, ...more }]),
      sightings: arrivals,
      ...times,
    },
    handover: { running: migration.complete, standings: migration.statuses },
    format1,
  };
  return JSON.stringify(stored);
}

export function parseStageState(json: string): StageState {
  const stored = JSON.parse(json) as StoredState | Format1State;
  const { frontier, handover, ...rest } = 'inbox' in stored ? fromFormat1(stored) : stored;
  const { inputs, sightings, ...times } = frontier;
  return {
    ...rest,
    combinedWatermark: {
      inputs: inputs.map(([name, { quiet, ...more }]) => [name, { ...more, idleThrough: quiet }]),
      arrivals: sightings,
      ...times,
    },
    migration: { complete: handover.running, statuses: handover.standings },
  };
}

function fromFormat1({ inbox, merge, ...rest }: Format1State): StoredState {
  // What was waiting is read as if it were new, less what `handledInFormat1` takes away.
  const first = Math.min(inbox.front, ...inbox.lanes.map(([, { offset }]) => offset));
  const inputs = merge.map(([name, progress]) => [name, { ...progress, time: wholeSeconds(progress.time) }] as const);
  return {
    ...rest,
    buffer: { front: first, first, unfinished: [] },
    frontier: { inputs, sightings: [], first: rest.clock, time: rest.clock, before: wholeSeconds(rest.clock) },
    format1: inbox,
  };
}

/** How many of a record's events the release before had handled: Infinity for the whole record. */
export function handledInFormat1({ front, lanes }: Format1Positions, offset: number, header: Header): number {
  if (offset >= front || header.kind === 'watermarks') return 0;
  const sender =
    header.kind === 'events'
      ? header.watermark.input
      : header.kind === 'forwards'
        ? 'forwards'
        : `handover ${header.from}`;
  const position = lanes.find(([name]) => name === sender)?.[1];
  if (!position || offset < position.offset) return Infinity;
  return offset === position.offset ? position.skip : 0;
}
