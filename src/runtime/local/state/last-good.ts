// The rules that saved state belongs to, kept beside it so that a typo cannot cost that state at the next start.
import { setTimeout as sleep } from 'node:timers/promises';
import { SecantError } from '../../../base/errors.js';
import { Level, type Log } from '../../../base/log.js';
import { Key } from '../../../processor/state/format.js';
import type { RuleSource } from '../../../rules/model.js';
import { checkAgainst, type EditCheck, POLL_MS, type Reloader } from '../../reload/reloader.js';
import type { Baseline } from '../../reload/rule-snapshot.js';
import { type LoadedRules, withFileTimes } from '../loaded-rules.js';
import type { Signals } from '../process/signals.js';
import type { RunSettings } from '../settings.js';

/** No key of the engine's starts with a space, and an engine passes over keys that it does not know. */
export const RULES_KEY = ' rules';

interface SavedRules {
  readonly sources: readonly RuleSource[];
  readonly baseline: Baseline;
  readonly modified: readonly (readonly [path: string, time: number])[];
}

export interface StartOptions {
  readonly settings: RunSettings;
  readonly log: Log;
  readonly signals: Signals;
}

export function packRules({ sources, baseline, modified }: LoadedRules): string {
  return JSON.stringify({ sources, baseline, modified: [...modified] } satisfies SavedRules);
}

/** For a folder that holds no rules: a flaw is taken to be a new one if operations would end for want of their rule. */
function checkByOperations(entities: ReadonlyMap<string, string>): EditCheck {
  const operations = [...entities.keys()].filter((key) => key.startsWith(Key.operation));
  const owners = new Set(operations.map((key) => key.split('/', 2)[1]));
  return ({ rules, flaws }) => {
    if (rules.rules.filter(({ id }) => owners.has(id)).length === owners.size) return undefined;
    return flaws[0]?.message ?? (rules.rules.length === 0 ? 'the files hold no rule' : undefined);
  };
}

/** The files, unless they have a fault that the saved rules lack. Failing the saved rules too, waits for an edit. */
export async function rulesToResume(
  entities: ReadonlyMap<string, string>,
  reloader: Reloader,
  { settings, log, signals }: StartOptions,
): Promise<LoadedRules> {
  const json = entities.get(RULES_KEY);
  const saved = json === undefined ? undefined : (JSON.parse(json) as SavedRules);
  const check = saved ? checkAgainst(saved.baseline) : checkByOperations(entities);
  let snapshot = reloader.accept(check);
  if (snapshot) return withFileTimes(snapshot);
  const stored = saved && reloader.compileStored(saved.sources, saved.baseline);
  if (stored) {
    log(Level.warning, `running the ${stored.rules.rules.length} rules that are saved in ${settings.stateDir}`);
    return { ...withFileTimes(stored), modified: new Map(saved.modified) };
  }
  const refusal = () =>
    `the state in ${settings.stateDir} is left as it is until the rules are mended: ${reloader.refusal}`;
  // Whoever started a daemon, or a run that has an end, is waiting for it.
  if (settings.detach || !settings.tail) throw new SecantError('rules', refusal());
  log(Level.warning, `standing by: ${refusal()}`);
  while (!snapshot) {
    await sleep(POLL_MS);
    const taken = signals.take();
    if (taken.includes('TERM') || taken.includes('INT')) throw new SecantError('rules', refusal());
    if (taken.length > 0 || reloader.due()) snapshot = reloader.reload(check);
  }
  return withFileTimes(snapshot);
}
