// Finds and reads the files that a rule set is made of. Each kind of file is one row of `SOURCE_KINDS`.
import { isUtf8 } from 'node:buffer';
import { statSync } from 'node:fs';
import { SecantError } from '../base/errors.js';
import { Level, type Log } from '../base/log.js';
import type { Bytes } from '../base/text.js';
import { readTextFile } from '../base/text-file.js';
import { kindOf, type RuleSource, type SourceKind, type SourcePlace } from '../rules/model.js';
import { pipelinePath } from '../rules/sigma/pipeline/shipped.js';
import { expandGlob } from '../source/glob.js';
import { distinctPaths, sigmaFilesOf } from './sigma-files.js';

type SourceSetting = 'conf' | 'list' | 'sigma' | 'sigmaPipeline';

/** The settings that name the files. `encoding` is the code page of those that are not Unicode. */
export type SourceSettings = { readonly [Setting in SourceSetting]?: readonly string[] } & {
  readonly encoding?: string | undefined;
};

/** Makes a path or a pattern independent of the working folder. */
interface Anchors {
  path(path: string): string;
  glob(glob: string): string;
}

interface SourceFinder {
  readonly setting: SourceSetting;
  /** Whether the setting's values are patterns, which may match no file. */
  readonly isGlob: boolean;
  /** What a fault costs: the rule that has it, or the use of the whole rule set. */
  readonly faultSpoils: 'rule' | 'all';
  /** The files that the setting's values name now. */
  find(values: readonly string[]): SourcePlace[];
  anchor(value: string, anchors: Anchors): string;
}

function matchesOf(glob: string): string[] {
  // A folder that is named outright stays in, so that reading it tells the user what is wrong.
  return expandGlob(glob).filter((path) => path === glob || !statSync(path, { throwIfNoEntry: false })?.isDirectory());
}

export function checkListName(name: string): string {
  if (/^\w[\w.-]*$/.test(name)) return name;
  throw new SecantError('usage', `the name of a list may hold only letters, digits and _ . -, unlike '${name}'`);
}

export function parseListSetting(value: string): { name: string; path: string } {
  const [, name, path] = /^([^=]+)=(.+)$/s.exec(value) ?? [];
  if (!name || !path) throw new SecantError('usage', `--list needs NAME=FILE, not ${JSON.stringify(value)}`);
  // A shell leaves a tilde alone within a flag.
  return { name: checkListName(name), path: path.replace(/^~(?=\/)/, () => process.env.HOME ?? '~') };
}

const SOURCE_KINDS: Readonly<Record<SourceKind, SourceFinder>> = {
  sec: {
    setting: 'conf',
    isGlob: true,
    faultSpoils: 'rule',
    find: (globs) => [...new Set(globs.flatMap(matchesOf))].map((path) => ({ path })),
    anchor: (glob, anchors) => anchors.glob(glob),
  },
  list: {
    setting: 'list',
    isGlob: false,
    // A rule that runs with part of a list raises false alerts, or misses true ones.
    faultSpoils: 'all',
    find(values) {
      const lists = [...new Set(values)].map(parseListSetting);
      const twice = lists.find(({ name }, at) => lists.findIndex((other) => other.name === name) < at);
      if (twice) throw new SecantError('usage', `two lists are named ${twice.name}`);
      return lists.map((list) => ({ kind: 'list', ...list }));
    },
    anchor(value, anchors) {
      const { name, path } = parseListSetting(value);
      return `${name}=${anchors.path(path)}`;
    },
  },
  sigma: {
    setting: 'sigma',
    isGlob: true,
    faultSpoils: 'rule',
    find: (values) => distinctPaths(values.flatMap(sigmaFilesOf)).map((path) => ({ kind: 'sigma', path })),
    anchor: (glob, anchors) => anchors.glob(glob),
  },
  pipeline: {
    setting: 'sigmaPipeline',
    isGlob: false,
    // With a field left unmapped, a selection never matches and an exclusion never excludes.
    faultSpoils: 'all',
    find: (values) => distinctPaths(values.map(pipelinePath)).map((path) => ({ kind: 'pipeline', path })),
    anchor: (value, anchors) => anchors.path(pipelinePath(value)),
  },
};

function finders(settings: SourceSettings): [SourceFinder, values: readonly string[]][] {
  return Object.values(SOURCE_KINDS).map((finder) => [finder, settings[finder.setting] ?? []]);
}

export function faultSpoilsAll(source: SourcePlace): boolean {
  return SOURCE_KINDS[kindOf(source)].faultSpoils === 'all';
}

export function anchorSources(settings: SourceSettings, anchors: Anchors): SourceSettings {
  return Object.fromEntries(
    finders(settings).map(([{ setting, anchor }, values]) => [setting, values.map((value) => anchor(value, anchors))]),
  );
}

/** Says for each pattern in the settings whether it matches a file now. */
export function matchPatterns(settings: SourceSettings): Map<string, boolean> {
  return new Map(
    finders(settings).flatMap(([{ isGlob, find }, values]) =>
      isGlob ? values.map((glob) => [glob, find([glob]).length > 0] as const) : [],
    ),
  );
}

/** The files that the settings name now. Rule files are in the order in which their rules are tried. */
export function findSources(settings: SourceSettings): SourcePlace[] {
  return finders(settings).flatMap(([{ find }, values]) => find(values));
}

function firstLegacyLine(text: Bytes): number {
  const isLegacy = (part: Bytes) => /[\x80-\xff]/.test(part) && !isUtf8(Buffer.from(part, 'latin1'));
  if (!isLegacy(text)) return 0;
  return text.split('\n').findIndex((line) => !/^\s*(?:#|rem\s*=)/.test(line) && isLegacy(line)) + 1;
}

/** `log` hears of what looks like a mistake. */
export function readSource(place: SourcePlace, encoding?: string, log?: Log): RuleSource {
  const text = readTextFile(place.path, 'rules', encoding);
  // YAML that is not UTF-8 is refused when it is read.
  const line = place.kind === 'sigma' || place.kind === 'pipeline' ? 0 : firstLegacyLine(text);
  const warning = `${place.path}:${line}: this is not UTF-8, so it matches only a log in the same code page`;
  if (line > 0) log?.(Level.warning, warning);
  return { ...place, text };
}

/** Throws if a file cannot be read, or if there is no rule file. */
export function readRuleSources(settings: SourceSettings, log?: Log): RuleSource[] {
  const patterns = matchPatterns(settings);
  if (patterns.size === 0)
    throw new SecantError('usage', 'no rule file is named; give one with --conf=FILE or --sigma=FILE');
  const idle = [...patterns].flatMap(([glob, matched]) => (matched ? [] : glob));
  if (idle.length === patterns.size) throw new SecantError('rules', `no rule file matches ${idle.join(' or ')}`);
  for (const glob of idle) log?.(Level.warning, `no rule file matches ${glob}`);
  return findSources(settings).map((place) => readSource(place, settings.encoding, log));
}
