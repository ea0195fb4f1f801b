import { statSync } from 'node:fs';
import { Level, type Log } from '../../base/log.js';
import { fromBytes } from '../../base/text.js';
import { loadRules } from '../../processor/language.js';
import { formatDiagnostic } from '../../rules/diagnostic.js';
import { type RuleSet, type RuleSource, sourcesOf } from '../../rules/model.js';
import type { Perl } from '../../rules/perl.js';
import type { PipelineNumbers } from '../../telemetry/numbers.js';
import type { Plugins } from '../plugins/index.js';
import { Reloader } from '../reload/reloader.js';
import type { RuleSnapshot } from '../reload/rule-snapshot.js';
import type { RunSettings } from './settings.js';

/** A log that is given as --conf by mistake has a fault on every line. */
const MOST_SHOWN = { error: 1000, warning: 50 };

/** The rules as loaded at one moment, with when each of their files was last changed. */
export interface LoadedRules extends RuleSnapshot {
  readonly loadedAt: number;
  readonly modified: ReadonlyMap<string, number>;
}

export interface RuleTools {
  readonly perl: Perl;
  readonly plugins: Plugins;
  readonly log: Log;
  readonly numbers: PipelineNumbers;
}

function compile(sources: readonly RuleSource[], settings: RunSettings, { perl, plugins, log }: RuleTools): RuleSet {
  const rules = loadRules(sources, { settings, perl, plugins: plugins.language });
  const counts = { error: 0, warning: 0 };
  for (const diagnostic of rules.diagnostics) {
    const { severity, file, line, code } = diagnostic;
    if (++counts[severity] > MOST_SHOWN[severity]) continue;
    // The logger names the severity itself.
    log(Level[severity], formatDiagnostic({ ...diagnostic, severity: 'error' }), { file, line, code });
  }
  for (const severity of ['error', 'warning'] as const) {
    const more = counts[severity] - MOST_SHOWN[severity];
    if (more > 0) log(Level[severity], `and ${more} more like these, which \`secant check\` lists`);
  }
  const sigmaFiles = sourcesOf('sigma', sources).length;
  if (sigmaFiles > 0) log(Level.info, `${rules.sigmaRules} Sigma rules loaded from ${sigmaFiles} files`);
  for (const file of rules.files.slice(sigmaFiles))
    log(Level.info, `${file.rules.length} rules loaded from ${file.path}`);
  for (const [name, { size, columns }] of rules.lists) {
    const key = columns?.[0] ? `, with the key ${fromBytes(columns[0])}` : '';
    log(Level.info, `${size} entries loaded into the list ${name}${key}`);
  }
  const none = `there is no ${sigmaFiles > 0 ? 'selected ' : ''}rule in ${[...settings.conf, ...settings.sigma].join(' or ')}`;
  if (rules.rules.length + counts.error === 0) log(Level.warning, none);
  return rules;
}

/** Reads the rule files, and logs each fault. */
export function openRuleFiles(settings: RunSettings, tools: RuleTools): Reloader {
  const { log, numbers } = tools;
  return new Reloader({
    settings,
    log,
    numbers,
    compile: (sources) => compile(sources, settings, tools),
    onRefusal: (reason) => log(Level.error, `${reason}; the old rules stay in force`),
  });
}

/** For a snapshot that has just been read. */
export function withFileTimes(snapshot: RuleSnapshot): LoadedRules {
  const timeOf = (path: string) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const modified = new Map(snapshot.sources.map(({ path }) => [path, timeOf(path)]));
  return { ...snapshot, loadedAt: Math.floor(Date.now() / 1000), modified };
}

/** The files whose operations a soft restart ends. */
export function touchedFiles(before: LoadedRules, after: LoadedRules): string[] {
  return [...before.modified].filter(([path, time]) => after.modified.get(path) !== time).map(([path]) => path);
}
