import type { SettingGroup, SettingsOf } from '../../base/settings.js';
import { perlSettings } from '../../perl/settings.js';
import { planSettings } from '../../processor/planning/settings.js';
import { engineSettings } from '../../processor/settings.js';
import { outputSettings, performerSettings } from '../../sink/settings.js';
import { formatSettings } from '../../source/formats/settings.js';
import { inputSettings } from '../../source/settings.js';
import { timestampSettings } from '../../source/timestamps/index.js';
import { logSettings } from '../../telemetry/logger.js';
import { telemetrySettings } from '../../telemetry/settings.js';
import { pluginSettings } from '../plugins/index.js';
import { ruleSettings, sourceSettings } from '../settings.js';

const ruleFileSettings = {
  ...sourceSettings,
  conf: { ...sourceSettings.conf, help: 'rule files, in the order in which they see each line' },
  testonly: { type: 'flag', default: false, help: 'load the rules and exit: with 0 if none is faulty, else with 1' },
  watch: {
    ...ruleSettings.watch,
    default: false,
    help: 'load rule files when they change; unchanged rules keep their state',
  },
} as const satisfies SettingGroup;

const clockSettings = {
  clock: {
    type: 'choice',
    choices: ['wall', 'event'],
    default: 'wall',
    help: "take the time from the system, or from each line's timestamp",
  },
  maxJump: {
    type: 'integer',
    default: 86_400,
    min: 1,
    help: 'seconds that the event clock of a busy log may leap when no other line confirms it',
  },
  drain: { type: 'flag', default: false, help: 'at the end of input, let open windows and lifetimes run out' },
} as const satisfies SettingGroup;

const processSettings = {
  dryRun: { type: 'flag', default: false, help: 'print each action as a line of JSON instead of performing it' },
  partitions: {
    ...planSettings.partitions,
    max: 4096,
    help: 'split the state as `secant stream` would, to try a plan',
  },
  placement: {
    ...planSettings.placement,
    help: 'with --partitions: follow the plan, or keep all state on one partition',
  },
  stateDir: { type: 'text', value: 'DIR', help: 'keep state and read positions here, over restarts and crashes' },
  stateInterval: { type: 'number', default: 0.2, min: 0, help: 'seconds between saves while anything changes' },
  progress: { type: 'flag', default: true, help: 'show on a terminal how far a long replay has come' },
  trace: ruleSettings.trace,
  ruleperf: { type: 'flag', default: false, help: "measure each rule's CPU time, for the dump and a table at exit" },
  dump: { type: 'text', value: 'FILE', default: '/tmp/sec.dump', help: 'where SIGUSR1 writes the state' },
  dumpfts: { type: 'flag', default: false, help: "add the time to the dump file's name" },
  dumpfjson: { type: 'flag', default: false, help: 'write the dump as JSON' },
  detach: { type: 'flag', default: false, help: 'go into the background as a daemon' },
  pid: { type: 'text', value: 'FILE', help: 'write the process ID to this file' },
  user: { type: 'text', value: 'NAME', help: 'when started as root, run as this user' },
  group: { type: 'list', value: 'NAME', help: 'with --user: the primary group, then supplementary ones' },
  umask: { type: 'text', value: 'MODE', help: 'the mask for new files, such as 0027' },
} as const satisfies SettingGroup;

export const runSettings = {
  ...ruleFileSettings,
  ...pluginSettings,
  ...inputSettings,
  ...formatSettings,
  ...clockSettings,
  ...timestampSettings,
  ...processSettings,
  ...logSettings,
  ...telemetrySettings,
  ...outputSettings,
  ...performerSettings,
  ...engineSettings,
  ...perlSettings,
} as const satisfies SettingGroup;

export type RunSettings = SettingsOf<typeof runSettings>;
