import type { Rule } from '../../rules/model.js';
import type { ChangeLog, Entity } from './change-log.js';
import { ruleKey, savedRuleOf } from './format.js';

export function saveRule(rule: Rule): string {
  return JSON.stringify(savedRuleOf(rule));
}

/** The text of each rule that has left an action list in a context. A restore drops those no longer needed. */
export class Definitions implements Entity {
  dirty = false;
  private readonly rules = new Set<Rule>();
  private unsaved: Rule[] = [];

  constructor(private readonly changes: ChangeLog) {}

  keep(rule: Rule): void {
    if (this.rules.has(rule)) return;
    this.rules.add(rule);
    if (this.changes.durable) this.unsaved.push(rule);
    this.changes.touch(this);
  }

  save(write: (key: string, value: string | null) => void, all: boolean): void {
    for (const rule of all ? this.rules : this.unsaved) write(ruleKey(rule), saveRule(rule));
    if (!all) this.unsaved = [];
  }
}
