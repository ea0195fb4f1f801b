import { reviveRule } from '../../rules/load.js';
import type { Rule } from '../../rules/model.js';
import { dialectOf } from '../dialect.js';
import { CompiledRule, type RuleScope } from '../matching/compiled-rule.js';
import type { Entity } from './change-log.js';
import { Key, type SavedFormer, type SavedRuleSet, savedRuleOf } from './format.js';

/** `after` and `before` name the nearest rules of its file that outlived it. */
export interface Former extends Omit<SavedFormer, 'rule'> {
  readonly compiled: CompiledRule;
}

/**
 * The rules that an edit has taken away while their matches may still wait for their turn. Those finish under the rule
 * that matched, with its operations. No timer of theirs fires: what would have stopped it now goes to other rules.
 */
export class FormerRules implements Entity {
  dirty = false;
  readonly byId = new Map<string, Former>();
  /** Which rules have state that other engines send matches for. Undefined in an engine that gets none. */
  private isRouted: ((id: string) => boolean) | undefined;

  constructor(private readonly scope: RuleScope & { readonly rules: ReadonlyMap<string, CompiledRule> }) {}

  /** Call it for each new rule set. A restart may bring other rules, so the text of these is saved. */
  follow(isRouted: (id: string) => boolean): void {
    this.isRouted = isRouted;
    this.scope.changes.touch(this);
  }

  /** Keeps a rule that is gone from `order`, the rule set that it was in. False if no match of it can be waiting. */
  keep(compiled: CompiledRule, order: readonly Pick<Rule, 'id' | 'fileName'>[]): boolean {
    const { id, fileName } = compiled.rule;
    if (!this.isRouted?.(id)) return false;
    this.byId.set(id, { compiled, ...this.neighboursOf(id, fileName, order) });
    return true;
  }

  /** Whether some of them still have matches to wait for, or operations. */
  get unfinished(): boolean {
    for (const { done, compiled } of this.byId.values()) if (!done || compiled.operationCount > 0) return true;
    return false;
  }

  /** Ends their operations, and gives the number. The rules stay until the next edit, as others may forward matches. */
  finish(): number {
    for (const [id, former] of this.byId) this.byId.set(id, { ...former, done: true });
    return this.endOperationsOf([...this.byId.values()]);
  }

  /** At an edit: forgets those that are done with or in force again, and gives the number of operations that ended. */
  prune(): number {
    const gone = [...this.byId.values()].filter(({ done, compiled }) => done || this.scope.rules.has(compiled.rule.id));
    for (const { compiled } of gone) this.byId.delete(compiled.rule.id);
    return this.endOperationsOf(gone);
  }

  /** Takes what was saved, perhaps under other rules. It must come before the operations. */
  load({ order, routed, former }: SavedRuleSet): void {
    const { scope } = this;
    if (!this.isRouted) return;
    const places = order.map(([id, fileName]) => ({ id, fileName }));
    const lately = routed.filter(({ id }) => !scope.rules.has(id));
    for (const {
      rule: { block, ...identity },
      ...neighbours
    } of [
      ...former.filter(({ rule, done }) => !scope.rules.has(rule.id) && !(done && lately.length > 0)),
      ...lately.map((rule) => ({ rule, ...this.neighboursOf(rule.id, rule.fileName, places) })),
    ]) {
      const rule = reviveRule(block, identity, dialectOf(scope.ruleSet));
      if (rule) this.byId.set(rule.id, { compiled: new CompiledRule(rule, scope), ...neighbours });
    }
  }

  save(write: (key: string, value: string | null) => void): void {
    const { rules } = this.scope.ruleSet;
    const routed = rules.filter(({ id }) => this.isRouted?.(id));
    const files = new Set(routed.map(({ fileName }) => fileName));
    const saved: SavedRuleSet = {
      order: rules.filter(({ fileName }) => files.has(fileName)).map(({ id, fileName }) => [id, fileName]),
      routed: routed.map(savedRuleOf),
      former: Array.from(this.byId.values(), ({ compiled, ...neighbours }) => ({
        rule: savedRuleOf(compiled.rule),
        ...neighbours,
      })),
    };
    write(Key.ruleSet, JSON.stringify(saved));
  }

  private endOperationsOf(formers: readonly Former[]): number {
    const operations = formers.flatMap(({ compiled }) => [...compiled.openOperations()]);
    for (const operation of operations) operation.end();
    if (formers.length > 0) this.scope.changes.touch(this);
    return operations.length;
  }

  private neighboursOf(id: string, fileName: string, order: readonly Pick<Rule, 'id' | 'fileName'>[]) {
    const file = order.filter((rule) => rule.fileName === fileName).map((rule) => rule.id);
    const at = file.indexOf(id);
    const survives = (other: string) => this.scope.rules.has(other);
    return { after: file.slice(0, at).findLast(survives), before: file.slice(at + 1).find(survives) };
  }
}
