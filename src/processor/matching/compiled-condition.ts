import type { Bytes } from '../../base/text.js';
import { fieldText } from '../../events/field-value.js';
import { groupOf } from '../../rules/condition.js';
import { messageBytes } from '../../rules/diagnostic.js';
import { type Closer, type Condition, operandsOf, type RuleSet, tracesMisses } from '../../rules/model.js';
import { MATCHED, type Match } from '../../rules/pattern.js';
import { fill, type Values } from '../../rules/template.js';
import { compileTest, needsFields, whyFalse, withFieldsAlone } from '../../rules/where/index.js';
import type { Bindings, Expr } from '../../rules/where/tree.js';
import type { RuleActions } from '../actions/rule-actions.js';
import { compileExpression, type ExpressionScope, type Test } from '../contexts/expressions.js';
import type { EngineHost } from '../host.js';
import type { CurrentEvent } from './current-event.js';
import { GROUP_NUMBER, MatchVariables, NO_VALUES } from './match-variables.js';

/** In `groups`: the slot is not this pattern's to fill, or needs more than a group's number. */
const SKIP = -1;
const LOOK_UP = 0;

/** A pattern with its `where`, varmap and context expression, compiled for one engine. */
export class CompiledCondition {
  readonly next: number;
  /** Its context expression, by when it is tested. */
  readonly before: Test | undefined;
  readonly after: Test | undefined;
  private readonly event: CurrentEvent;
  private readonly variables: MatchVariables;
  /** False for a pattern whose numbered groups are all that is read. Keeping each match would slow it. */
  private readonly usesVariables: boolean;
  /** It is compiled for the first event that gets this far: of thousands of rules, most never see one. */
  private where: ((bindings: Bindings) => boolean) | undefined = undefined;
  private whereOfFields: ((bindings: Bindings) => boolean) | undefined = undefined;
  /** For each slot: the group that fills it, or else how to read it. */
  private readonly groups: number[];
  private readers: ((() => Bytes | undefined) | undefined)[] | undefined = undefined;
  private readonly equalities: readonly (readonly [slot: number, read: () => Bytes | undefined])[];

  constructor(
    readonly condition: Condition & Partial<Omit<Closer, keyof Condition>>,
    private readonly owner: Pick<RuleActions, 'rule' | 'reporter'>,
    private readonly scope: ExpressionScope & { readonly host: Pick<EngineHost, 'trace'>; readonly ruleSet: RuleSet },
  ) {
    const { pattern, context, contextFirst, equalities = [] } = condition;
    const { slots, closer } = owner.rule;
    const test = context && this.traced(compileExpression(context, owner.reporter, scope));
    const variables = new MatchVariables(condition, scope.event, owner.reporter);
    this.next = condition.next;
    this.before = contextFirst ? test : undefined;
    this.after = contextFirst ? undefined : test;
    this.event = scope.event;
    this.variables = variables;
    this.groups = slots.map((slot) => {
      if (slot.closing !== (condition === closer) || !pattern.setsVariables) return SKIP;
      return (GROUP_NUMBER.test(slot.name) && groupOf(slot, condition)) || LOOK_UP;
    });
    this.equalities = equalities.map(({ slot, value }) => [slot, variables.evaluator(value, fieldText)]);
    this.usesVariables = Boolean(condition.where ?? condition.varmap) || this.groups.includes(LOOK_UP);
  }

  /** Tries the pattern and `where`, which touch no state. `opening` holds an operation's values, for the second half of a pair. */
  capture(opening = NO_VALUES): Match | null {
    const { pattern, closing, where, suffix, sees } = this.condition;
    if (sees !== undefined && this.event.isInput !== (sees === 'input')) return null;
    const text = this.event.text(pattern.lines);
    if (this.usesVariables) this.variables.text = text;
    this.owner.reporter.counters.evaluations++;
    let match: Match | null;
    try {
      if (pattern.matcher.code) this.scope.perl();
      match = closing ? closing.exec(opening, text) : pattern.matcher.match(text, this.event);
    } catch (error) {
      this.giveUp(error, `pattern${suffix}`);
      return null;
    }
    if (pattern.negated) match = match ? null : MATCHED;
    return match && where && !this.passes(where, match, opening) ? null : match;
  }

