import { asBytes, type Bytes, bytes, EMPTY, toBytes } from '../../base/text.js';
import { FieldPath } from '../../events/field-path.js';
import { type FieldValue, fieldText } from '../../events/field-value.js';
import { Fields } from '../../events/fields.js';
import { stringifyJson } from '../../events/json.js';
import { allVariables, type NamedValues } from '../../events/match-variables.js';
import { holdsAggregate, letText } from '../../rules/computed.js';
import { excerpt } from '../../rules/diagnostic.js';
import type { Closer, Condition } from '../../rules/model.js';
import { MATCHED, type Match } from '../../rules/pattern.js';
import type { Slot, Values } from '../../rules/template.js';
import { compileValue } from '../../rules/where/index.js';
import { type PlainType, TYPE_WORDS } from '../../rules/where/signature.js';
import type { Bindings, Expr } from '../../rules/where/tree.js';
import type { RuleReporter } from '../rule-reporter.js';
import type { CurrentEvent } from './current-event.js';

export const NO_VALUES: Values = [];
export const GROUP_NUMBER = /^[1-9]\d*$/;
const NO_NAMES: ReadonlyMap<string, readonly number[]> = new Map();

const CONVERSIONS = { text: 'string', number: 'double', boolean: 'bool' } as const;

type Read = () => Bytes | undefined;

/** The variables of one condition's latest match: its groups, the event's fields, and what `let` computes from those. */
export class MatchVariables implements Bindings {
  /** What the pattern looked at, and what it found. */
  text: Bytes = EMPTY;
  match: Match = MATCHED;
  /** In the second half of a pair: those of the operation that it is tried for. */
  openingValues = NO_VALUES;
  private readonly names: ReadonlyMap<string, readonly number[]>;
  private readonly isRegex: boolean;
  /** Those that are values of the event, and not of a window. */
  private readonly lets: readonly (readonly [string, Read])[];

  constructor(
    private readonly condition: Condition & Partial<Pick<Closer, 'closing'>>,
    private readonly event: CurrentEvent,
    private readonly reporter: RuleReporter,
  ) {
    const { pattern, closing, lets, varmap } = condition;
    this.names = closing?.names ?? pattern.matcher.regex?.names ?? NO_NAMES;
    this.isRegex = !pattern.negated && Boolean(closing ?? pattern.matcher.regex);
    const cached = varmap?.entry === undefined ? [] : [...lets].filter(([, expr]) => !holdsAggregate(expr));
    this.lets = cached.map(([name]) => [name, this.reader({ name: toBytes(name), entry: undefined })]);
  }

  get fields(): Fields | undefined {
    return this.event.fields;
  }

  get matched(): Fields | undefined {
    return this.match instanceof Fields ? this.match : undefined;
  }

  opening(slot: number): Bytes | undefined {
    return this.openingValues[slot];
  }

  aggregate(): undefined {}

  wrongType({ source }: Expr, found: PlainType, wanted: PlainType): void {
    this.reporter.warnOnce(source, () => {
      const name = excerpt(source);
      const types = toBytes(`${TYPE_WORDS[found]} where ${TYPE_WORDS[wanted]} is needed`);
      return bytes`in an event, ${name} is ${types}, and so counts as missing; write ${toBytes(CONVERSIONS[wanted])}(${name})`;
    });
  }

  /** A variable of the pattern's own. */
  group(name: string): Bytes | undefined {
    const { match, event, condition } = this;
    if (condition.pattern.matcher.entry !== undefined && match instanceof Map) return match.get(name);
    if (name === '0') return this.text;
    if (name === '_inputsrc') return event.sources(condition.pattern.lines);
    if (name === '_intcontext') return event.context;
    const mapped = condition.varmap?.names.get(name);
    if (mapped !== undefined) return this.group(String(mapped));
    if (match instanceof Fields) return undefined;
    if (match instanceof Map) return match.get(name);
    for (const group of this.names.get(name) ?? []) if (match[group] !== undefined) return match[group];
    // In Perl, a match with no groups gives the list (1).
    if (name === '1' && this.isRegex && match.length <= 1) return asBytes('1');
    return GROUP_NUMBER.test(name) ? match[Number(name)] : undefined;
  }

  /** How to read a match variable: a let comes before the pattern's variables, and those before the event's fields. */
  reader({ name, entry }: Pick<Slot, 'name' | 'entry'>): Read {
    const { event, condition } = this;
    if (entry !== undefined && entry !== condition.step) return () => event.cached(entry)?.get(name);
    const parts = name.split('!');
    const expr = condition.lets.get(parts[0] as string);
    if (expr) return holdsAggregate(expr) ? () => undefined : this.evaluator(expr, (value) => letText(value, parts));
    // As in `where`, a key with dots stands for nested ones.
    const dotted = parts.length > 1 ? new FieldPath(parts) : undefined;
    const textIn = (fields: Fields | undefined) =>
      fieldText(fields?.variable(parts) ?? (dotted && fields?.get(dotted)));
    return () => {
      const { matched, fields } = this;
      return this.group(name) ?? textIn(matched) ?? (fields === matched ? undefined : textIn(fields));
    };
  }

  /** How to read an expression's value, as JSON unless `show` says otherwise. */
  evaluator(expr: Expr, show: (value: FieldValue) => Bytes | undefined = stringifyJson): Read {
    const evaluate = compileValue(expr);
    return () => {
      try {
        const value = evaluate(this);
        return value === undefined ? undefined : show(value);
      } catch (error) {
        this.reporter.survive(error, expr.source.slice(0, 60));
        return undefined;
      }
    };
  }

  /** All of them, for the match cache. */
  all(): NamedValues {
    const { match, condition } = this;
    const names = ['0', '_inputsrc', '_intcontext', ...(condition.varmap?.names.keys() ?? [])];
    let entry: NamedValues;
    if (match instanceof Fields) entry = allVariables(match.record);
    // A map from Perl is new each time, and the Perl host may know it by identity.
    else if (match instanceof Map) entry = condition.pattern.matcher.code ? match : new Map(match);
    else {
      entry = new Map();
      for (let group = 1; group < Math.max(match.length, 2); group++) names.push(String(group));
      for (const name of this.names.keys()) if (this.group(name) !== undefined) names.push(name);
    }
    for (const name of names) entry.set(name, this.group(name));
    for (const [name, read] of this.lets) entry.set(name, read());
    return entry;
  }
}
