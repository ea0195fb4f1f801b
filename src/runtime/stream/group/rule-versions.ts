import { SecantError } from '../../../base/errors.js';
import { fingerprint } from '../../../base/hash.js';
import { Level, type Log } from '../../../base/log.js';
import { type LanguagePlugin, loadRules } from '../../../processor/language.js';
import { makePlan } from '../../../processor/planning/plan.js';
import { streamRefusals } from '../../../processor/planning/refusals.js';
import type { EngineSettings } from '../../../processor/settings.js';
import { SHUFFLE_FORMAT } from '../../../processor/stages/shuffle-format.js';
import { type PlannedRules, plannedRulesOf } from '../../../processor/stages/stage.js';
import { STATE_RECORD_FORMAT } from '../../../processor/stages/state-format.js';
import { STATE_FORMAT } from '../../../processor/state/format.js';
import { formatDiagnostic } from '../../../rules/diagnostic.js';
import type { RuleSet, RuleSource } from '../../../rules/model.js';
import type { Perl } from '../../../rules/perl.js';
import type { PipelineNumbers } from '../../../telemetry/index.js';
import { Reloader } from '../../reload/reloader.js';
import { type RuleSnapshot, reasonToRefuse } from '../../reload/rule-snapshot.js';
import type { StreamSettings } from '../settings.js';
import { type History, type LastGood, storedSources } from './last-good.js';

export interface RuleVersionsOptions {
  readonly settings: StreamSettings;
  readonly engine: Partial<EngineSettings>;
  readonly perl: Perl;
  readonly plugins?: readonly LanguagePlugin[];
  readonly log: Log;
  readonly numbers: PipelineNumbers;
}

/** Each of the numbers only ever rises, so their sum puts releases in order. */
export const FORMATS = SHUFFLE_FORMAT + STATE_RECORD_FORMAT + STATE_FORMAT;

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

/** Rules that this process can run, and the version under which it offers them to the group. */
interface Candidate {
  readonly version: string;
  readonly snapshot: RuleSnapshot;
  readonly planned: PlannedRules;
}

/**
 * The versions of the rules that this process can run: that of its own files (or the last good one, if the files are
 * faulty), and the one that the group runs now. The leader chooses among those of all processes.
 */
export class RuleVersions {
  /** The system time at which the newest rules were loaded from the files; 0 if they did not come from there. */
  loadedAt = 0;
  private readonly options: RuleVersionsOptions;
  private readonly reloader: Reloader;
  private partitions: number | undefined;
  private history: History;
  /** The last snapshot of the files that was accepted. */
  private own: Candidate | undefined;
  private lastGood: Candidate | undefined;
  private chosen: Candidate | undefined;

  constructor(options: RuleVersionsOptions) {
    this.options = options;
    this.reloader = new Reloader({
      ...options,
      compile: (sources) => this.compile(sources),
      onRefusal: (reason) => options.log(Level.error, `keeping the old rules: ${reason}`),
    });
  }

  get newest(): PlannedRules | undefined {
    return (this.own ?? this.lastGood)?.planned;
  }

  get running(): PlannedRules | undefined {
    return this.chosen?.planned;
  }

  /** Newest first. */
  get versions(): string[] {
    return [...new Set(this.candidates.map(({ version }) => version))];
  }

  /** Why this process has no rules to run, if it has none. */
  get standbyReason(): string | undefined {
    const { refusal } = this.reloader;
    return refusal && this.candidates.length === 0
      ? `standing by until the rule files are mended: ${refusal}`
      : undefined;
  }

  private get candidates(): Candidate[] {
    return [this.own ?? this.lastGood, this.chosen].filter((candidate) => candidate !== undefined);
  }

  /** Throws if the files could not start a new application. As in SEC, a faulty rule is only left out then. */
  checkFiles(): void {
    this.reloader.lastRead();
  }

  /** Makes the first plan, once the number of partitions is known. */
  start(partitions: number, history: History): void {
    this.partitions = partitions;
    this.followHistory(history);
  }

