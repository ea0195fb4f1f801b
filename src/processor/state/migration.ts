import { Level } from '../../base/log.js';
import { type Bytes, bytes, EMPTY, fromBytes, toBytes } from '../../base/text.js';
import { hasTrait } from '../../rules/action-traits.js';
import type { ActionList } from '../../rules/model.js';
import { fill, type Values, withDescription } from '../../rules/template.js';
import type { Context } from '../contexts/contexts.js';
import type { EngineState } from '../engine-state.js';
import type { Plan } from '../planning/plan.js';
import { ownerOf } from '../planning/route.js';
import { readsOf } from '../planning/variables.js';
import type { Partitioning } from '../routing/partitioning.js';
import type { Entity } from './change-log.js';
import { saveRule } from './definitions.js';
import { Key, ruleKey } from './format.js';
import { type Storage, wholeOf } from './storage.js';

type Move = [partition: number, key: string, value: string];

/** The partitions whose contexts and variables an action list uses, though the plan may not know its rule. */
export function ownersNeededBy(plan: Plan, list: ActionList | undefined, values: Values): number[] {
  const owners = list?.actions.flatMap((action) => [
    hasTrait(action.name, 'uses-context')
      ? plan.ownerOfContext(fill(withDescription(action.subject, list.desc), values))
      : undefined,
    ...[...readsOf(action), action.result ?? ''].map((name) => plan.variableOwners.get(name)),
    ...ownersNeededBy(plan, action.list, values),
    ...ownersNeededBy(plan, action.otherwise, values),
  ]);
  return owners?.filter((owner) => owner !== undefined) ?? [];
}

/** The partitions that a context's action list needs, if its rule has been edited or removed. */
function needsOf(state: EngineState, plan: Plan, { stored }: Context): number[] {
  if (!stored) return [];
  const { rule } = stored.owner;
  if (state.rules.get(rule.id)?.rule.fingerprint === rule.fingerprint) return [];
  return ownersNeededBy(plan, stored.list, stored.values);
}

/** One process would still use such state, so from here on the output may differ from its. */
function reportStranded(state: EngineState, names: readonly Bytes[]): void {
  if (names.length === 0) return;
  state.counters.unplannedForwards += names.length;
  const what = fromBytes(names[0]?.slice(0, 200) ?? EMPTY) + (names.length > 1 ? ` and ${names.length - 1} more` : '');
  const cure = 'keep the rule that made such state until it has gone';
  state.host.log(Level.warning, `earlier rules left ${what} apart from what uses it under the new ones; ${cure}`);
}

/** Takes out of an engine whatever its plan places on another partition. State that no rule uses stays. */
export function release(state: EngineState, storage: Storage, { plan, partition }: Partitioning): Move[] {
  const moves: Move[] = [];
  const isElsewhere = (owner: number | undefined): owner is number => owner !== undefined && owner !== partition;
  const move = (owner: number, entity: Entity) => {
    for (const [key, value] of wholeOf(entity)) moves.push([owner, key, value]);
  };

  for (const [id, compiled] of state.rules) {
    const route = plan.routes.get(id);
    for (const operation of route ? compiled.openOperations() : []) {
      const owner = route && ownerOf(route, operation.trigger, operation.values);
      if (!isElsewhere(owner)) continue;
      move(owner, operation);
      operation.end();
    }
  }
  const stranded: Bytes[] = [];
  const definitionsSent = new Set<string>();
  for (const context of state.contexts.all()) {
    const names = [...context.names];
    const needs = needsOf(state, plan, context);
    const named = names.map((name) => plan.ownerOfContext(name)).find((found) => found !== undefined);
    const owner = named ?? needs[0];
    if (needs.some((other) => other !== owner) || names.some((name) => plan.missesContext(name)))
      stranded.push(bytes`the context '${names[0] ?? EMPTY}'`);
    if (!isElsewhere(owner)) continue;
    const rule = context.stored?.owner.rule;
    if (rule && !definitionsSent.has(`${owner} ${ruleKey(rule)}`)) moves.push([owner, ruleKey(rule), saveRule(rule)]);
    if (rule) definitionsSent.add(`${owner} ${ruleKey(rule)}`);
    move(owner, context);
    state.contexts.delete(context);
  }
  for (const delayed of [...state.synthetic.delayed]) {
    const owner = plan.routes.get(delayed.event.rule)?.partition;
    if (!isElsewhere(owner)) continue;
    move(owner, delayed);
    state.synthetic.forget(delayed);
  }
  for (const name of [...state.variables.all.keys()]) {
    const owner = plan.variableOwners.get(name);
    if (plan.missesVariable(name)) stranded.push(toBytes(`the variable %${name}`));
    if (!isElsewhere(owner)) continue;
    moves.push([owner, Key.variable + name, state.variables.saved(name) ?? '']);
    state.variables.set(name, undefined);
  }
  for (const [id, timer] of state.calendars) {
    const owner = plan.routes.get(id)?.partition;
    if (!isElsewhere(owner) || !Number.isFinite(timer.lastMinute)) continue;
    move(owner, timer);
    timer.lastMinute = Number.NEGATIVE_INFINITY;
    state.changes.remove(Key.calendar + id);
  }
  if (storage.perlGlobals !== undefined && isElsewhere(plan.perlOwner)) {
    moves.push([plan.perlOwner, Key.perl, storage.perlGlobals]);
    storage.perlGlobals = undefined;
  }
  reportStranded(state, stranded);
  return moves;
}
