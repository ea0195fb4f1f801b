// What an event's fields must hold to pass a test that Sigma has made, for the index of fields.
import type { Literal } from './finders/automaton.js';
import type { FieldReader } from './finders/field-reader.js';
import { type Expr, onceForEach } from './tree.js';

export type Clue =
  /** The field is there. If there are literals, a folded text of it holds one. */
  | { readonly reader: FieldReader; readonly literals: readonly Literal[] | undefined }
  /** So many of the parts hold. */
  | { readonly least: number; readonly parts: readonly Clue[] };

/** Undefined if nothing is known. A negation says nothing, so the clue is the test less its negations. */
export const clueOf: (expr: Expr) => Clue | undefined = onceForEach((expr): Clue | undefined => {
  if (expr.kind === 'finds') {
    const { finder, operands } = expr;
    return finder.takesAbsent ? undefined : { reader: operands[0].reader, literals: finder.literals?.() };
  }
  if (expr.kind !== 'and' && expr.kind !== 'or') return undefined;
  const parts = expr.operands.map(clueOf).filter((part) => part !== undefined);
  if (expr.kind === 'or') return parts.length < expr.operands.length ? undefined : { least: 1, parts };
  return parts.length > 1 ? { least: parts.length, parts } : parts[0];
});
