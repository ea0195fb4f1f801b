import type { RuleSet } from '../../rules/model.js';
import type { EngineState } from '../engine-state.js';
import { CompiledRule } from '../matching/compiled-rule.js';
import { slotNames } from './format.js';

/** Compiles a rule set into the engine, carrying operations over. Gives the number of those that had to end. */
export function installRules(state: EngineState, ruleSet: RuleSet, dropFiles: readonly string[]): number {
  const before = state.rules;
  state.ruleSet = ruleSet;
  state.event.size = ruleSet.lines;
  state.rules = new Map(ruleSet.rules.map((rule) => [rule.id, new CompiledRule(rule, state)]));
  let retired = state.former.prune();
  const order = Array.from(before.values(), ({ rule }) => rule);
  for (const [id, old] of before) {
    if (!state.rules.has(id) && state.former.keep(old, order)) continue;
    const next = dropFiles.includes(old.rule.file) ? undefined : state.rules.get(id);
    if (next?.rule.fingerprint === old.rule.fingerprint && slotNames(next.rule).join() === slotNames(old.rule).join()) {
      next.operations = old.operations;
      next.operations?.passTo(next.actions);
      continue;
    }
    for (const operation of old.openOperations()) {
      operation.end();
      if (!next?.operations?.reopen(operation.toSaved(), operation.serial, operation.logs)) retired++;
    }
  }
  return retired;
}
