import { Level } from '../../base/log.js';
import { fromBytes } from '../../base/text.js';
import type { ActionList } from '../../rules/model.js';
import { type Values, withDescription } from '../../rules/template.js';
import { fill } from '../actions/render.js';
import type { Context } from '../contexts/contexts.js';
import type { Core } from '../engine-state.js';
import { dialectOf } from '../language.js';
import type { Plan } from '../planning/plan.js';
import { ownerOf } from '../planning/route.js';
import { readsOf } from '../planning/variables.js';
import type { Partitioning } from '../routing/router.js';
import type { Clock } from '../time/scheduler.js';
import type { Entity } from './change-log.js';
import { saveRule } from './definitions.js';
import { Key, ruleKey } from './format.js';
import { type Storage, wholeOf } from './storage.js';

type Move = [partition: number, key: string, value: string];

/** The partitions whose contexts and variables an action list uses, though the plan may not know its rule. */
export function ownersNeededBy(core: Core, plan: Plan, list: ActionList | undefined, values: Values): number[] {
  const { actionTypes } = dialectOf(core.ruleSet);
  const owners = list?.actions.flatMap((action) => [
    actionTypes.get(action.name)?.footprint?.endsWith('-context')
      ? plan.ownerOfContext(fill(withDescription(action.subject, list.desc), values))
      : undefined,
    ...[...readsOf(action), action.result ?? ''].map((name) => plan.variableOwners.get(name)),
    ...ownersNeededBy(core, plan, action.list, values),
    ...ownersNeededBy(core, plan, action.otherwise, values),
  ]);
  return owners?.filter((owner) => owner !== undefined) ?? [];
}

/** The partitions that a context's action list needs, if its rule has been edited or removed. */
function needsOf(core: Core, plan: Plan, { stored }: Context): number[] {
  if (!stored) return [];
  const { rule } = stored.owner;
  if (core.rules.get(rule.id)?.rule.fingerprint === rule.fingerprint) return [];
  return ownersNeededBy(core, plan, stored.list, stored.values);
}

/** One process would still use such state, so from here on the output may differ from its. */
function reportStranded(core: Core, names: readonly string[]): void {
  if (names.length === 0) return;
  core.counters.unplannedForwards += names.length;
  const what = fromBytes(names[0]?.slice(0, 200) ?? '') + (names.length > 1 ? ` and ${names.length - 1} more` : '');
  const cure = 'keep the rule that made such state until it has gone';
  core.host.log(Level.warning, `earlier rules left ${what} apart from what uses it under the new ones; ${cure}`);
}

/** Takes out of an engine whatever its plan places on another partition. State that no rule uses stays. */
export function release(core: Core, clock: Clock, storage: Storage, { plan, partition }: Partitioning): Move[] {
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
  const stranded: string[] = [];
  const definitionsSent = new Set<string>();
  for (const context of core.contexts.all()) {
    const names = [...context.names];
    const needs = needsOf(core, plan, context);
    const named = names.map((name) => plan.ownerOfContext(name)).find((found) => found !== undefined);
    const owner = named ?? needs[0];
    if (needs.some((other) => other !== owner) || names.some((name) => plan.missesContext(name)))
      stranded.push(`the context '${names[0]}'`);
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
    if (plan.missesVariable(name)) stranded.push(`the variable %${name}`);
    if (!isElsewhere(owner)) continue;
    moves.push([owner, Key.variable + name, core.variables.saved(name) ?? '']);
    core.variables.set(name, undefined);
  }
  for (const [id, timer] of clock.calendars) {
    const owner = plan.routes.get(id)?.partition;
    if (!isElsewhere(owner) || !Number.isFinite(timer.lastMinute)) continue;
    move(owner, timer);
    timer.lastMinute = Number.NEGATIVE_INFINITY;
    core.changes.remove(Key.calendar + id);
  }
  if (storage.perlGlobals !== undefined && isElsewhere(plan.perlOwner)) {
    moves.push([plan.perlOwner, Key.perl, storage.perlGlobals]);
    storage.perlGlobals = undefined;
  }
  reportStranded(core, stranded);
  return moves;
}
