import { reviveRule } from '../../rules/load.js';
import type { Rule } from '../../rules/model.js';
import type { Core } from '../engine-state.js';
import { dialectOf } from '../language.js';
import { CompiledRule } from '../matching/compiled-rule.js';
import type { Entity } from './change-log.js';
import { Key, type SavedFormer, type SavedRuleSet, savedRuleOf } from './format.js';

/** `after` and `before` name the nearest rules of its file that outlived it. */
export interface Former extends Omit<SavedFormer, 'rule'> {
  readonly live: CompiledRule;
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

  constructor(private readonly core: Core) {}

  /** Call it for each new rule set. A restart may bring other rules, so the text of these is saved. */
  follow(isRouted: (id: string) => boolean): void {
    this.isRouted = isRouted;
    this.core.changes.touch(this);
  }

  /** Keeps a rule that is gone from `order`, the rule set that it was in. False if no match of it can be waiting. */
  keep(live: CompiledRule, order: readonly Pick<Rule, 'id' | 'fileName'>[]): boolean {
    const { id, fileName } = live.rule;
    if (!this.isRouted?.(id)) return false;
    this.byId.set(id, { live, ...this.neighboursOf(id, fileName, order) });
    return true;
  }

  /** Whether some of them still have matches to wait for, or operations. */
  get unfinished(): boolean {
    for (const { done, live } of this.byId.values()) if (!done || live.operations.byKey.size > 0) return true;
    return false;
  }

  /** Ends their operations, and gives the number. The rules stay until the next edit, as others may forward matches. */
  finish(): number {
    for (const [id, former] of this.byId) this.byId.set(id, { ...former, done: true });
    return this.endOperationsOf([...this.byId.values()]);
  }

  /** At an edit: forgets those that are done with or in force again, and gives the number of operations that ended. */
  prune(): number {
    const gone = [...this.byId.values()].filter(({ done, live }) => done || this.core.rules.has(live.rule.id));
    for (const { live } of gone) this.byId.delete(live.rule.id);
    return this.endOperationsOf(gone);
  }

  /** Takes what was saved, perhaps under other rules. It must come before the operations. */
  load({ order, routed, former }: SavedRuleSet): void {
    const { core } = this;
    if (!this.isRouted) return;
    const places = order.map(([id, fileName]) => ({ id, fileName }));
    const lately = routed.filter(({ id }) => !core.rules.has(id));
    for (const {
      rule: { block, ...identity },
      ...neighbours
    } of [
      ...former.filter(({ rule, done }) => !core.rules.has(rule.id) && !(done && lately.length > 0)),
      ...lately.map((rule) => ({ rule, ...this.neighboursOf(rule.id, rule.fileName, places) })),
    ]) {
      const rule = reviveRule(block, identity, dialectOf(core.ruleSet));
      if (rule) this.byId.set(rule.id, { live: new CompiledRule(rule, core), ...neighbours });
    }
  }

  save(write: (key: string, value: string | null) => void): void {
    const { rules } = this.core.ruleSet;
    const saved: SavedRuleSet = {
      order: rules.map(({ id, fileName }) => [id, fileName]),
      routed: rules.filter(({ id }) => this.isRouted?.(id)).map(savedRuleOf),
      former: Array.from(this.byId.values(), ({ live, ...neighbours }) => ({
        rule: savedRuleOf(live.rule),
        ...neighbours,
      })),
    };
    write(Key.ruleSet, JSON.stringify(saved));
  }

  private endOperationsOf(formers: readonly Former[]): number {
    const operations = formers.flatMap(({ live }) => [...live.operations.byKey.values()]);
    for (const operation of operations) operation.end();
    if (formers.length > 0) this.core.changes.touch(this);
    return operations.length;
  }

  private neighboursOf(id: string, fileName: string, order: readonly Pick<Rule, 'id' | 'fileName'>[]) {
    const file = order.filter((rule) => rule.fileName === fileName).map((rule) => rule.id);
    const at = file.indexOf(id);
    const survives = (other: string) => this.core.rules.has(other);
    return { after: file.slice(0, at).findLast(survives), before: file.slice(at + 1).find(survives) };
  }
}
