// What can be said of a test without an event. Where in doubt, each answer is the one that costs only speed.
import type { Bytes } from '../../base/text.js';
import { type FieldValue, isList } from '../../events/field-value.js';
import { isPlain, keyOf } from './comparison.js';
import { type Expr, nodesOf, onceForEach, operandsOf } from './tree.js';
import { givesFalse } from './type-of.js';

/** The paths of the fields that it reads, with dots. */
export function fieldNamesOf(expr: Expr): string[] | 'all' {
  const names = new Set<string>();
  for (const node of nodesOf(expr)) {
    if (node.kind === 'fieldAt') return 'all';
    if (node.kind === 'field' || node.kind === 'name') names.add(node.path.text);
    if (node.kind !== 'values') continue;
    if (!node.reader.path) return 'all';
    names.add(node.reader.path.text);
  }
  return [...names];
}

/** Whether it is missing for an event with no fields. */
const isMissing: (expr: Expr) => boolean = onceForEach((expr) => {
  switch (expr.kind) {
    case 'field':
    case 'fieldAt':
      return true;
    case 'member':
    case 'index':
    case 'list':
    case 'map':
    case 'lookup':
      return expr.operands.some(isMissing);
    case 'call':
      return !givesFalse(expr) && expr.operands.some(isMissing);
    case 'macro':
      return !givesFalse(expr) && isMissing(expr.operands[0]);
    case 'choice':
      return isMissing(expr.operands[2]) && (isMissing(expr.operands[1]) || needsFields(expr.operands[0]));
    default:
      return false;
  }
});

/** Whether it cannot be true for an event with no fields. */
export const needsFields: (expr: Expr) => boolean = onceForEach((expr) => {
  switch (expr.kind) {
    case 'and':
      return expr.operands.some(needsFields);
    case 'or':
      return expr.operands.every(needsFields);
    case 'choice':
      return needsFields(expr.operands[2]) && (needsFields(expr.operands[0]) || needsFields(expr.operands[1]));
    case 'in': {
      const [wanted, collection] = expr.operands;
      return (
        isMissing(wanted) || (collection.kind === 'list' ? collection.operands.every(isMissing) : isMissing(collection))
      );
    }
    case 'macro':
      return isMissing(expr.operands[0]);
    case 'finds':
      return expr.operands[0].reader.path !== undefined && !expr.finder.takesAbsent;
    case 'has':
    case 'compare':
    case 'call':
    case 'matches':
    case 'inCidr':
    case 'inList':
      return operandsOf(expr).some(isMissing);
    default:
      return isMissing(expr);
  }
});

/** The value, and the constants of which `value == constant` or `value in [constants]` allows one. */
export function constantsAllowedBy(expr: Expr): [value: Expr, constants: readonly FieldValue[]] | undefined {
  if (expr.kind !== 'in' && (expr.kind !== 'compare' || expr.operator !== '==')) return undefined;
  const [left, right] = expr.operands;
  if (expr.kind === 'in') return right.kind === 'literal' && isList(right.value) ? [left, right.value] : undefined;
  if (right.kind === 'literal') return [left, [right.value]];
  return left.kind === 'literal' ? [right, [left.value]] : undefined;
}

/** For each field that must hold one of a few constants: their keys. */
type Demands = ReadonlyMap<string, ReadonlySet<unknown>>;

function both(all: readonly Demands[]): Demands {
  const demands = new Map<string, ReadonlySet<unknown>>();
  for (const [field, keys] of all.flatMap((each) => [...each])) {
    const earlier = demands.get(field);
    demands.set(field, earlier ? new Set([...keys].filter((key) => earlier.has(key))) : keys);
  }
  return demands;
}

function either(all: readonly Demands[]): Demands {
  const common = [...(all[0]?.keys() ?? [])].filter((field) => all.every((each) => each.has(field)));
  return new Map(common.map((field) => [field, new Set(all.flatMap((each) => [...(each.get(field) ?? [])]))]));
}

const demandsOf: (expr: Expr) => Demands = onceForEach((expr): Demands => {
  if (expr.kind === 'and') return both(expr.operands.map(demandsOf));
  if (expr.kind === 'or') return either(expr.operands.map(demandsOf));
  const [value, constants] = constantsAllowedBy(expr) ?? [expr, [true]];
  if (value.kind !== 'field' || !constants.every(isPlain)) return new Map();
  return new Map([[JSON.stringify(value.path.keys), new Set(constants.map(keyOf))]]);
});

/** Whether no event passes both, since they demand different constants of one field. */
export function excludes(a: Expr, b: Expr): boolean {
  const others = demandsOf(b);
  for (const [field, keys] of demandsOf(a)) {
    const other = others.get(field);
    if (other && ![...keys].some((key) => other.has(key))) return true;
  }
  return false;
}

function conjunctsOf(root: Expr): Expr[] {
  const found = new Set([root]);
  for (const expr of found) if (expr.kind === 'and') for (const operand of expr.operands) found.add(operand);
  return [...found];
}

/** The parts of a test that must all hold, as they are written. One that means something else in another rule is undefined. */
export function termsOf(expr: Expr): (Bytes | undefined)[] {
  const isLocal = ({ kind, shared }: Expr) => shared || kind === 'group' || kind === 'name' || kind === 'opening';
  const terms = conjunctsOf(expr).filter(({ kind }) => kind !== 'and');
  return terms.map((term) => (nodesOf(term).some(isLocal) ? undefined : term.source));
}

/** Whether it reads more than the event's fields. */
const needsMatch = (expr: Expr): boolean =>
  nodesOf(expr).some(({ kind }) => kind === 'opening' || kind === 'group' || kind === 'name');

/** A test of the event's fields alone that holds whenever this one does. */
export const withFieldsAlone: (expr: Expr) => Expr = onceForEach((expr): Expr => {
  if (!needsMatch(expr)) return expr;
  if (expr.kind === 'and' || expr.kind === 'or') return { ...expr, operands: expr.operands.map(withFieldsAlone) };
  return { kind: 'literal', value: true, source: expr.source };
});

/** The `value == $+{x}` that must hold, where the value depends on the event's fields alone. */
export function equalitiesWithOpening(expr: Expr): { slot: number; value: Expr }[] {
  return conjunctsOf(expr).flatMap((part) => {
    if (part.kind !== 'compare' || part.operator !== '==') return [];
    const [left, right] = part.operands;
    const [opening, value] = left.kind === 'opening' ? [left, right] : [right, left];
    return opening.kind === 'opening' && !needsMatch(value) ? [{ slot: opening.slot, value }] : [];
  });
}
