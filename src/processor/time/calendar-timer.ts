import type { RuleActions } from '../actions/rule-actions.js';
import { compileExpression, type ExpressionScope, type Test } from '../contexts/expressions.js';
import type { ScheduledRuleType } from '../rule-types/rule-type.js';
import type { ChangeLog, Entity } from '../state/change-log.js';
import { Key } from '../state/format.js';

/** Runs a scheduled rule once in each minute of its schedule, at the first second in which its context allows. */
export class CalendarTimer implements Entity {
  dirty = false;
  /** Minutes since the epoch. */
  lastMinute = Number.NEGATIVE_INFINITY;
  /** It has nothing to do before this second. */
  due = Number.NEGATIVE_INFINITY;
  private readonly allows: Test | undefined;

  constructor(
    private readonly type: ScheduledRuleType,
    readonly actions: RuleActions,
    private readonly scope: ExpressionScope & { readonly changes: ChangeLog },
    /** Of several engines, only one runs the rule. */
    readonly owned: boolean,
  ) {
    const context = type.context(actions.rule.params);
    this.allows = context && compileExpression(context, actions.reporter, scope);
  }

  tick(now: number): void {
    if (now < this.due) return;
    const { rule, reporter } = this.actions;
    const minute = Math.floor(now / 60);
    this.due = minute > this.lastMinute ? this.type.nextChance(rule.params, now) : (minute + 1) * 60;
    if (this.due > now || (this.allows && !this.allows([]))) return;
    this.lastMinute = minute;
    this.due = (minute + 1) * 60;
    this.scope.changes.touch(this);
    reporter.matched('');
    if (rule.body.lists.action) this.actions.run(rule.body.lists.action, []);
  }

  save(write: (key: string, value: string | null) => void): void {
    if (Number.isFinite(this.lastMinute)) write(Key.calendar + this.actions.rule.id, String(this.lastMinute));
  }
}
