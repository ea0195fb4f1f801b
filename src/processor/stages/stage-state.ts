import { wholeSeconds } from '../../base/time.js';
import type { FrontierState } from './frontier.js';
import type { HandoverState } from './migration.js';
import type { ReorderState } from './reorder-buffer.js';
import type { Header } from './shuffle-format.js';

/** What a correlate stage saves beside its engine's state. */
export interface StageState {
  readonly partitions: number;
  /** In ms; 0 before the engine has started. */
  readonly clock: number;
  readonly forwards: number;
  readonly buffer: ReorderState;
  readonly frontier: FrontierState;
  readonly handover: HandoverState;
  /** Kept until the records that it speaks of are all handled. */
  readonly format1?: Format1Positions;
}

/** Format 1 read each sender's records in order, and saved how far it had come with each. */
export interface Format1Positions {
  readonly front: number;
  readonly lanes: readonly (readonly [sender: string, { readonly offset: number; readonly skip: number }])[];
}

interface Format1State extends Pick<StageState, 'partitions' | 'clock' | 'forwards' | 'handover'> {
  readonly inbox: Format1Positions;
  readonly merge: FrontierState['inputs'];
}

export function parseStageState(json: string): StageState {
  const state = JSON.parse(json) as StageState | Format1State;
  if (!('inbox' in state)) return state;
  const { inbox, merge, ...rest } = state;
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
  if (offset >= front || header.kind === 'marks') return 0;
  const sender =
    header.kind === 'events' ? header.mark.input : header.kind === 'forwards' ? 'forwards' : `handover ${header.from}`;
  const position = lanes.find(([name]) => name === sender)?.[1];
  if (!position || offset < position.offset) return Infinity;
  return offset === position.offset ? position.skip : 0;
}
