import { nextChance } from '../../rules/calendar.js';
import { compileExpression, type Test } from '../contexts/expressions.js';
import type { CompiledRule } from '../matching/compiled-rule.js';
import type { Entity } from '../state/change-log.js';
import { Key } from '../state/format.js';

/** Acts once in each minute of its schedule, at the first second in which its context allows. */
export class CalendarTimer implements Entity {
  dirty = false;
  /** Minutes since the epoch. */
  lastMinute = Number.NEGATIVE_INFINITY;
  /** It has nothing to do before this second. */
  due = Number.NEGATIVE_INFINITY;
  private readonly allows: Test | undefined;

  constructor(
    readonly owner: CompiledRule,
    /** Of several engines, only one runs the rule. */
    readonly owned: boolean,
  ) {
    const context = owner.rule.calendar?.context;
    this.allows = context && compileExpression(context, owner);
  }

  tick(now: number): void {
    const { rule, core } = this.owner;
    if (now < this.due || !rule.calendar) return;
    const minute = Math.floor(now / 60);
    this.due = minute > this.lastMinute ? nextChance(rule.calendar.schedule, now) : (minute + 1) * 60;
    if (this.due > now || (this.allows && !this.allows([]))) return;
    this.lastMinute = minute;
    this.due = (minute + 1) * 60;
    core.changes.touch(this);
    this.owner.matched('');
    if (rule.body.lists.action) this.owner.run(rule.body.lists.action, []);
  }

  save(write: (key: string, value: string | null) => void): void {
    if (Number.isFinite(this.lastMinute)) write(Key.calendar + this.owner.rule.id, String(this.lastMinute));
  }
}
