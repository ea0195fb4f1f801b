import { mkdirSync } from 'node:fs';
import { SecantError } from '../../../base/errors.js';
import { Level, type Log } from '../../../base/log.js';
import { codeOf, reasonOf } from '../../../base/system-error.js';
import type { Engine } from '../../../processor/engine.js';
import type { Performer } from '../../../sink/performer.js';
import type { InputSet, SavedInput } from '../../../source/input-set.js';
import type { Reloader } from '../../reload/reloader.js';
import type { Causes, SavedCauses } from '../causes.js';
import type { LocalEngine } from '../engine.js';
import type { LoadedRules } from '../loaded-rules.js';
import { type Change, Journal } from './journal.js';
import { packRules, RULES_KEY, rulesToResume, type StartOptions } from './last-good.js';
import { lockFolder } from './lock.js';

interface Commit {
  readonly inputs: readonly SavedInput[];
  /** The engine's second, unless its clock has not started. */
  readonly clock?: number;
  readonly causes?: SavedCauses;
}

/** What a checkpoint needs of a run. */
interface RunState {
  readonly settings: { readonly stateInterval: number };
  readonly log: Log;
  readonly loaded: LoadedRules;
  readonly engine: LocalEngine;
  /** Whether the engine's clock has started. */
  readonly started: boolean;
  /** It changes if an output fails while the alerts are written. */
  readonly ending?: unknown;
  readonly inputs: Pick<InputSet, 'save'>;
  readonly performer: Pick<Performer, 'persist'>;
  readonly dispatcher: { readonly causes: Pick<Causes, 'save'> };
}

/** However large the state, saving takes at most about this share of the time. */
const MOST_TIME_SHARE = 0.1;
const RETRY_MS = 5000;

/** A partitioned engine has no saved form, and the settings refuse the two together. */
function durable(engine: LocalEngine): Engine {
  return engine as Engine;
}

function* withRules(loaded: LoadedRules, entities: Iterable<Change>): Iterable<Change> {
  yield [RULES_KEY, packRules(loaded)];
  yield* entities;
}

/** Saves the engine's state and the read positions as one, so that after a crash each line counts just once. */
export class Checkpoints {
  private dueAt = 0;
  private touched = false;
  private restoredClock: number | undefined;
  /** What the journal is up to date with. */
  private saved: { engine: LocalEngine; loaded: LoadedRules; inputs: string; nextDue: number } | undefined;

  private constructor(
    private readonly journal: Journal<Commit>,
    private readonly unlock: () => void,
    private found: ReturnType<Journal<Commit>['read']>,
  ) {}

  static async open(folder: string): Promise<Checkpoints> {
    let unlock: (() => void) | undefined;
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      unlock = await lockFolder(folder);
      const journal = new Journal<Commit>(folder);
      return new Checkpoints(journal, unlock, journal.read());
    } catch (cause) {
      unlock?.();
      if (cause instanceof SecantError) throw cause;
      const reason = codeOf(cause) === 'EEXIST' ? 'it is not a directory' : reasonOf(cause);
      throw new SecantError('state', `cannot use ${folder} as --state-dir: ${reason}`, { cause });
    }
  }

  /** Undefined if no state is saved, which makes this a first start. */
  async rulesToResume(reloader: Reloader, options: StartOptions): Promise<LoadedRules | undefined> {
    return this.found && rulesToResume(this.found.entities, reloader, options);
  }

  restore(engine: LocalEngine, log: Log): Commit | undefined {
    const { found } = this;
    this.found = undefined;
    if (found?.commit.clock === undefined) return found?.commit;
    found.entities.delete(RULES_KEY);
    durable(engine).restore(found.entities);
    const { operations, contexts } = engine.size();
    log(Level.notice, `restored ${operations} operations and ${contexts} contexts from ${this.journal.path}`);
    this.restoredClock = found.commit.clock;
    return found.commit;
  }

  /** Something other than a line or a timer may have changed the state. */
  touch(): void {
    this.touched = true;
  }

  /** A full disk must not stop the alerts, so a failure here is logged and tried again. */
  saveIfDue(run: RunState): void {
    const began = Date.now();
    if (began < this.dueAt) return;
    try {
      if (this.isStale(run)) this.save(run);
      const took = Date.now() - began;
      this.dueAt = began + Math.max(run.settings.stateInterval * 1000, took / MOST_TIME_SHARE);
    } catch (error) {
      if (!(error instanceof SecantError && error.code === 'state')) throw error;
      run.log(Level.error, `${error.message}; trying again`);
      this.dueAt = Date.now() + RETRY_MS;
    }
  }

  save(run: RunState): void {
    const { journal, saved } = this;
    const engine = durable(run.engine);
    const endingBefore = run.ending;
    // Alerts first: a crash between the two repeats some, where the other order would lose them.
    run.performer.persist();
    if (run.ending !== endingBefore) return;
    const clock = run.started ? engine.now : this.restoredClock;
    const commit = { inputs: run.inputs.save(), clock, causes: run.dispatcher.causes.save() };
    const changes = clock === undefined ? [] : engine.takeChanges();
    const { loaded } = run;
    this.saved = undefined;
    try {
      if (saved?.engine !== engine || journal.needsRewrite) {
        journal.rewrite(withRules(loaded, clock === undefined ? [] : engine.snapshot()), commit);
      } else journal.append(saved.loaded === loaded ? changes : withRules(loaded, changes), commit);
    } catch (cause) {
      if (codeOf(cause) === undefined || cause instanceof SecantError) throw cause;
      throw new SecantError('state', `cannot save to ${journal.path}: ${reasonOf(cause)}`, { cause });
    }
    this.touched = !run.started;
    this.saved = { engine, loaded, inputs: JSON.stringify(commit.inputs), nextDue: engine.nextDue() };
  }

  close(): void {
    this.journal.close();
    this.unlock();
  }

  /** The clock alone is not worth a write: an idle run leaves the disk alone. */
  private isStale({ engine, inputs, started }: RunState): boolean {
    const { saved } = this;
    if (!started) return false;
    return !saved || this.touched || saved.nextDue <= engine.now || saved.inputs !== JSON.stringify(inputs.save());
  }
}
