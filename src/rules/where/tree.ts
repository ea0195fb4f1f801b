// The tree of an expression over an event. CEL text is parsed to it, and other front ends build it directly.
import type { Bytes } from '../../base/text.js';
import type { FieldPath } from '../../events/field-path.js';
import type { FieldValue } from '../../events/field-value.js';
import type { Fields } from '../../events/fields.js';
import type { RangeSet } from '../lists/range-set.js';
import type { ValueList } from '../lists/value-list.js';
import type { FieldReader, Finder } from './finders/field-reader.js';
import type { PlainType, Signature, Type } from './signature.js';
import type { TextRegex } from './text-regex.js';

export const AGGREGATES = ['count', 'distinct', 'sum', 'avg', 'min', 'max', 'percentile'] as const;

interface Written {
  /** As it is written, for messages and `--trace`. */
  readonly source: Bytes;
  /** A `let` names it. So it may stand in many places, and is worked out once for all of them. */
  readonly shared?: boolean;
}

export const COMPARISONS = ['==', '!=', '<', '<=', '>', '>='] as const;
export const MACROS = ['all', 'exists', 'exists_one', 'map', 'filter'] as const;
export type Comparison = (typeof COMPARISONS)[number];
type One = readonly [Expr];
type Two = readonly [Expr, Expr];

/** A field as Sigma reads it, or for keywords the whole event. Only `finds` takes it. */
interface ValuesExpr extends Written {
  readonly kind: 'values';
  readonly reader: FieldReader;
}

/** A value over all events in a window. */
export interface AggregateExpr extends Written {
  readonly kind: 'aggregate';
  /** Only Sigma has `inOrder`. */
  readonly name: (typeof AGGREGATES)[number] | 'inOrder';
  /** What each event gives; for `count`, a condition. It holds no aggregate. */
  readonly argument: Expr | undefined;
  /** For `percentile`: from 0 to 100. */
  readonly rank: number | undefined;
}

export type Expr =
  | AggregateExpr
  | ValuesExpr
  | (Written &
      (
        | { readonly kind: 'literal'; readonly value: FieldValue; readonly type?: Type }
        /** A field of the event. */
        | { readonly kind: 'field'; readonly path: FieldPath }
        /** A variable of the pattern's: a group's number or name, or `0` for the text that it was tried on. */
        | { readonly kind: 'group'; readonly name: string }
        /** A variable of the pattern's if it has set one of that name, which shows only when it runs; else a field. */
        | { readonly kind: 'name'; readonly path: FieldPath }
        /** In the second half of a pair: a match variable of the opening event, by its slot. */
        | { readonly kind: 'opening'; readonly slot: number }
        /** The item of the macro that has `level` other macros around it. */
        | { readonly kind: 'item'; readonly level: number }
        /** The field whose path is worked out from the event. */
        | { readonly kind: 'fieldAt'; readonly operands: One }
        | { readonly kind: 'member'; readonly operands: One; readonly path: FieldPath }
        | { readonly kind: 'index'; readonly operands: Two }
        | { readonly kind: 'list'; readonly operands: readonly Expr[] }
        /** Keys and values take turns. */
        | { readonly kind: 'map'; readonly operands: readonly Expr[] }
        | { readonly kind: 'and' | 'or'; readonly operands: readonly Expr[] }
        | { readonly kind: 'not' | 'has'; readonly operands: One }
        | { readonly kind: 'choice'; readonly operands: readonly [test: Expr, yes: Expr, no: Expr] }
        | { readonly kind: 'compare'; readonly operands: Two; readonly operator: Comparison }
        | { readonly kind: 'in'; readonly operands: Two }
        /** A function, or an operator of arithmetic. It is missing, or false, unless the operands fit a signature. */
        | {
            readonly kind: 'call';
            readonly operands: readonly Expr[];
            readonly name: string;
            readonly signatures: readonly Signature[];
          }
        | { readonly kind: 'matches'; readonly operands: One; readonly regex: TextRegex }
        /** Sigma's test of a field, or of how two relate. */
        | { readonly kind: 'finds'; readonly operands: readonly [ValuesExpr, ValuesExpr?]; readonly finder: Finder }
        | { readonly kind: 'inCidr'; readonly operands: One; readonly ranges: RangeSet }
        | {
            readonly kind: 'inList' | 'lookup';
            readonly operands: One;
            readonly name: string;
            readonly list: ValueList;
          }
        /** `map` has a test and then a value. The others have only the test. */
        | {
            readonly kind: 'macro';
            readonly operands: readonly [range: Expr, test: Expr, value?: Expr];
            readonly name: (typeof MACROS)[number];
            readonly level: number;
          }
      ));

export type ExprOf<Kind extends Expr['kind']> = Expr & { readonly kind: Kind };

export function operandsOf(expr: Expr): readonly Expr[] {
  if (expr.kind === 'aggregate') return expr.argument ? [expr.argument] : [];
  return 'operands' in expr ? (expr.operands as readonly Expr[]) : [];
}

/** Each node once, a node before its operands. */
export function nodesOf(root: Expr, { intoAggregates = true } = {}): Expr[] {
  const nodes = new Set<Expr>();
  const visit = (expr: Expr): void => {
    if (nodes.has(expr)) return;
    nodes.add(expr);
    if (intoAggregates || expr.kind !== 'aggregate') operandsOf(expr).forEach(visit);
  };
  visit(root);
  return [...nodes];
}

/** Remembers what a walk finds for each node. Lets that each use the last one twice would else double its cost. */
export function onceForEach<Result>(find: (expr: Expr) => Result): (expr: Expr) => Result {
  const found = new WeakMap<Expr, Result>();
  return (expr) => {
    if (!found.has(expr)) found.set(expr, find(expr));
    return found.get(expr) as Result;
  };
}

/** All that an expression can reach. What is missing is undefined. */
export interface Bindings {
  readonly fields: Fields | undefined;
  /** The fields of the object that the pattern has matched, as `ptype=JSON` does. A `name` looks here first. */
  readonly matched: Fields | undefined;
  group(name: string): Bytes | undefined;
  opening(slot: number): Bytes | undefined;
  aggregate(expr: AggregateExpr): FieldValue | undefined;
  /** Hears of a value from outside the rule that was of no use for its type alone. */
  wrongType?(expr: Expr, found: PlainType, wanted: PlainType): void;
}
