import { detach } from '../../base/text.js';
import type { RuleSet } from '../../rules/model.js';
import type { Core } from '../engine-state.js';
import { CompiledRule } from '../matching/compiled-rule.js';
import { Operation } from '../operations/operation.js';
import { loadValues, type SavedOperation, slotNames } from './format.js';

/** Whether a rule that has kept its ID through an edit can still make sense of an operation. */
function fits({ rule }: CompiledRule, saved: SavedOperation): boolean {
  const names = slotNames(rule);
  return (
    saved.type === rule.type &&
    (saved.trigger ?? 0) < rule.triggers.length &&
    (saved.kinds ?? []).every((kind) => kind < rule.triggers.length) &&
    (saved.kinds === undefined || (saved.tokens !== undefined) === (rule.groupPattern !== undefined)) &&
    rule.slots.every(({ closing }, slot) => closing || Object.hasOwn(saved.values, names[slot] as string))
  );
}

/** Opens a saved operation. Gives undefined if the rule cannot use it, or already has one of that description. */
export function reopen(live: CompiledRule, saved: SavedOperation, serial: number): Operation | undefined {
  if (!fits(live, saved)) return undefined;
  const { trigger = 0, kinds, tokens } = saved;
  const values = loadValues(live.rule, saved.values);
  const key = detach(live.keys[trigger]?.(values) ?? '');
  if (live.operations.byKey.has(key)) return undefined;
  const operation = new Operation(serial, live.operations, key, trigger, values);
  operation.fired = saved.fired ?? false;
  operation.lateAt = saved.lateAt;
  operation.times = saved.times;
  operation.origin = saved.origin;
  operation.evidence = saved.evidence;
  if (kinds) {
    const counts = live.triggers.map((_, index) => kinds.filter((kind) => kind === index).length);
    operation.group = { kinds, tokens, counts };
  }
  live.operations.add(operation);
  operation.place(saved.start);
  return operation;
}

/** Compiles a rule set into the engine, carrying operations over. Gives the number of those that had to end. */
export function installRules(core: Core, ruleSet: RuleSet, dropFiles: readonly string[]): number {
  const before = core.rules;
  core.ruleSet = ruleSet;
  core.event.size = ruleSet.lines;
  core.rules = new Map(ruleSet.rules.map((rule) => [rule.id, new CompiledRule(rule, core)]));
  let retired = core.former.prune();
  const order = Array.from(before.values(), ({ rule }) => rule);
  for (const [id, old] of before) {
    if (!core.rules.has(id) && core.former.keep(old, order)) continue;
    const live = dropFiles.includes(old.rule.file) ? undefined : core.rules.get(id);
    if (live?.rule.fingerprint === old.rule.fingerprint && live.rule.slots.length === old.rule.slots.length) {
      live.operations = old.operations;
      live.operations.owner = live;
      continue;
    }
    for (const operation of [...old.operations.byKey.values()]) {
      operation.end();
      if (!live || !reopen(live, operation.toSaved(), operation.serial)) retired++;
    }
  }
  return retired;
}
