import type { Counters } from '../../processor/counters.js';
import { Engine, type EngineHost } from '../../processor/engine.js';
import type { RulePlan } from '../../processor/routing/routed-event.js';
import type { RuleSet } from '../../rules/model.js';
import type { RunSettings } from './settings.js';

/** What one engine and a set of partitioned ones have in common. */
export type LocalEngine = Pick<
  Engine,
  | 'now'
  | 'start'
  | 'advance'
  | 'nextDue'
  | 'feed'
  | 'preview'
  | 'internal'
  | 'inject'
  | 'verdict'
  | 'drain'
  | 'reload'
  | 'operations'
  | 'contexts'
  | 'variables'
  | 'operationCounts'
  | 'size'
> &
  Partial<Pick<Engine, 'hold' | 'resume' | 'feedAhead' | 'delayedEvents' | 'buffers'>> & {
    readonly placements?: readonly RulePlan[];
  };

/** Starts the engine that replaces another at a full restart. */
export function succeed(engine: LocalEngine, before: LocalEngine): void {
  if (engine instanceof Engine && before instanceof Engine) engine.takeOver(before);
  else engine.start(before.now, 'SEC_RESTART');
}

export async function createEngine(
  rules: RuleSet,
  host: EngineHost,
  settings: RunSettings,
  counters: Counters,
): Promise<LocalEngine> {
  const { partitions, placement } = settings;
  if (partitions !== undefined) {
    const { PartitionedEngine } = await import('../partitioned.js');
    return new PartitionedEngine(rules, host, { settings, counters, partitions, single: placement === 'single' });
  }
  return new Engine(rules, host, { settings, counters, durable: settings.stateDir !== undefined });
}
