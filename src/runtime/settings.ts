// Settings that several commands have. A command overrides only what differs for it, such as a default or the help.
import type { SettingGroup } from '../base/settings.js';
import { sigmaSettings } from '../rules/sigma/settings.js';

/** The files that a rule set is made of. Each has a row in rule-files.ts. And which Sigma rules run. */
export const sourceSettings = {
  conf: { type: 'list', value: 'GLOB', help: 'rule files' },
  list: { type: 'list', value: 'NAME=FILE', help: 'a list for inList and lookup: one value to a line, or a .csv file' },
  sigma: { type: 'list', value: 'FILE_OR_FOLDER', help: 'Sigma rules, beside or in place of --conf' },
  sigmaPipeline: {
    type: 'list',
    value: 'FILE',
    help: 'maps the fields and log sources of Sigma rules; or the name of one that comes with Secant',
  },
  ...sigmaSettings,
} as const satisfies SettingGroup;

export const ruleSettings = {
  ...sourceSettings,
  watch: { type: 'flag', default: true, help: 'reload the rules when their files change' },
  trace: { type: 'flag', default: false, help: 'tell on standard error what the rules do with each line' },
} as const satisfies SettingGroup;

/** Of `secant stream` and `secant deliver`. */
export const applicationSettings = {
  appId: { type: 'text', value: 'NAME', help: 'names the consumer group and the topics that hold its work' },
  untilEnd: { type: 'flag', default: false, help: 'stop at the offsets that the topics had at the start' },
  allowExec: { type: 'flag', default: false, help: 'let SingleWithScript and spawn run programs in this process' },
  stallTimeout: { type: 'number', default: 120, min: 1, help: 'seconds without progress after which /healthz fails' },
} as const satisfies SettingGroup;
