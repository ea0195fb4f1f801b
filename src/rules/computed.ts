// Reads `where` and `let`: what a condition computes from an event, beside its pattern.
import { type Bytes, bytes } from '../base/text.js';
import { type FieldValue, fieldText } from '../events/field-value.js';
import { stringifyJson } from '../events/json.js';
import { findVariable, type VariableName } from '../events/match-variables.js';
import { RuleFault } from './diagnostic.js';
import type { Lists } from './lists/value-list.js';
import type { Condition } from './model.js';
import type { RuleFields } from './rule-fields.js';
import { type ExprScope, nodesOf, parseExpr, parseLets } from './where/index.js';
import { type Expr, onceForEach } from './where/tree.js';

export interface ComputedScope {
  readonly fields: RuleFields;
  readonly lists: Lists;
  readonly regexTimeout: number;
  readonly maxNesting: number;
  /** The expressions of a generated rule, by keyword. They stand in for CEL text. */
  readonly built?: {
    readonly exprs: ReadonlyMap<string, Expr>;
    readonly lets: ReadonlyMap<string, Condition['lets']>;
  };
}

/** What an expression in that place of the rule can name. */
export type Names = Pick<ExprScope, 'lets' | 'groups' | 'opening' | 'aggregates'>;

export const NO_LETS: ReadonlyMap<string, Expr> = new Map();

function read<Result>(
  scope: ComputedScope,
  keyword: string,
  names: Names,
  parse: (text: Bytes, scope: ExprScope) => Result,
) {
  const { fields, lists, regexTimeout, maxNesting } = scope;
  return fields.optional(keyword, (text, field) =>
    parse(text, { ...names, lists, regexTimeout, maxNesting, warn: (fault) => fields.report('warning', field, fault) }),
  );
}

export function readExpr(scope: ComputedScope, keyword: string, names: Names): Expr | undefined {
  return scope.built?.exprs.get(keyword) ?? read(scope, keyword, names, parseExpr);
}

export const holdsAggregate = onceForEach((expr) => nodesOf(expr).some(({ kind }) => kind === 'aggregate'));

/** The first pattern's lets, read again for a further one: what is a group there may be a field here, and the reverse. */
function inheritedLets({ fields, lists, regexTimeout, maxNesting }: ComputedScope, { lets, groups }: Names) {
  const text = fields.all.get('let')?.value;
  if (lets.size === 0 || text === undefined) return lets;
  try {
    return parseLets(text, { lets: NO_LETS, groups, aggregates: false, lists, regexTimeout, maxNesting, warn() {} });
  } catch (error) {
    // They are sound for the first pattern, so they name a numbered group that this one lacks. That is missing here.
    if (error instanceof RuleFault) return lets;
    throw error;
  }
}

/** A further pattern has the lets of the first, unless its own replace them. */
export function readComputed(scope: ComputedScope, suffix: string, names: Names): Pick<Condition, 'where' | 'lets'> {
  const { built } = scope;
  if (built) return { where: built.exprs.get(`where${suffix}`), lets: built.lets.get(`let${suffix}`) ?? NO_LETS };
  const inherited = inheritedLets(scope, names);
  const own = read(scope, `let${suffix}`, { ...names, lets: inherited }, parseLets);
  const lets = own ? new Map([...inherited, ...own]) : inherited;
  const where = read(scope, `where${suffix}`, { ...names, lets, aggregates: false }, (text, exprScope) => {
    const expr = parseExpr(text, exprScope);
    if (!holdsAggregate(expr)) return expr;
    const message = bytes`where tests one event, so it cannot use a let that holds an aggregate`;
    throw new RuleFault('window-value', message, bytes`test that in when`);
  });
  return { where, lets };
}

/** A let's value as the match variable of that name: `owner` is all of it, and `owner!team` a member. */
export function letText(value: FieldValue | undefined, name: VariableName): Bytes | undefined {
  const found = findVariable(value, name, 1);
  return typeof found === 'object' && found !== null ? stringifyJson(found) : fieldText(found);
}
