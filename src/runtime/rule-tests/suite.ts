import { basename, dirname, isAbsolute, join } from 'node:path';
import { messageOf } from '../../base/errors.js';
import { parseValue } from '../../base/setting-value.js';
import type { Setting, SettingGroup, SettingsOf } from '../../base/settings.js';
import { didYouMean } from '../../base/suggest.js';
import { engineSettings } from '../../processor/settings.js';
import { type RuleSource, sourcesOf } from '../../rules/model.js';
import { pipelinePath } from '../../rules/sigma/pipeline/shipped.js';
import { sigmaSettings } from '../../rules/sigma/settings.js';
import { formatSettings } from '../../source/formats/settings.js';
import { inputSettings } from '../../source/settings.js';
import { createTimestampReader, timestampSettings } from '../../source/timestamps/index.js';
import { namesFile } from '../plugins/index.js';
import { checkListName, findSources, readRuleSources, readSource } from '../rule-files.js';
import { readStep, type Step } from './steps.js';
import { readTime } from './times.js';
import { YamlValue } from './yaml-value.js';

const SETTINGS = {
  ...engineSettings,
  ...timestampSettings,
  ...formatSettings,
  ...sigmaSettings,
  encoding: inputSettings.encoding,
  clock: { type: 'choice', choices: ['event', 'manual'], help: "whether a line's own timestamp moves the clock" },
} as const satisfies SettingGroup;

export type TestSettings = Partial<SettingsOf<typeof SETTINGS>> & { readonly timezone: string };

export interface RuleTest {
  readonly name: string;
  readonly line: number;
  readonly settings: TestSettings;
  readonly start: number | undefined;
  readonly steps: readonly Step[];
}

/** The tests of one file. */
export interface Suite {
  readonly sources: readonly RuleSource[];
  readonly plugins: readonly string[];
  readonly tests: readonly RuleTest[];
}

function readSettings(value: YamlValue | undefined, inherited: TestSettings): TestSettings {
  const known = new Map<string, Setting>(Object.entries(SETTINGS));
  const settings = { ...inherited };
  for (const [written, item] of value?.entries() ?? []) {
    const key = written.replace(/[-_]([a-z])/g, (_, letter: string) => letter.toUpperCase());
    const setting =
      known.get(key) ?? item.fail(`unknown setting; ${didYouMean(key, known.keys()) ?? 'see docs/testing-rules.md'}`);
    const list = setting.type === 'list' && item.items().flatMap((each) => each.text().split(','));
    Object.assign(settings, { [key]: list || parseValue(setting, item.text(), item.place) });
    try {
      // The variables of the clock, such as %t, know zones by name only.
      if (key === 'timezone' && !/^[A-Za-z]/.test(settings.timezone))
        throw new Error('needs a name such as UTC or Europe/Oslo');
      createTimestampReader(settings);
    } catch (error) {
      item.fail(messageOf(error).replace(/^--[\w-]+:? /, ''));
    }
  }
  return settings;
}

function readRules(
  root: YamlValue,
  named: YamlValue | undefined,
  files: { conf: string[] } | { sigma: string[] },
  { encoding }: TestSettings,
): RuleSource[] {
  try {
    if (Object.values(files).flat().length === 0) throw new Error('name at least one rule file');
    // With several patterns, one that matches nothing would only be logged.
    const log = (_: unknown, message: string) => {
      throw new Error(message);
    };
    return readRuleSources({ ...files, encoding }, log);
  } catch (error) {
    return named ? named.fail(messageOf(error)) : root.fail(`${messageOf(error)}; name the rule files under rules`);
  }
}

function readPipeline(item: YamlValue, locate: (name: string) => string): RuleSource {
  const name = item.text();
  try {
    return readSource({ kind: 'pipeline', path: locate(pipelinePath(name)) });
  } catch (error) {
    return item.fail(messageOf(error));
  }
}

/** `given` are the values of `--list`, which replace the file's own lists of the same names. */
function readListSources(
  named: YamlValue | undefined,
  given: readonly string[],
  locate: (name: string) => string,
  { encoding }: TestSettings,
): RuleSource[] {
  const sources = findSources({ list: given }).map((place) => readSource(place, encoding));
  const taken = sourcesOf('list', sources).map(({ name }) => name);
  for (const [name, item] of named?.entries() ?? []) {
    if (taken.includes(name)) continue;
    const path = locate(item.text());
    try {
      sources.push(readSource({ kind: 'list', name: checkListName(name), path }, encoding));
    } catch (error) {
      item.fail(messageOf(error));
    }
  }
  return sources;
}

/** Throws a SecantError that names the file, line and key of the first fault. */
export function readSuite(path: string, lists: readonly string[] = []): Suite {
  const root = YamlValue.read(path);
  const file = root.mapping(['rules', 'sigma', 'sigmaPipelines', 'lists', 'plugins', 'settings', 'start', 'tests']);
  const shared = readSettings(file.settings, { timezone: 'UTC' });
  const locate = (name: string, folder = dirname(path)) => (isAbsolute(name) ? name : join(folder, name));

  const names = new Set<string>();
  const tests = (file.tests ?? root.fail('needs a list named tests')).items().map((item): RuleTest => {
    const test = item.mapping(['name', 'settings', 'start', 'steps']);
    const name = test.name?.text() || item.fail('a test needs a name');
    if (names.has(name)) test.name?.fail('another test has this name');
    names.add(name);
    const settings = readSettings(test.settings, shared);
    const { timezone } = settings;
    const written = (test.steps ?? item.fail('a test needs a list named steps')).items();
    const steps = written.flatMap((step) => readStep(step, { timezone, locate }));
    const last = steps.at(-1);
    if (last?.kind !== 'check') (last?.origin ?? item).fail('a test must end with a check, such as expect');
    const start = test.start ?? file.start;
    return { name, line: item.line, settings, start: start && readTime(start, timezone), steps };
  });
  if (tests.length === 0) file.tests?.fail('the list is empty');

  const modules = file.plugins?.items().map((item) => item.text()) ?? [];
  const plugins = modules.map((module) => (namesFile(module) ? locate(module) : module));
  // The folder's own name is no pattern.
  const folder = dirname(path).replace(/[\\*?[\]{}\s"'~]/g, '\\$&');
  const globsOf = (named: YamlValue) => named.items().map((item) => locate(item.text(), folder));
  const namesake = locate(basename(path).replace(/(?:\.test)?\.ya?ml$/i, '.sec'), folder);
  const conf = file.rules ? globsOf(file.rules) : file.sigma ? undefined : [namesake];
  return {
    sources: [
      ...(conf ? readRules(root, file.rules, { conf }, shared) : []),
      ...(file.sigma ? readRules(root, file.sigma, { sigma: globsOf(file.sigma) }, shared) : []),
      ...(file.sigmaPipelines?.items().map((item) => readPipeline(item, locate)) ?? []),
      ...readListSources(file.lists, lists, locate, shared),
    ],
    plugins,
    tests,
  };
}
