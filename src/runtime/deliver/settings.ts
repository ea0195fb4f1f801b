import type { SettingGroup, SettingsOf } from '../../base/settings.js';
import { kafkaSettings } from '../../kafka/settings.js';
import { engineSettings } from '../../processor/settings.js';
import { outputSettings, performerSettings } from '../../sink/settings.js';
import { logSettings } from '../../telemetry/logger.js';
import { telemetrySettings } from '../../telemetry/settings.js';
import { pluginSettings } from '../plugins/index.js';
import { applicationSettings, ruleSettings, sourceSettings } from '../settings.js';

const { childPatience: _, ...actionSettings } = performerSettings;
const { maxNesting, rawSubstitution } = engineSettings;

export const deliverSettings = {
  ...sourceSettings,
  conf: { ...sourceSettings.conf, help: 'rule files; only what they say is performed' },
  ...pluginSettings,
  appId: { ...applicationSettings.appId, help: 'the application whose actions topic is read' },
  ...outputSettings,
  untilEnd: { ...applicationSettings.untilEnd, help: 'stop at the offsets that the topic had at the start' },
  allowExec: { ...applicationSettings.allowExec, help: 'let actions and outputs run programs' },
  watch: ruleSettings.watch,
  rulesWait: {
    type: 'number',
    default: 180,
    min: 0,
    help: 'seconds that a record which no rule allows waits for newer rules',
  },
  actionMemory: {
    type: 'integer',
    default: 604_800,
    min: 0,
    help: 'seconds for which the actions of earlier rules are still performed',
  },
  commitInterval: { type: 'number', default: 0.1, min: 0.001, max: 3600, help: 'seconds between commits' },
  resend: { type: 'flag', default: false, help: "send the application's dead letters again, and stop" },
  resendFile: { type: 'text', value: 'FILE', help: "send a file run's dead letters again, and stop; needs no Kafka" },
  resumeRetryCount: {
    type: 'integer',
    default: 100,
    min: -1,
    help: "retries for the target of one of SEC's own actions; -1 is forever",
  },
  resumeInterval: { type: 'number', default: 1, min: 0.001, help: 'seconds between the first of those retries' },
  stallTimeout: applicationSettings.stallTimeout,
  ...actionSettings,
  childTimeout: { type: 'number', default: 600, min: 0, help: 'seconds that a program may run; 0 is no limit' },
  maxNesting,
  rawSubstitution,
  ...kafkaSettings,
  ...telemetrySettings,
  ...logSettings,
} as const satisfies SettingGroup;

export type DeliverSettings = SettingsOf<typeof deliverSettings>;
