import { messageOf, SecantError } from '../../base/errors.js';
import { Level, type Log } from '../../base/log.js';
import type { Effect } from '../../processor/effect.js';
import { type LanguagePlugin, loadRules } from '../../processor/language.js';
import { formatDiagnostic } from '../../rules/diagnostic.js';
import type { RuleSet, RuleSource } from '../../rules/model.js';
import type { Perl } from '../../rules/perl.js';
import { permits } from '../../rules/permits.js';
import type { PipelineNumbers } from '../../telemetry/index.js';
import { readRuleSources } from '../rule-files.js';
import type { DeliverSettings } from './settings.js';

function neverRuns(): never {
  throw new SecantError('perl', 'deliver runs no Perl');
}

/** Only the rules' actions matter here, and compiling Perl would run it. */
const unreadPerl: Perl = {
  now: 0,
  compile: () => ({ pure: false }),
  isPure: () => false,
  preview: neverRuns,
  previewCalls: neverRuns,
  match: neverRuns,
  test: neverRuns,
  call: neverRuns,
  evaluate: neverRuns,
  evaluateTest: neverRuns,
  save: neverRuns,
  restore: neverRuns,
};

const faultsIn = ({ diagnostics }: RuleSet) => diagnostics.filter(({ severity }) => severity === 'error').length;

/** The rules whose actions may be performed. */
export class Rules {
  current: RuleSet;
  private loaded: string;
  private lookedAt = 0;

  constructor(
    private readonly settings: DeliverSettings,
    private readonly log: Log,
    private readonly numbers: PipelineNumbers,
    private readonly plugins?: readonly LanguagePlugin[],
  ) {
    const sources = readRuleSources(settings.conf, { log });
    this.loaded = JSON.stringify(sources);
    this.current = this.load(sources);
  }

  permit({ action, words }: Effect): boolean {
    const permitted = () => permits(this.current, action, words, this.settings.rawSubstitution);
    if (permitted()) return true;
    // The stream may have seen new rules a moment before we have.
    if (!this.settings.watch || performance.now() - this.lookedAt < 100) return false;
    this.reload();
    return permitted();
  }

  /** An edit that brings in a fault changes nothing. */
  reload(): void {
    this.lookedAt = performance.now();
    let sources: RuleSource[] | Error;
    try {
      sources = readRuleSources(this.settings.conf);
    } catch (error) {
      sources = error as Error;
    }
    const seen = sources instanceof Error ? sources.message : JSON.stringify(sources);
    if (seen === this.loaded) return;
    this.loaded = seen;
    try {
      if (sources instanceof Error) throw sources;
      const rules = this.load(sources);
      if (faultsIn(rules) > faultsIn(this.current)) throw new SecantError('rules', 'a rule is faulty');
      this.current = rules;
      this.numbers.reloaded(true);
      this.log(Level.notice, `reloaded ${rules.rules.length} rules`, { version: rules.version });
    } catch (error) {
      this.numbers.reloaded(false);
      this.log(Level.error, `keeping the old rules: ${messageOf(error)}`);
    }
  }

  private load(sources: readonly RuleSource[]): RuleSet {
    const rules = loadRules(sources, { settings: this.settings, perl: unreadPerl, plugins: this.plugins });
    for (const diagnostic of rules.diagnostics) {
      if (diagnostic.severity === 'error') this.log(Level.error, formatDiagnostic(diagnostic));
    }
    if (rules.rules.length === 0) throw new SecantError('rules', 'no rule could be loaded');
    return rules;
  }
}
