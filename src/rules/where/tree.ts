// The tree of an expression over an event. CEL text is parsed to it, and other front ends build it directly.
import type { Bytes } from '../../base/text.js';
import type { FieldPath } from '../../events/field-path.js';
import type { FieldValue } from '../../events/field-value.js';
import type { Fields } from '../../events/fields.js';

export const AGGREGATES = ['count', 'distinct', 'sum', 'avg', 'min', 'max', 'percentile'] as const;

interface Written {
  /** As it is written, for messages and `--trace`. */
  readonly source: Bytes;
}

/** A value over all events in a window. */
export interface AggregateExpr extends Written {
  readonly kind: 'aggregate';
  readonly name: (typeof AGGREGATES)[number];
  /** What each event gives; for `count`, a condition. It holds no aggregate. */
  readonly argument: Expr | undefined;
  /** For `percentile`: from 0 to 100. */
  readonly rank: number | undefined;
}

export type Expr =
  | AggregateExpr
  | (Written &
      (
        | { readonly kind: 'literal'; readonly value: FieldValue }
        /** A field of the event. */
        | { readonly kind: 'field'; readonly path: FieldPath }
        /** A variable of the pattern's: a group's number or name, or `0` for the text that it was tried on. */
        | { readonly kind: 'group'; readonly name: string }
        /** A variable of the pattern's if it has set one of that name, which shows only when it runs; else a field. */
        | { readonly kind: 'name'; readonly path: FieldPath }
        /** In the second half of a pair: a match variable of the opening event, by its slot. */
        | { readonly kind: 'opening'; readonly slot: number }
      ));

/** All that an expression can reach. What is missing is undefined. */
export interface Bindings {
  readonly fields: Fields | undefined;
  /** The fields of the object that the pattern has matched, as `ptype=JSON` does. A `name` looks here first. */
  readonly matched: Fields | undefined;
  group(name: string): Bytes | undefined;
  opening(slot: number): Bytes | undefined;
  aggregate(expr: AggregateExpr): FieldValue | undefined;
}
