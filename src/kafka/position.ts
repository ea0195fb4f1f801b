import type { Cluster } from './cluster.js';
import { BrokerError, Code, check, refusedWith } from './faults.js';
import { epochEndRequest } from './fetch.js';
import type { Leader } from './metadata.js';
import type { EpochStart } from './records/batches.js';
import type { LogHistory, Loss, OffsetRange, TopicPartition } from './types.js';

/** An offset, and what is known of the log that it is an offset of. */
export interface Position {
  readonly offset: number;
  readonly topicId: string | undefined;
  /** The latest leader epochs before the offset, oldest first. */
  readonly epochs: readonly EpochStart[];
  /** The partition has been absent since. */
  readonly absent?: boolean | undefined;
}

/** Where reading goes on after a loss. */
export interface Move {
  readonly position: Position;
  readonly cause: Loss['cause'];
}

const EPOCHS_KEPT = 16;

export function epochOf({ epochs }: Position): number | undefined {
  return epochs.at(-1)?.epoch;
}

/** `last` is the position that the caller was last given. */
export function positionAt(offset: number, history: LogHistory, last: Position | undefined): Position {
  const { topicId = last?.topicId, leaderEpoch: epoch = -1 } = history;
  const passed = last?.topicId === topicId && offset <= (last?.offset ?? -1) ? last : undefined;
  const epochs = passed?.epochs.filter((start) => start.offset <= offset) ?? [];
  return { offset, topicId, epochs: epoch < 0 ? epochs : extended(epochs, { epoch, offset }), absent: passed?.absent };
}

/** The position after a fetch from this leader. */
export function advanced(from: Position, leader: Leader, offset: number, seen: readonly EpochStart[]): Position {
  // Some services that speak Kafka's protocol leave any number in a batch's epoch.
  let epochs = seen.filter(({ epoch }) => epoch >= 0 && epoch <= leader.epoch).reduce(extended, from.epochs);
  // With no record read yet, all that is known is that the offset was in this leader's log.
  if (epochs.length === 0 && leader.epoch >= 0) epochs = [{ epoch: leader.epoch, offset }];
  return { offset, topicId: leader.topicId ?? from.topicId, epochs };
}

function extended(epochs: readonly EpochStart[], start: EpochStart): readonly EpochStart[] {
  if (epochs.at(-1)?.epoch === start.epoch) return epochs;
  return [...epochs.filter(({ epoch }) => epoch < start.epoch), start].slice(-EPOCHS_KEPT);
}

/** Without both IDs, all that tells is that the topic was seen to be gone. */
export function isOfEarlierTopic({ topicId, absent, offset }: Position, leader: Leader): boolean {
  return topicId !== undefined && leader.topicId !== undefined ? topicId !== leader.topicId : !!absent && offset > 0;
}

export function toStartOf({ start, topicId }: OffsetRange, cause: Loss['cause']): Move {
  return { position: { offset: start, topicId, epochs: [] }, cause };
}

/** Where to go on from an offset that is outside the leader's log. */
export function intoRange(position: Position, leader: Leader, range: OffsetRange): Move {
  const { offset } = position;
  if (offset < range.start) return toStartOf(range, 'retention');
  if (offset <= range.end) throw new BrokerError(Code.leaderNotAvailable);
  // A log is cut back only by an election. Where topics have no IDs, that tells a new topic from a shortened one.
  const noElection = (epochOf(position) ?? -1) >= leader.epoch && leader.epoch >= 0;
  if (noElection && position.topicId === undefined) return toStartOf(range, 'recreation');
  return { position: { offset: range.stable, topicId: range.topicId, epochs: [] }, cause: 'truncation' };
}

/** Where the leader's log parts from the one that was read, if it does before the position. */
export async function findTruncation(
  cluster: Cluster,
  at: TopicPartition,
  position: Position,
  leader: Leader,
): Promise<Move | undefined> {
  let { offset, epochs } = position;
  for (let ours = epochs.at(-1); ours && ours.epoch < leader.epoch; ours = epochs.at(-1)) {
    const theirs = await epochEnd(cluster, at, leader, ours.epoch);
    if (!theirs) break;
    // The leader never had our later epochs, so its log is another one from where they began.
    const unshared = epochs.find(({ epoch }) => epoch > theirs.epoch);
    offset = Math.min(offset, theirs.endOffset, unshared?.offset ?? offset);
    epochs = epochs.filter(({ epoch }) => epoch <= theirs.epoch);
    if (!unshared) break;
  }
  if (offset === position.offset) return undefined;
  return {
    position: { ...position, offset, epochs: epochs.filter((start) => start.offset <= offset) },
    cause: 'truncation',
  };
}

/** Undefined if the leader cannot tell. */
async function epochEnd(cluster: Cluster, at: TopicPartition, leader: Leader, epoch: number) {
  try {
    const answer = await cluster.lookup.to(leader.address).ask(epochEndRequest(at, leader, epoch));
    check(answer.errorCode);
    return answer.epoch < 0 || answer.endOffset < 0 ? undefined : answer;
  } catch (error) {
    if (refusedWith(error, Code.unsupportedVersion)) return undefined;
    throw error;
  }
}
