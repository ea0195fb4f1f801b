import { messageOf, SecantError } from '../../base/errors.js';
import { fingerprint } from '../../base/hash.js';
import { Level, type Log } from '../../base/log.js';
import { type LanguagePlugin, loadRules } from '../../processor/language.js';
import { makePlan } from '../../processor/planner/plan.js';
import { streamRefusals } from '../../processor/planner/refusals.js';
import type { EngineSettings } from '../../processor/settings.js';
import { type Program, programOf } from '../../processor/stages/stage.js';
import { type Diagnostic, formatDiagnostic } from '../../rules/diagnostic.js';
import type { RuleSet } from '../../rules/model.js';
import type { Perl } from '../../rules/perl.js';
import type { PipelineNumbers } from '../../telemetry/index.js';
import { readRuleSources } from '../rule-files.js';
import type { StreamSettings } from './settings.js';

export interface ProgramOptions {
  readonly settings: StreamSettings;
  readonly engine: Partial<EngineSettings>;
  readonly perl: Perl;
  readonly plugins?: readonly LanguagePlugin[];
  readonly log: Log;
  readonly numbers: PipelineNumbers;
}

type Sources = ReturnType<typeof readRuleSources>;

/** The settings that decide which events there are, and what they mean. */
const SHARED_SETTINGS = [
  'clock',
  'topic',
  'topicPattern',
  'untilEnd',
  'format',
  'messageField',
  'timeField',
  'lineTemplate',
  'buffers',
  'intevents',
  'intcontexts',
] as const;

const isError = ({ severity }: Diagnostic) => severity === 'error';
/** A fault keeps this name when edits above it move its line. */
const nameOf = ({ file, code, message, source }: Diagnostic) => JSON.stringify([file, code, message, source]);

/** The rules that this process can run: those now in its files, and those that the group runs, if they differ. */
export class Programs {
  /** The system time at which the newest rules were loaded. */
  loadedAt = Date.now();
  #rules: RuleSet;
  #newest: Program | undefined;
  #running: Program | undefined;
  /** What the files held when they were last loaded, and when they were last looked at. */
  #loaded: string;
  #seen: string;

  /** As in SEC, a faulty rule is left out at the start. What cannot work on Kafka is refused. */
  constructor(private readonly options: ProgramOptions) {
    const sources = readRuleSources(options.settings.conf, { log: options.log });
    this.#loaded = this.#seen = JSON.stringify(sources);
    this.#rules = this.#load(sources);
    if (this.#rules.rules.length === 0) throw new SecantError('rules', 'no rule could be loaded');
  }

  get newest(): Program | undefined {
    return this.#newest;
  }

  get running(): Program | undefined {
    return this.#running;
  }

  /** Newest first. */
  get versions(): string[] {
    return [...new Set([this.#newest, this.#running].flatMap((program) => (program ? this.#offer(program) : [])))];
  }

  /** Makes the first plan, once the number of partitions is known. */
  plan(partitions: number): void {
    this.#newest = this.#programOf(this.#rules, partitions);
  }

  /** Notes the version that the group has chosen. Undefined if this process does not hold it. */
  run(version: string): Program | undefined {
    this.#running = [this.#running, this.#newest].find((program) => program && this.#offer(program) === version);
    return this.#running;
  }

  /** Whether the files have changed, and have been the same for two looks, so that an editor has finished with them. */
  changed(): boolean {
    const before = this.#seen;
    try {
      this.#seen = JSON.stringify(readRuleSources(this.options.settings.conf));
    } catch (error) {
      this.#seen = messageOf(error);
    }
    return this.#seen === before && this.#seen !== this.#loaded;
  }

  /** True if there is now a new version. An edit that brings in a fault changes nothing. */
  reload(): boolean {
    const { settings, log, numbers } = this.options;
    const previous = this.#newest;
    if (!previous) return false;
    this.#loaded = this.#seen;
    try {
      const sources = readRuleSources(settings.conf, { log });
      this.#loaded = this.#seen = JSON.stringify(sources);
      const rules = this.#load(sources);
      const known = new Set(this.#rules.diagnostics.filter(isError).map(nameOf));
      const fault = rules.diagnostics.filter(isError).find((diagnostic) => !known.has(nameOf(diagnostic)));
      if (fault) throw new SecantError('rules', `the rule at ${fault.file}:${fault.line} is faulty`);
      if (rules.rules.length === 0) throw new SecantError('rules', 'the files hold no rule');
      const program = this.#programOf(rules, previous.plan.partitions);
      numbers.reloaded(true);
      const { version } = program;
      log(Level.notice, `reloaded ${rules.rules.length} rules, version ${version}`, { version });
      if (version === previous.version) return false;
      this.#rules = rules;
      this.#newest = program;
      this.loadedAt = Date.now();
      return true;
    } catch (error) {
      if (!(error instanceof SecantError)) throw error;
      numbers.reloaded(false);
      log(Level.error, `keeping the old rules: ${error.message}`);
      return false;
    }
  }

  #load(sources: Sources): RuleSet {
    const { settings, engine, perl, plugins, log } = this.options;
    const rules = loadRules(sources, { settings: engine, perl, plugins });
    const refusals = streamRefusals(rules, { allowExec: settings.allowExec });
    for (const diagnostic of [...rules.diagnostics, ...refusals.slice(1)]) {
      const { file, line, code } = diagnostic;
      log(isError(diagnostic) ? Level.error : Level.warning, formatDiagnostic(diagnostic), { file, line, code });
    }
    if (refusals[0]) throw new SecantError('rules', formatDiagnostic(refusals[0]));
    return rules;
  }

  #programOf(rules: RuleSet, partitions: number): Program {
    const { settings, engine } = this.options;
    const single = settings.placement === 'single';
    const plan = makePlan(rules, { partitions, single, settings: engine });
    return programOf(rules, plan);
  }

  /** Processes that differ in any of these settings must not share the work, though their rules are the same. */
  #offer({ version }: Program): string {
    const values = SHARED_SETTINGS.map((key) => this.options.settings[key]);
    return `${version}-${fingerprint(JSON.stringify(values)).slice(0, 8)}`;
  }
}
