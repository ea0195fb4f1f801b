// The settings of `secant stream`.

import type { SettingGroup, SettingsOf } from '../../base/settings.js';
import { kafkaSettings } from '../../kafka/index.js';
import { perlSettings } from '../../perl/settings.js';
import { planSettings } from '../../processor/planning/settings.js';
import { engineSettings } from '../../processor/settings.js';
import { actionFormatSettings } from '../../sink/avro-settings.js';
import { performerSettings } from '../../sink/settings.js';
import { recordSettings } from '../../source/formats/index.js';
import { timestampSettings } from '../../source/timestamps/index.js';
import type { TimeLimits } from '../../source/watermarks/index.js';
import { telemetrySettings } from '../../telemetry/index.js';
import { logSettings } from '../../telemetry/logger.js';
import { pluginSettings } from '../plugins/index.js';
import { applicationSettings, ruleSettings, sourceSettings } from '../settings.js';

export const DEFAULT_PARTITIONS = 4;

/** One buffer for all inputs would need them all in one place. */
const { jointbuf: _, ...streamEngineSettings } = engineSettings;

export const streamSettings = {
  ...sourceSettings,
  ...pluginSettings,
  appId: applicationSettings.appId,
  topic: { type: 'list', value: 'NAME[=CONTEXT]', commas: true, help: 'a topic to read, with its input context' },
  topicPattern: { type: 'list', value: 'REGEX[=CONTEXT]', help: 'read each topic whose whole name matches' },
  fromBeginning: {
    type: 'flag',
    default: false,
    help: 'start a topic that this application has not read at its start',
  },
  untilEnd: applicationSettings.untilEnd,
  partitions: {
    ...planSettings.partitions,
    max: 1000,
    help: `how many parts the state has; fixed at the first start (default: ${DEFAULT_PARTITIONS})`,
  },
  replicationFactor: { type: 'integer', min: 1, help: "for the topics that it creates (default: the broker's)" },
  placement: planSettings.placement,
  clock: { type: 'choice', choices: ['record', 'event'], default: 'record', help: "the record's time, or its line's" },
  grace: {
    type: 'number',
    min: 0,
    help: 'least seconds that rules with state wait for records (default: 0.5, and 5 on the event clock)',
  },
  maxDelay: {
    type: 'number',
    default: 60,
    min: 0,
    help: 'most seconds that they learn to wait, unless --grace is more',
  },
  maxFuture: {
    type: 'number',
    min: 0,
    help: 'seconds past its arrival that a time may lie (default: 2, and 300 on the event clock)',
  },
  buffers: {
    type: 'choice',
    choices: ['partition', 'key'],
    default: 'partition',
    help: 'keep a multi-line buffer for each input partition, or for each record key in it',
  },
  allowExec: applicationSettings.allowExec,
  syntheticEvents: { type: 'flag', default: true, help: 'write synthetic events to the events topic' },
  watch: ruleSettings.watch,
  commitInterval: {
    type: 'number',
    default: 0.1,
    min: 0.001,
    max: 10,
    help: 'least seconds between commits of a task',
  },
  discoveryInterval: { type: 'number', default: 15, min: 0.1, help: 'seconds between looks for new input partitions' },
  maxWaitingBytes: {
    type: 'integer',
    default: 16 << 20,
    min: 1024,
    help: 'most bytes of events that one state partition holds in memory while they wait for their turn',
  },
  stallTimeout: applicationSettings.stallTimeout,
  ...timestampSettings,
  ...recordSettings,
  ...actionFormatSettings,
  ...kafkaSettings,
  ...streamEngineSettings,
  ...perlSettings,
  childTimeout: { type: 'number', default: 30, min: 0.001, help: 'seconds that a program may hold up its partition' },
  maxChildren: performerSettings.maxChildren,
  ...telemetrySettings,
  ...logSettings,
  debug: { ...logSettings.debug, default: 5 },
  logFormat: { ...logSettings.logFormat, default: 'json' },
} as const satisfies SettingGroup;

export type StreamSettings = SettingsOf<typeof streamSettings>;

export function timeLimitsOf({ clock, grace, maxDelay, maxFuture, untilEnd }: StreamSettings): TimeLimits {
  const usual = clock === 'event' ? { grace: 5, maxFuture: 300 } : { grace: 0.5, maxFuture: 2 };
  return {
    grace: Math.round((grace ?? usual.grace) * 1000),
    maxDelay: Math.round(maxDelay * 1000),
    maxFuture: Math.round((maxFuture ?? usual.maxFuture) * 1000),
    bounded: untilEnd,
  };
}
