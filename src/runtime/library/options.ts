import { SecantError } from '../../base/errors.js';
import { parseValue } from '../../base/setting-value.js';
import type { SettingGroup, SettingsOf } from '../../base/settings.js';
import { didYouMean } from '../../base/suggest.js';
import { toBytes } from '../../base/text.js';
import { perlSettings } from '../../perl/settings.js';
import { engineSettings } from '../../processor/settings.js';
import type { RuleSource } from '../../rules/model.js';
import { pipelinePath } from '../../rules/sigma/pipeline/shipped.js';
import { sigmaSettings } from '../../rules/sigma/settings.js';
import type { ActionRecord } from '../../sink/record.js';
import { formatSettings, recordSettings } from '../../source/formats/settings.js';
import type { Plugin } from '../plugins/api.js';
import { checkListName, readRuleSources, readSource } from '../rule-files.js';

const SETTINGS = {
  ...engineSettings,
  ...perlSettings,
  ...formatSettings,
  ...sigmaSettings,
  avroSchema: recordSettings.avroSchema,
} as const satisfies SettingGroup;

/** The settings of the engine, of Perl, of the lines' format and of Sigma, named as in a `--config` file. */
export type Settings = Partial<SettingsOf<typeof SETTINGS>>;

/** A path, or text under a file name. */
type FileOrText = string | { readonly name: string; readonly text: string };

export interface CorrelatorOptions {
  /** Paths or globs of rule files, or rule text under a name, in the order in which they see each line. */
  readonly rules?: readonly FileOrText[];
  /** Sigma rules, beside or in place of `rules`: files, folders or text. */
  readonly sigma?: readonly FileOrText[];
  /** Pipelines for those: files, text, or the names of those that come with Secant. */
  readonly sigmaPipelines?: readonly FileOrText[];
  /** For `inList` and `lookup`, by name: a path, or text under a file name. One that ends in `.csv` is a table. */
  readonly lists?: Readonly<Record<string, FileOrText>>;
  readonly settings?: Settings;
  /** Their pattern types, actions and decoders are used. */
  readonly plugins?: readonly Plugin[];
  /** What `save` gave. */
  readonly state?: string;
  /** Says whether the program of a SingleWithScript rule succeeded. Without it, each does. */
  runScript?(action: ActionRecord): boolean;
  /** Hears of faults that the rules survive, and of what Perl prints. By default the first go to standard error. */
  log?(level: 'error' | 'warning' | 'info', message: string): void;
}

export function checkSettings(settings: Settings = {}): Settings {
  const known: SettingGroup = SETTINGS;
  const given = Object.entries(settings).filter(([, value]) => value !== undefined);
  return Object.fromEntries(
    given.map(([key, value]) => {
      const setting = Object.hasOwn(known, key) ? known[key] : undefined;
      if (setting?.type === 'list') return [key, [value].flat().flatMap((item) => String(item).split(','))];
      if (setting) return [key, parseValue(setting, String(value), `the setting ${key}`)];
      const guess = didYouMean(key, Object.keys(known));
      throw new SecantError('usage', `there is no setting ${key}${guess ? `; ${guess}` : ''}`);
    }),
  );
}

function readText(entry: { readonly name: string; readonly text: string }, option: string) {
  if (typeof entry?.name !== 'string' || typeof entry.text !== 'string') {
    throw new SecantError('usage', `each of ${option} must be a path or { name, text }`);
  }
  return { path: entry.name, text: toBytes(entry.text.replace(/^\ufeff|\r+(?=\n)/g, '')) };
}

export function readListSources(lists: CorrelatorOptions['lists'] = {}): RuleSource[] {
  if (Object.prototype.toString.call(lists) !== '[object Object]') {
    throw new SecantError('usage', 'lists must be an object, as in { trusted: "trusted.txt" }');
  }
  return Object.entries(lists).map(([name, entry]) => {
    const list = { kind: 'list', name: checkListName(name) } as const;
    return typeof entry === 'string' ? readSource({ ...list, path: entry }) : { ...list, ...readText(entry, 'lists') };
  });
}

export function readRules(options: CorrelatorOptions): RuleSource[] {
  const read = (
    option: 'rules' | 'sigma' | 'sigmaPipelines',
    readPath: (path: string) => RuleSource[],
    kind?: 'sigma' | 'pipeline',
  ) => {
    const entries = options[option] ?? [];
    if (!Array.isArray(entries)) throw new SecantError('usage', `${option} must be a list of rule files`);
    return entries.flatMap((entry: FileOrText): RuleSource[] =>
      typeof entry === 'string' ? readPath(entry) : [{ ...(kind && { kind }), ...readText(entry, option) }],
    );
  };
  const rules = [
    ...read('rules', (glob) => readRuleSources({ conf: [glob] })),
    ...read('sigma', (glob) => readRuleSources({ sigma: [glob] }), 'sigma'),
  ];
  if (rules.length === 0) throw new SecantError('usage', 'rules must be a list of rule files, unless sigma is');
  const pipelines = read(
    'sigmaPipelines',
    (name) => [readSource({ kind: 'pipeline', path: pipelinePath(name) })],
    'pipeline',
  );
  // Two globs may find the same file.
  const sources = new Map([...rules, ...pipelines].map((source) => [`${source.path}\0${source.text}`, source]));
  return [...sources.values()];
}
