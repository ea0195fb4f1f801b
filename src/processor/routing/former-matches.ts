import { bytes } from '../../base/text.js';
import { DONT_CONT, END_MATCH } from '../../rules/model.js';
import type { EngineState } from '../engine-state.js';
import { type ChainLink, MISS, type Walker } from '../matching/walker.js';
import type { Former } from '../state/former-rules.js';
import { ownersNeededBy } from '../state/migration.js';
import type { Partitioning } from './partitioning.js';
import type { RoutedEvent } from './routed-event.js';

/** Does the owner's part of an event whose rule an edit has taken away. The event must be the current one. */
export function finishFormer(
  state: EngineState,
  walker: Walker,
  partitioning: Partitioning,
  former: Former,
  routed: RoutedEvent,
): void {
  const { compiled } = former;
  const { kind, trigger, values, details } = routed;
  const forward = (owner: number, onward: RoutedEvent) => {
    state.counters.unplannedForwards++;
    partitioning.send(owner, onward);
  };
  if (kind === 'hit' && !compiled.operations) {
    // The new rules may have moved the contexts and variables that it uses.
    const [owner, ...others] = new Set(ownersNeededBy(partitioning.plan, compiled.rule.body.lists.action, values));
    if (owner !== undefined && owner !== partitioning.partition && others.length === 0) {
      forward(owner, routed);
      return;
    }
  }

  walker.frames = [...(details?.frames ?? [])];
  walker.prepare();
  state.contexts.onLookup = (name) => {
    if ((partitioning.plan.ownerOfContext(name) ?? partitioning.partition) === partitioning.partition) return;
    state.counters.unplannedForwards++;
    compiled.reporter.warn(
      bytes`a match from before an edit needs the context '${name}', which the new rules keep elsewhere`,
    );
  };
  let outcome = kind === 'hit' ? walker.take(compiled, trigger, values) : walker.attempt(compiled, trigger);
  state.contexts.onLookup = undefined;
  // An edit that was taken back may have left the operation that this line closes with the rule in force.
  if (outcome === MISS && kind === 'try' && compiled.closer)
    for (const link of inItsPlace(walker, former)) link.compiled.close();
  if (outcome === MISS && details?.taken) outcome = compiled.closer?.next ?? MISS;

  const owners = details?.owners?.filter((owner) => owner !== partitioning.partition) ?? [];
  if (owners[0] !== undefined)
    forward(owners[0], { ...routed, details: { ...details, owners, taken: outcome !== MISS } });
  else if (kind === 'resume') walkOn(walker, former, outcome, details?.whole ?? false);
  walker.frames = [];
}

function inItsPlace({ chain }: Walker, { compiled, after, before }: Former): ChainLink[] {
  const file = chain.filter((link) => link.compiled.rule.fileName === compiled.rule.fileName);
  const indexOf = (id: string | undefined) => file.findIndex((link) => link.compiled.rule.id === id);
  return file.slice(indexOf(after) + 1, indexOf(before) < 0 ? file.length : indexOf(before));
}

/** A line that the rule did not take goes to the rules that are now in its place; one that it took goes past them. */
function walkOn(walker: Walker, { compiled, after, before }: Former, outcome: number, whole: boolean): void {
  if (outcome === END_MATCH) return;
  const first = walker.chain.find((link) => link.compiled.rule.fileName === compiled.rule.fileName);
  if (!first) return;
  const linkOf = (id: string | undefined): ChainLink | undefined => {
    const link = id === undefined ? undefined : walker.find(id);
    return link?.file === first.file ? link : undefined;
  };
  let next = DONT_CONT;
  if (outcome === MISS) next = (linkOf(after)?.compiled.rule.number ?? -1) + 1;
  else if (outcome !== DONT_CONT) next = linkOf(before)?.compiled.rule.number ?? DONT_CONT;
  if (!walker.walkOn(first, next) && whole) walker.unwind(first);
}
