import { statSync } from 'node:fs';
import { SecantError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { RuleSet, RuleSource } from '../../rules/model.js';
import type { PipelineNumbers } from '../../telemetry/numbers.js';
import { findSources, matchPatterns, readRuleSources, type SourceSettings } from '../rule-files.js';
import { type Baseline, type RuleSnapshot, reasonToRefuse, ruleSnapshotOf } from './rule-snapshot.js';

/** An edit is taken up once the files have been the same for this long, since an editor may be halfway through. */
const STILL_MS = 1000;
/** A look at thousands of files takes long, so looks are spaced to take no more than this share of the time. */
const LOOKING_SHARE = 0.02;
/** How often to ask whether a reload is `due`. */
export const POLL_MS = 250;

export interface ReloaderOptions {
  readonly settings: SourceSettings & { readonly watch: boolean };
  readonly log: Log;
  readonly numbers: PipelineNumbers;
  /** Logs each fault. Throws a SecantError if the rules cannot run at all. */
  compile(sources: readonly RuleSource[]): RuleSet;
  /** Tells the user that the files are not in force. */
  onRefusal(reason: string): void;
}

/** Gives the reason to refuse a snapshot, if there is one. */
export type EditCheck = (snapshot: RuleSnapshot) => string | undefined;

export const checkAgainst =
  (baseline: Baseline): EditCheck =>
  (snapshot) =>
    reasonToRefuse(snapshot, baseline);

/** Reads the rule files and lists of a process that runs for long, tells when they have changed, and refuses faulty edits. */
export class Reloader {
  /** Why the files are not in force, if they are not. */
  refusal: string | undefined;
  private readonly options: ReloaderOptions;
  private files!: RuleSnapshot | SecantError;
  /** What the files looked like when they were read. */
  private read = '';
  /** What they have looked like since the time `since`. */
  private seen = '';
  private since = 0;
  private lookedAt = 0;
  private lookMs = 0;

  constructor(options: ReloaderOptions) {
    this.options = options;
    this.load();
  }

  /** The files as they were last read, less their faulty rules. Throws if they could not be read. */
  lastRead(): RuleSnapshot {
    if (this.files instanceof SecantError) throw this.files;
    return this.files;
  }

  /** The files as they were last read, unless they are refused. */
  accept(check: EditCheck): RuleSnapshot | undefined {
    const files = this.files;
    const reason = files instanceof SecantError ? files.message : check(files);
    if (reason !== this.refusal) {
      this.options.numbers.reloaded(reason === undefined);
      if (reason !== undefined) this.options.onRefusal(reason);
    }
    this.refusal = reason;
    return reason === undefined ? this.lastRead() : undefined;
  }

  reload(check: EditCheck): RuleSnapshot | undefined {
    this.load();
    this.refusal = undefined;
    const snapshot = this.accept(check);
    if (snapshot) this.options.numbers.reloaded(true);
    return snapshot;
  }

  /** Stored rules, unless they have a fault here that they did not have when they ran, such as a missing plugin. */
  compileStored(sources: readonly RuleSource[], baseline: Baseline): RuleSnapshot | undefined {
    try {
      const snapshot = ruleSnapshotOf(sources, this.options.compile(sources));
      return reasonToRefuse(snapshot, baseline) === undefined ? { ...snapshot, baseline } : undefined;
    } catch (error) {
      if (error instanceof SecantError) return undefined;
      throw error;
    }
  }

  /** Whether it is time to `reload`. Files that were refused are watched whatever the settings say, until mended. */
  due(now = Date.now()): boolean {
    if (!this.options.settings.watch && this.refusal === undefined) return false;
    const pause = this.seen === this.read ? Math.min(this.lookMs / LOOKING_SHARE, 10 * STILL_MS) : 0;
    if (Math.abs(now - this.lookedAt) < Math.max(pause, STILL_MS / 2)) return false;
    this.lookedAt = now;
    const began = performance.now();
    const seen = this.look();
    this.lookMs = performance.now() - began;
    if (seen !== this.seen) [this.seen, this.since] = [seen, now];
    return seen !== this.read && Math.abs(now - this.since) >= STILL_MS;
  }

  private load(): void {
    const { settings, log, compile } = this.options;
    this.read = this.look();
    try {
      const sources = readRuleSources(settings, log);
      const patterns = matchPatterns(settings);
      this.files = ruleSnapshotOf(sources, compile(sources), patterns);
    } catch (error) {
      if (!(error instanceof SecantError) || error.code === 'usage') throw error;
      this.files = error;
    }
  }

  /** Polls rather than watches: that also sees a symbolic link being swapped, and files on network storage. */
  private look(): string {
    try {
      const files = findSources(this.options.settings).map(({ path }) => ({
        path,
        stats: statSync(path, { throwIfNoEntry: false }),
      }));
      return JSON.stringify(
        files.map(({ path, stats }) => [path, stats?.ino, stats?.size, stats?.mtimeMs, stats?.ctimeMs]),
      );
    } catch (error) {
      return String(error);
    }
  }
}
