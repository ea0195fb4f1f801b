import { DONT_CONT, END_MATCH } from '../../rules/model.js';
import type { Core } from '../engine-state.js';
import { type ChainLink, MISS, type Walker } from '../matching/walker.js';
import type { Former } from '../state/former-rules.js';
import { ownersNeededBy } from '../state/migration.js';
import type { RoutedEvent } from './routed-event.js';
import type { Partitioning } from './router.js';

/** Does the owner's part of an event whose rule an edit has taken away. The event must be the current one. */
export function finishFormer(
  core: Core,
  walker: Walker,
  share: Partitioning,
  former: Former,
  routed: RoutedEvent,
): void {
  const { live } = former;
  const { kind, trigger, values, details } = routed;
  const forward = (owner: number, onward: RoutedEvent) => {
    core.counters.unplannedForwards++;
    share.send(owner, onward);
  };
  if (kind === 'hit' && !live.type) {
    // The new rules may have moved the contexts and variables that it uses.
    const [owner, ...others] = new Set(ownersNeededBy(core, share.plan, live.rule.body.lists.action, values));
    if (owner !== undefined && owner !== share.partition && others.length === 0) {
      forward(owner, routed);
      return;
    }
  }

  walker.frames = [...(details?.frames ?? [])];
  walker.prepare();
  core.contexts.onLookup = (name) => {
    if ((share.plan.ownerOfContext(name) ?? share.partition) === share.partition) return;
    core.counters.unplannedForwards++;
    live.warn(`a match from before an edit needs the context '${name}', which the new rules keep elsewhere`);
  };
  let outcome = kind === 'hit' ? walker.take(live, trigger, values) : walker.attempt(live, trigger);
  core.contexts.onLookup = undefined;
  // An edit that was taken back may have left the operation that this line closes with the rule in force.
  if (outcome === MISS && kind === 'try' && live.closer)
    for (const stop of inItsPlace(walker, former)) stop.live.close();
  if (outcome === MISS && details?.taken) outcome = live.closer?.next ?? MISS;

  const owners = details?.owners?.filter((owner) => owner !== share.partition) ?? [];
  if (owners[0] !== undefined)
    forward(owners[0], { ...routed, details: { ...details, owners, taken: outcome !== MISS } });
  else if (kind === 'resume') walkOn(walker, former, outcome, details?.whole ?? false);
  walker.frames = [];
}

function inItsPlace({ stops }: Walker, { live, after, before }: Former): ChainLink[] {
  const file = stops.filter((stop) => stop.live.rule.fileName === live.rule.fileName);
  const indexOf = (id: string | undefined) => file.findIndex((stop) => stop.live.rule.id === id);
  return file.slice(indexOf(after) + 1, indexOf(before) < 0 ? file.length : indexOf(before));
}

/** A line that the rule did not take goes to the rules that are now in its place; one that it took goes past them. */
function walkOn(walker: Walker, { live, after, before }: Former, outcome: number, whole: boolean): void {
  if (outcome === END_MATCH) return;
  const first = walker.stops.find((stop) => stop.live.rule.fileName === live.rule.fileName);
  if (!first) return;
  const stopOf = (id: string | undefined): ChainLink | undefined => {
    const stop = id === undefined ? undefined : walker.find(id);
    return stop?.file === first.file ? stop : undefined;
  };
  let next = DONT_CONT;
  if (outcome === MISS) next = (stopOf(after)?.live.rule.number ?? -1) + 1;
  else if (outcome !== DONT_CONT) next = stopOf(before)?.live.rule.number ?? DONT_CONT;
  if (!walker.walkOn(first, next) && whole) walker.unwind(first);
}