  /** Caches a match if the varmap asks for that, and gives the rule's values. */
  bind(match: Match, opening = NO_VALUES): Values {
    const { groups, variables } = this;
    if (this.usesVariables) {
      const entry = this.condition.varmap?.entry;
      variables.match = match;
      variables.openingValues = opening;
      if (entry !== undefined) {
        this.event.cache ??= new Map();
        this.event.cache.set(entry, variables.all());
      }
    }
    if (groups.length === 0) return NO_VALUES;
    this.readers ??= this.compileReaders();
    const values = new Array<Bytes | undefined>(groups.length);
    for (let slot = 0; slot < groups.length; slot++) {
      const group = groups[slot] as number;
      if (group > 0) values[slot] = (match as Values)[group];
      else values[slot] = group === SKIP ? opening[slot] : this.readers[slot]?.();
    }
    return values;
  }

  /** The rule's values if the pattern, `where` and the context expression all accept the event. */
  accept(): Values | null {
    if (this.before && !this.before(NO_VALUES)) return null;
    const match = this.capture();
    if (!match) return null;
    const values = this.bind(match);
    return this.after && !this.after(values) ? null : values;
  }

  /**
   * For the second half of a pair: false if the event can close no operation, whatever its values. The plan counts on
   * such an event not going to their owners, so this must rule out all that the planner does.
   */
  mayClose(): boolean {
    const { pattern, closing, where } = this.condition;
    if (!where) return true;
    if (!this.event.fields && needsFields(where)) return false;
    this.whereOfFields ??= compileTest(withFieldsAlone(where));
    const text = this.event.text(pattern.lines);
    try {
      if (!this.whereOfFields(this.variables)) return false;
      if (closing) return pattern.negated || closing.index?.candidates(text)?.length !== 0;
      if (pattern.matcher.code) this.scope.perl();
      return (pattern.matcher.match(text, this.event) === null) === pattern.negated;
    } catch {
      // The owner meets the same fault, and reports it.
      return true;
    }
  }

  /** The opening values, by slot, of each operation that the event could close. Undefined if it could close any. */
  closingValues(): readonly Values[] | undefined {
    const { key, closing, pattern } = this.condition;
    if (this.equalities.length === 0) return key && closing?.index?.candidates(this.event.text(pattern.lines));
    const values: (Bytes | undefined)[] = [];
    for (const [slot, read] of this.equalities) {
      values[slot] = read();
      if (values[slot] === undefined) return [];
    }
    return [values];
  }

  private compileReaders() {
    const { variables, condition } = this;
    return this.owner.rule.slots.map((slot, index) => {
      const expr = condition.computed.get(index);
      if (this.groups[index] !== LOOK_UP) return undefined;
      return expr ? variables.evaluator(expr) : variables.reader(slot);
    });
  }

  private passes(where: Expr, match: Match, opening: Values): boolean {
    const { variables, owner, condition } = this;
    const { suffix } = condition;
    variables.match = match;
    variables.openingValues = opening;
    this.where ??= compileTest(where);
    try {
      if (this.where(variables)) return true;
      if (this.scope.host.trace && tracesMisses(owner.rule, this.scope.ruleSet))
        this.scope.host.trace({ kind: 'where', rule: owner.rule.id, suffix, ...whyFalse(where, variables) });
    } catch (error) {
      this.giveUp(error, `where${suffix}`);
    }
    return false;
  }

  private giveUp(error: unknown, keyword: string): void {
    const { rule, reporter } = this.owner;
    reporter.survive(error, keyword);
    this.scope.host.trace?.({ kind: 'gave-up', rule: rule.id, keyword, why: messageBytes(error) });
  }

  private traced(test: Test): Test {
    const { scope, owner } = this;
    if (!scope.host.trace) return test;
    return (values) => {
      if (test(values)) return true;
      const names = operandsOf(this.condition.context).flatMap((operand) =>
        operand.kind === 'context' ? [fill(operand.name, values)] : [],
      );
      const contexts = names.map(
        (name) => [name, scope.contexts.byName.has(name) || name === scope.event.context] as const,
      );
      scope.host.trace?.({ kind: 'blocked', rule: owner.rule.id, suffix: this.condition.suffix, contexts });
      return false;
    };
  }
}