  /**
   * Takes note of the rules that the application ran last. If the files have a fault that those lacked, it offers the
   * last good rules instead.
   */
  followHistory(history: History): void {
    const last = history && 'version' in history ? history : undefined;
    const known = this.history && 'version' in this.history ? this.history : undefined;
    this.history = history;
    if (last?.version !== known?.version) this.lastGood = undefined;
    if (last && this.chosen?.version !== last.version) this.chosen = undefined;
    if (this.own && this.check(this.own.snapshot) === undefined) return;
    this.adopt(this.reloader.accept((snapshot) => this.check(snapshot)));
    if (this.own || this.lastGood) return;
    const sources = last && storedSources(last);
    const stored = sources && this.reloader.compileStored(sources, last.baseline);
    this.lastGood = stored && this.candidateOf(stored);
    const message = stored ? `loaded the ${stored.rules.rules.length} rules that the application ran last` : undefined;
    this.options.log(Level.warning, message ?? this.standbyReason ?? 'there are no rules to run');
  }

  /** What must be stored before this process runs a version, unless it is stored already or is not on offer. */
  recordOf(version: string): LastGood | undefined {
    const snapshot = this.candidates.find((candidate) => candidate.version === version)?.snapshot;
    const history = this.history;
    if (!snapshot || (history && 'version' in history && history.version === version)) return undefined;
    return { version, formats: FORMATS, baseline: snapshot.baseline, sources: snapshot.sources };
  }

  /** Notes the version that the group has chosen. Undefined if this process does not hold it. */
  run(version: string): PlannedRules | undefined {
    this.history = this.recordOf(version) ?? this.history;
    this.chosen = this.candidates.findLast((candidate) => candidate.version === version);
    return this.running;
  }

  reloadDue(): boolean {
    return this.reloader.due();
  }

  /** True if there is now a new version. An edit that brings in a fault changes nothing. */
  reload(): boolean {
    if (this.partitions === undefined) return false;
    const [before] = this.versions;
    const snapshot = this.reloader.reload((files) => this.check(files));
    if (!snapshot) return false;
    this.adopt(snapshot);
    const { version } = this.newest as PlannedRules;
    this.options.log(Level.notice, `reloaded ${snapshot.rules.rules.length} rules, version ${version}`, { version });
    return this.versions[0] !== before;
  }

  private adopt(snapshot: RuleSnapshot | undefined): void {
    const before = this.own;
    this.own = snapshot && this.candidateOf(snapshot);
    if (this.own?.version !== before?.version) this.loadedAt = snapshot ? Date.now() : 0;
  }

  private check(snapshot: RuleSnapshot): string | undefined {
    const history = this.history;
    if (history && 'baseline' in history) return reasonToRefuse(snapshot, history.baseline);
    // With no record to go by, a flaw is known to be an old one only if the rules are just those that ran.
    const [flaw] = snapshot.flaws;
    if (history && flaw && history.plans.includes(this.candidateOf(snapshot).planned.version)) return undefined;
    if (this.own && this.own.snapshot !== snapshot) return reasonToRefuse(snapshot, this.own.snapshot.baseline);
    return history && flaw?.message;
  }

  private compile(sources: readonly RuleSource[]): RuleSet {
    const { settings, engine, perl, plugins, log } = this.options;
    const rules = loadRules(sources, { settings: engine, perl, plugins });
    const refusals = streamRefusals(rules, { allowExec: settings.allowExec });
    for (const diagnostic of [...rules.diagnostics, ...refusals.slice(1)]) {
      const { severity, file, line, code } = diagnostic;
      log(Level[severity], formatDiagnostic(diagnostic), { file, line, code });
    }
    if (refusals[0]) throw new SecantError('rules', formatDiagnostic(refusals[0]));
    if (rules.rules.length === 0) throw new SecantError('rules', 'no rule could be loaded');
    return rules;
  }

  /** Processes that differ in their stored formats or shared settings must not share the work, whatever their rules. */
  private candidateOf(snapshot: RuleSnapshot): Candidate {
    const { settings, engine } = this.options;
    const single = settings.placement === 'single';
    const plan = makePlan(snapshot.rules, { partitions: this.partitions as number, single, settings: engine });
    const planned = plannedRulesOf(snapshot.rules, plan);
    const shared = fingerprint(JSON.stringify(SHARED_SETTINGS.map((key) => settings[key]))).slice(0, 8);
    const version = `${planned.version}-${shared}-${SHUFFLE_FORMAT}.${STATE_RECORD_FORMAT}.${STATE_FORMAT}`;
    return { version, snapshot, planned };
  }
}
