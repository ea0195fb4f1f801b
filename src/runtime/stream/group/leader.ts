// What the leader of the group decides in a rebalance: which version of the rules runs, and which tasks there are.

import type { GroupMember, TopicPartition } from '../../../kafka/index.js';
import { inputName } from '../../../processor/stages/stage.js';
import { partitionsOf, type TopicCounts } from '../input/inputs.js';

/** What a process tells the group's leader. Other releases read it, so its keys are a format. */
export interface MemberInfo {
  /** The versions of the rules that it can run, newest first. */
  readonly versions: readonly string[];
  /** The system time at which it loaded the newest. */
  readonly loadedAt: number;
  /** The sum of the numbers of the stored formats that it writes. A release that does not say writes format 1. */
  readonly formats?: number;
  /** The input partitions that it knows to have a committed offset. */
  readonly topics: TopicCounts;
}

/** What the leader tells every process, beside its tasks. Its keys are a format too. */
export interface AssignmentData {
  readonly version: string;
  readonly topics: TopicCounts;
}

export type TaskName = { readonly stage: 'match' | 'correlate' } & TopicPartition;

export function formatTask({ stage, topic, partition }: TaskName): string {
  return `${stage} ${inputName(topic, partition)}`;
}

export function parseTask(task: string): TaskName {
  const [stage, topic = '', partition] = task.split(/[ /]/);
  return { stage: stage === 'match' ? 'match' : 'correlate', topic, partition: Number(partition) };
}

/**
 * The one version that runs: the one that most processes can run, then the one that is newest for most, then the one
 * loaded last. So an edit takes effect once it has reached every process, and a rolling update at its midpoint.
 */
export function chooseVersion(infos: readonly MemberInfo[]): string {
  const ranked = [...new Set(infos.flatMap(({ versions }) => versions))].map((version) => {
    const backers = infos.filter(({ versions }) => versions[0] === version);
    const holders = infos.filter(({ versions }) => versions.includes(version)).length;
    return { version, holders, backers: backers.length, at: Math.max(0, ...backers.map(({ loadedAt }) => loadedAt)) };
  });
  ranked.sort((a, b) => b.holders - a.holders || b.backers - a.backers || b.at - a.at);
  return ranked[0]?.version ?? '';
}

/**
 * Picks the version, the processes that can run it, and the tasks to spread over them. `written` gives the formats that
 * the topics hold: a release that writes older ones cannot read them, so it has no say.
 */
export async function lead(
  members: readonly GroupMember<MemberInfo>[],
  shuffle: { name: string; partitions: number },
  written: () => Promise<number>,
) {
  const infos = members.map(({ info }) => info);
  const formats = infos.map((info) => info.formats ?? 0);
  // If none is new enough, the newest may try, and their tasks then name the release that is needed.
  const least = new Set(formats).size > 1 ? Math.min(await written(), Math.max(...formats)) : 0;
  const version = chooseVersion(infos.filter((info) => (info.formats ?? 0) >= least));
  const eligible = members.filter(({ info }) => info.versions.includes(version));
  const counts = new Map<string, number>();
  for (const [topic, count] of eligible.flatMap(({ info }) => Object.entries(info.topics))) {
    counts.set(topic, Math.max(count, counts.get(topic) ?? 0));
  }
  const data: AssignmentData = { version, topics: Object.fromEntries(counts) };
  const tasks = [
    partitionsOf(data.topics).map((at) => formatTask({ stage: 'match', ...at })),
    partitionsOf({ [shuffle.name]: shuffle.partitions }).map((at) => formatTask({ stage: 'correlate', ...at })),
  ];
  return { tasks, data, eligible: eligible.map(({ id }) => id) };
}
