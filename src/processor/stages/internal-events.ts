import { Counters } from '../counters.js';
import { Engine } from '../engine.js';
import { MATCH_STAGE, type RoutedEvent } from '../routing/routed-event.js';
import type { Occasion, Program, StageHost, StageOptions } from './stage.js';

export type InternalEvent = Parameters<Engine['internal']>[0];

/**
 * The part of an internal event that one partition must handle. Every partition matches the event for itself and keeps
 * its own routed events, and partition 0 also runs the stateless rules: so it acts once, with no message to wait for.
 */
export function shareOfInternalEvent(
  occasion: Occasion & { readonly internal: InternalEvent },
  second: number,
  place: { program: Program; partition: number; host: StageHost; options: StageOptions },
): RoutedEvent[] {
  const { program, partition, host, options } = place;
  const routedEvents: RoutedEvent[] = [];
  if (!options.settings.intevents) return routedEvents;
  const acts = partition === 0;
  const send = (to: number, routed: RoutedEvent) => {
    if (to === partition) routedEvents.push(routed);
  };
  const engine = new Engine(
    program.rules,
    {
      log: acts ? host.log : () => {},
      perform: (effect) => acts && host.perform(effect, occasion),
      synthetic: (effect) => acts && host.synthetic?.(effect, occasion),
      tracksLineage: host.tracksLineage,
      trace: acts ? host.trace : undefined,
    },
    {
      settings: options.settings,
      counters: acts ? options.counters : new Counters(),
      share: { plan: program.plan, partition: MATCH_STAGE, send },
    },
  );
  engine.advance(second);
  engine.internal(occasion.internal);
  return routedEvents;
}
