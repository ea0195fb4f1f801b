import type { Clock } from '../clock.js';
import type { Core } from '../core.js';
import { ownerOf } from '../planner/route.js';
import type { Share } from '../router.js';
import { saveRule } from './definitions.js';
import { Key, ruleKey } from './format.js';
import type { Entity } from './journal.js';
import { type Storage, wholeOf } from './storage.js';

type Move = [partition: number, key: string, value: string];

/** Takes out of an engine whatever its plan places on another partition. State that no rule uses stays. */
export function release(core: Core, clock: Clock, storage: Storage, { plan, partition }: Share): Move[] {
  const moves: Move[] = [];
  const isElsewhere = (owner: number | undefined): owner is number => owner !== undefined && owner !== partition;
  const move = (owner: number, entity: Entity) => {
    for (const [key, value] of wholeOf(entity)) moves.push([owner, key, value]);
  };

  for (const [id, live] of core.rules) {
    const route = plan.routes.get(id);
    for (const operation of route ? [...live.operations.byKey.values()] : []) {
      const owner = route && ownerOf(route, operation.trigger, operation.values);
      if (!isElsewhere(owner)) continue;
      move(owner, operation);
      operation.end();
    }
  }
  const definitionsSent = new Set<string>();
  for (const context of core.contexts.all()) {
    const owner = [...context.names].map((name) => plan.ownerOfContext(name)).find((found) => found !== undefined);
    if (!isElsewhere(owner)) continue;
    const rule = context.stored?.owner.rule;
    if (rule && !definitionsSent.has(`${owner} ${ruleKey(rule)}`)) moves.push([owner, ruleKey(rule), saveRule(rule)]);
    if (rule) definitionsSent.add(`${owner} ${ruleKey(rule)}`);
    move(owner, context);
    core.contexts.delete(context);
  }
  for (const delayed of [...core.synthetic.delayed]) {
    const owner = plan.routes.get(delayed.event.rule)?.partition;
    if (!isElsewhere(owner)) continue;
    move(owner, delayed);
    core.synthetic.forget(delayed);
  }
  for (const name of [...core.variables.all.keys()]) {
    const owner = plan.variableOwners.get(name);
    if (!isElsewhere(owner)) continue;
    moves.push([owner, Key.variable + name, core.variables.saved(name) ?? '']);
    core.variables.set(name, undefined);
  }
  for (const [id, timer] of clock.calendars) {
    const owner = plan.routes.get(id)?.partition;
    if (!isElsewhere(owner) || !Number.isFinite(timer.lastMinute)) continue;
    move(owner, timer);
    timer.lastMinute = Number.NEGATIVE_INFINITY;
    core.journal.remove(Key.calendar + id);
  }
  if (storage.perlGlobals !== undefined && isElsewhere(plan.perlOwner)) {
    moves.push([plan.perlOwner, Key.perl, storage.perlGlobals]);
    storage.perlGlobals = undefined;
  }
  return moves;
}
