import { statSync } from 'node:fs';
import { Level, type Log } from '../../base/log.js';
import { loadRules } from '../../processor/language.js';
import { formatDiagnostic } from '../../rules/diagnostic.js';
import type { RuleSet } from '../../rules/model.js';
import type { Perl } from '../../rules/perl.js';
import type { Plugins } from '../plugins/index.js';
import { findRuleFiles, readRuleSources } from '../rule-files.js';
import type { RunSettings } from './settings.js';

/** A log that is given as --conf by mistake has a fault on every line. */
const MOST_SHOWN = { error: 1000, warning: 50 };

/** The rules as loaded at one moment, with when each of their files was last changed. */
export interface RuleBook {
  readonly rules: RuleSet;
  readonly loadedAt: number;
  readonly modified: ReadonlyMap<string, number>;
  readonly faulty: number;
}

export interface RuleTools {
  readonly perl: Perl;
  readonly plugins: Plugins;
  readonly log: Log;
}

/** Logs each fault. Throws only if a file cannot be read. */
export function loadRuleBook(settings: RunSettings, { perl, plugins, log }: RuleTools): RuleBook {
  const sources = readRuleSources(settings.conf, { encoding: settings.encoding, log });
  const modified = new Map(sources.map(({ path }) => [path, statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0]));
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
  const faulty = counts.error;
  for (const file of rules.files) log(Level.info, `${file.rules.length} rules loaded from ${file.path}`);
  if (rules.rules.length === 0 && faulty === 0) log(Level.warning, `there is no rule in ${settings.conf.join(' or ')}`);
  return { rules, loadedAt: Math.floor(Date.now() / 1000), modified, faulty };
}

/** The files whose operations a soft restart ends. */
export function touchedFiles(before: RuleBook, after: RuleBook): string[] {
  return [...before.modified].filter(([path, time]) => after.modified.get(path) !== time).map(([path]) => path);
}

const LOOK_EVERY_MS = 500;

/** Polls rather than watches: that also sees a symbolic link being swapped, and files on network storage. */
export class RuleWatch {
  private lookedAt = Date.now();
  private seen: string;
  private reported: string;

  constructor(private readonly globs: () => readonly string[]) {
    this.seen = this.reported = this.look();
  }

  /** True once for each change, when the files have been still for one look: an editor may be halfway through. */
  hasChanged(now: number): boolean {
    if (now - this.lookedAt < LOOK_EVERY_MS) return false;
    const before = this.seen;
    this.lookedAt = now;
    this.seen = this.look();
    if (this.seen !== before || this.seen === this.reported) return false;
    this.reported = this.seen;
    return true;
  }

  private look(): string {
    try {
      const files = findRuleFiles(this.globs()).map((path) => ({ path, stats: statSync(path) }));
      return JSON.stringify(files.map(({ path, stats }) => [path, stats.ino, stats.size, stats.mtimeMs]));
    } catch (error) {
      return String(error);
    }
  }
}
