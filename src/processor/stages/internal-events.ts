import { Counters } from '../counters.js';
import { Engine } from '../engine.js';
import { MATCH_STAGE, type RoutedEvent } from '../routing/routed-event.js';
import type { EffectCause, PlannedRules, StageHost, StageOptions } from './stage.js';

export type InternalEvent = Parameters<Engine['internal']>[0];

/**
 * Gives one partition's share of an internal event such as SEC_STARTUP. Every partition matches the event for itself
 * and keeps what is routed to it. Only partition 0 runs the stateless rules. So each rule acts once, and no partition
 * waits for a message.
 */
export function shareOfInternalEvent(
  cause: EffectCause & { readonly internal: InternalEvent },
  second: number,
  stage: { planned: PlannedRules; partition: number; host: StageHost; options: StageOptions },
): RoutedEvent[] {
  const { planned, partition, host, options } = stage;
  const routedEvents: RoutedEvent[] = [];
  if (!options.settings.intevents) return routedEvents;
  const acts = partition === 0;
  const send = (to: number, routed: RoutedEvent) => {
    if (to === partition) routedEvents.push(routed);
  };
  const engine = new Engine(
    planned.rules,
    {
      log: acts ? host.log : () => {},
      perform: (effect) => acts && host.perform(effect, cause),
      synthetic: (effect) => acts && host.synthetic?.(effect, cause),
      tracksLineage: host.tracksLineage,
      trace: acts ? host.trace : undefined,
    },
    {
      settings: options.settings,
      counters: acts ? options.counters : new Counters(),
      partitioning: { plan: planned.plan, partition: MATCH_STAGE, send },
    },
  );
  engine.advance(second);
  engine.internal(cause.internal);
  return routedEvents;
}
