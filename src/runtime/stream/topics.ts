// The topics that a stream application owns: their names, their creation, and the check of their settings.

import { SecantError } from '../../base/errors.js';
import { Level, type Log } from '../../base/log.js';
import { DAY_MS } from '../../base/time.js';
import { durabilityRisks, type KafkaClient, type TopicConfig, type TopicDescription } from '../../kafka/index.js';
import { DEFAULT_PARTITIONS, type StreamSettings } from './settings.js';

export interface Topic {
  readonly name: string;
  readonly partitions: number;
}

export type OwnTopics = Readonly<Record<keyof typeof SUFFIXES, Topic>>;

const SUFFIXES = {
  shuffle: 'shuffle',
  state: 'state',
  actions: 'actions',
  events: 'events',
  deadLetters: 'dead-letters',
} as const;

/**
 * Only closed segments are compacted or deleted, so they should close well before the broker's default of 1 GiB.
 * Some services manage segments themselves, and refuse these.
 */
const SEGMENTS = { 'segment.bytes': String(64 << 20), 'segment.ms': String(3_600_000) };
const SHUFFLE = { 'cleanup.policy': 'delete', 'retention.ms': '-1', 'retention.bytes': '-1' };
const STATE = { 'cleanup.policy': 'compact' };

export function checkAppId(appId: string | undefined): string {
  if (appId === undefined) throw new SecantError('usage', 'name the application with --app-id=NAME');
  if (/^[\w.-]{1,200}$/.test(appId)) return appId;
  throw new SecantError('usage', `--app-id: '${appId}' may hold only letters, digits and . _ - (200 at most)`);
}

export function ownTopicNames(appId: string): string[] {
  return Object.values(SUFFIXES).map((suffix) => `${appId}.${suffix}`);
}

type KnownTopic = TopicDescription & { readonly config: TopicConfig };

/** These are only warned of, since an application that ran with them must still start. */
function warnOfRisks(topics: readonly KnownTopic[], log: Log): void {
  for (const risk of new Set(topics.flatMap(durabilityRisks))) {
    const names = topics.filter((topic) => durabilityRisks(topic).includes(risk)).map(({ name }) => name);
    log(Level.warning, `${names.length > 1 ? `topics ${names.join(', ')} have` : `topic ${names[0]} has`} ${risk}`);
  }
}

function demand(topic: KnownTopic, wanted: TopicConfig, danger: string, log: Log): void {
  const hidden = Object.entries(wanted).filter(([key]) => topic.config[key] === undefined);
  if (hidden.length > 0) {
    const settings = hidden.map((setting) => setting.join('=')).join(' and ');
    log(Level.warning, `the brokers do not show whether topic ${topic.name} has ${settings}; if not, ${danger}`);
  }
  const wrong = Object.entries(wanted).filter(([key, value]) => (topic.config[key] ?? value) !== value);
  if (wrong.length === 0) return;
  const found = wrong.map(([key]) => `${key}=${topic.config[key]}`).join(' and ');
  const cure = wrong.map(([key, value]) => `${key}=${value}`).join(' and ');
  throw new SecantError('kafka', `topic ${topic.name} has ${found}, so ${danger}: set ${cure}`);
}

/** Creates the application's topics, and refuses existing ones whose settings could lose or misplace state. */
export async function prepareTopics(
  kafka: KafkaClient,
  appId: string,
  settings: StreamSettings,
  log: Log,
): Promise<OwnTopics> {
  const ensure = async (role: keyof OwnTopics, partitions: number, config: TopicConfig = {}, preferred = {}) => {
    const name = `${appId}.${SUFFIXES[role]}`;
    const { replicationFactor } = settings;
    const topic = await kafka.admin.ensureTopic({ name, partitions, replicationFactor, config, preferred });
    if (topic.created) log(Level.info, `created topic ${name} with ${topic.partitions} partitions`, { topic: name });
    if (topic.config) return { ...topic, config: topic.config };
    throw new SecantError('kafka', `cannot check the settings of topic ${name}: an ACL for DescribeConfigs is missing`);
  };

  const shuffle = await ensure('shuffle', settings.partitions ?? DEFAULT_PARTITIONS, SHUFFLE, SEGMENTS);
  const { partitions } = shuffle;
  if (partitions !== (settings.partitions ?? partitions)) {
    const cause = `--partitions=${settings.partitions}, but topic ${shuffle.name} has ${partitions} partitions`;
    const cure = `the number decides where each key's state lives: keep ${partitions}, or use a new --app-id`;
    throw new SecantError('state', `${cause}; ${cure}`);
  }
  demand(shuffle, SHUFFLE, 'events could be deleted unread', log);

  const [state, actions, events, deadLetters] = await Promise.all([
    ensure('state', partitions, STATE, SEGMENTS),
    ensure('actions', partitions),
    ensure('events', partitions),
    ensure('deadLetters', 1),
  ]);
  if (state.partitions !== partitions) {
    const cause = `topic ${shuffle.name} has ${partitions} partitions and ${state.name} has ${state.partitions}`;
    throw new SecantError('state', `${cause}; their number must never change: start again under a new --app-id`);
  }
  demand(state, STATE, 'state could be deleted', log);
  const tombstonesKept = Number(state.config['delete.retention.ms'] ?? DAY_MS);
  if (tombstonesKept < DAY_MS) {
    const danger = 'a broker that is down for longer could bring deleted state back';
    log(Level.warning, `topic ${state.name} has delete.retention.ms=${tombstonesKept}: ${danger}`);
  }
  warnOfRisks([shuffle, state, actions, events, deadLetters], log);
  return { shuffle, state, actions, events, deadLetters };
}
