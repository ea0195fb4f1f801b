import { asBytes, type Bytes, EMPTY } from '../../base/text.js';
import { fieldText } from '../../events/field-value.js';
import { Fields } from '../../events/fields.js';
import { allVariables, type NamedValues } from '../../events/match-variables.js';
import { groupOf } from '../../rules/condition.js';
import { type Closer, type Condition, operandsOf } from '../../rules/model.js';
import { MATCHED, type Match } from '../../rules/pattern.js';
import type { Slot, Values } from '../../rules/template.js';
import { fill } from '../../rules/template.js';
import type { RuleActions } from '../actions/rule-actions.js';
import { compileExpression, type ExpressionScope, type Test } from '../contexts/expressions.js';
import type { EngineHost } from '../host.js';
import type { CurrentEvent } from './current-event.js';

export const NO_VALUES: Values = [];
const NUMBER = /^[1-9]\d*$/;
const NO_NAMES: ReadonlyMap<string, readonly number[]> = new Map();

/** In `groups`: the slot is not this pattern's to fill, or needs more than a group's number. */
const SKIP = -1;
const LOOK_UP = 0;

/** A pattern with its varmap and context expression, compiled for one engine. */
export class CompiledCondition {
  readonly next: number;
  /** Its context expression, by when it is tested. */
  readonly before: Test | undefined;
  readonly after: Test | undefined;
  private readonly event: CurrentEvent;
  private readonly slots: readonly Slot[];
  /** For each slot, the group that fills it. */
  private readonly groups: number[];
  private readonly names: ReadonlyMap<string, readonly number[]>;
  private readonly isRegex: boolean;
  /** What the pattern last looked at. */
  private text: Bytes = EMPTY;

  constructor(
    readonly condition: Condition & Partial<Pick<Closer, 'closing'>>,
    private readonly owner: Pick<RuleActions, 'rule' | 'reporter'>,
    private readonly scope: ExpressionScope & { readonly host: Pick<EngineHost, 'trace'> },
  ) {
    const { pattern, context, contextFirst, closing } = condition;
    const test = context && this.traced(compileExpression(context, owner.reporter, scope));
    const isCloser = condition === owner.rule.closer;
    this.next = condition.next;
    this.before = contextFirst ? test : undefined;
    this.after = contextFirst ? undefined : test;
    this.event = scope.event;
    this.slots = owner.rule.slots;
    this.groups = this.slots.map((slot) => {
      if (slot.closing !== isCloser || !pattern.setsVariables) return SKIP;
      return (NUMBER.test(slot.name) && groupOf(slot, condition)) || LOOK_UP;
    });
    this.names = closing?.names ?? pattern.matcher.regex?.names ?? NO_NAMES;
    this.isRegex = !pattern.negated && Boolean(closing ?? pattern.matcher.regex);
  }

  /** Tries the pattern, and nothing else. `opening` holds the values for the holes of a `pattern2`. */
  capture(opening = NO_VALUES): Match | null {
    const { pattern, closing } = this.condition;
    const text = this.event.text(pattern.lines);
    this.text = text;
    this.owner.reporter.counters.evaluations++;
    try {
      if (pattern.matcher.code) this.scope.perl();
      const captures = closing ? closing.exec(opening, text) : pattern.matcher.match(text, this.event);
      if (!pattern.negated) return captures;
      return captures ? null : MATCHED;
    } catch (error) {
      this.owner.reporter.survive(error, `pattern${this.condition.suffix}`);
      return null;
    }
  }

  /** Caches a match if the varmap asks for that, and gives the rule's values. */
  bind(captures: Match, opening = NO_VALUES): Values {
    const entry = this.condition.varmap?.entry;
    if (entry !== undefined) {
      this.event.cache ??= new Map();
      this.event.cache.set(entry, this.entryOf(captures));
    }
    const { groups } = this;
    if (groups.length === 0) return NO_VALUES;
    const values = new Array<Bytes | undefined>(groups.length);
    for (let slot = 0; slot < groups.length; slot++) {
      const group = groups[slot] as number;
      if (group > 0) values[slot] = (captures as Values)[group];
      else values[slot] = group === SKIP ? opening[slot] : this.lookUp(this.slots[slot] as Slot, captures);
    }
    return values;
  }

  /** The rule's values if the pattern and the context expression both accept the event. */
  accept(): Values | null {
    if (this.before && !this.before(NO_VALUES)) return null;
    const captures = this.capture();
    if (!captures) return null;
    const values = this.bind(captures);
    return this.after && !this.after(values) ? null : values;
  }

  private lookUp({ name, entry }: Slot, captures: Match): Bytes | undefined {
    if (entry !== undefined) return this.event.cached(entry)?.get(name);
    const fromCache = this.condition.pattern.matcher.entry !== undefined;
    return (
      (fromCache ? (captures as NamedValues).get(name) : this.variable(name, captures)) ??
      fieldText(this.event.fields?.variable(name.split('!')))
    );
  }

  private variable(name: string, captures: Match): Bytes | undefined {
    if (name === '0') return this.text;
    if (name === '_inputsrc') return this.event.sources(this.condition.pattern.lines);
    if (name === '_intcontext') return this.event.context;
    const mapped = this.condition.varmap?.names.get(name);
    if (mapped !== undefined) return this.variable(String(mapped), captures);
    if (captures instanceof Fields) return fieldText(captures.variable(name.split('!')));
    if (captures instanceof Map) return captures.get(name);
    for (const group of this.names.get(name) ?? []) if (captures[group] !== undefined) return captures[group];
    // In Perl, a match with no groups gives the list (1).
    if (name === '1' && this.isRegex && captures.length <= 1) return asBytes('1');
    return NUMBER.test(name) ? captures[Number(name)] : undefined;
  }

  private entryOf(match: Match): NamedValues {
    const captures = match instanceof Fields ? allVariables(match.record) : match;
    const names = ['0', '_inputsrc', '_intcontext', ...(this.condition.varmap?.names.keys() ?? [])];
    // A map from Perl is new each time, and the Perl host may know it by identity.
    const isMap = captures instanceof Map;
    const entry: NamedValues = isMap && this.condition.pattern.matcher.code ? captures : new Map(isMap ? captures : []);
    if (!isMap) {
      for (let group = 1; group < Math.max(captures.length, 2); group++) names.push(String(group));
      for (const name of this.names.keys()) if (this.variable(name, captures) !== undefined) names.push(name);
    }
    for (const name of names) entry.set(name, this.variable(name, captures));
    return entry;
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
