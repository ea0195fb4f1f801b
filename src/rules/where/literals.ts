// The texts of which an event must hold one to pass a test, for the prefilter.
import { type Bytes, matchBytes } from '../../base/text.js';
import type { FieldValue } from '../../events/field-value.js';
import { scoreOf } from '../regex/literals.js';
import { constantsAllowedBy } from './analysis.js';
import { type Expr, type ExprOf, onceForEach } from './tree.js';

export interface RequiredLiterals {
  readonly literals: Bytes[];
  /** For ASCII letters. */
  readonly ignoreCase: boolean;
}

const MOST_LITERALS = 1000;
const SEARCHES = ['contains', 'startsWith', 'endsWith'];
/** Under `lower`, other characters than ASCII give these too: the Kelvin sign gives k, and a dotted capital I gives i. */
const OWN_LOWER_CASE = /[^ikIK\x80-\xff]+/g;

/** The literals that a field must hold, if `value` is to hold one of `texts`. */
function through(value: Expr, texts: readonly FieldValue[], ignoreCase: boolean): RequiredLiterals | undefined {
  if (texts.length === 0 || texts.length > MOST_LITERALS) return undefined;
  if (!texts.every((text): text is Bytes => typeof text === 'string' && text !== '')) return undefined;
  if (value.kind === 'field') return { literals: [...new Set(texts)], ignoreCase };
  if (value.kind === 'member' || value.kind === 'index') return through(value.operands[0], texts, ignoreCase);
  if (value.kind !== 'call') return undefined;
  const text = value.operands[0] as Expr;
  if (value.name === 'trim' || value.name === 'substring') return through(text, texts, ignoreCase);
  if (value.name === 'lowerAscii' || value.name === 'upperAscii') return through(text, texts, true);
  if (value.name !== 'lower') return undefined;
  const longest = (whole: Bytes) =>
    matchBytes(whole, OWN_LOWER_CASE).toSorted((a, b) => b.length - a.length)[0] ?? null;
  return through(text, texts.map(longest), true);
}

/** Sigma reads numbers and booleans as text too, so what could be a part of one says nothing of the event's texts. */
function isInTextsOnly(part: Bytes): boolean {
  return /[^-+.\de]/.test(part) && !['true', 'false', 'nan', '-infinity'].some((word) => word.includes(part));
}

/** Keywords have none: they are looked for in the line of an event that has no fields. */
function foundBy({ operands, finder }: ExprOf<'finds'>): RequiredLiterals | undefined {
  const all = operands[0].reader.path && finder.literals?.();
  if (!all || all.length > MOST_LITERALS) return undefined;
  const literals = all.map(({ text }) => text.split(/[\x80-\xff]+/).sort((a, b) => b.length - a.length)[0] as Bytes);
  return literals.every(isInTextsOnly) ? { literals: [...new Set(literals)], ignoreCase: true } : undefined;
}

function anyOf(all: readonly (RequiredLiterals | undefined)[]): RequiredLiterals | undefined {
  if (!all.every((each) => each !== undefined)) return undefined;
  const literals = [...new Set(all.flatMap((each) => each.literals))];
  return literals.length > MOST_LITERALS ? undefined : { literals, ignoreCase: all.some((each) => each.ignoreCase) };
}

/** If the test is true, some text among the event's fields contains one of these. `x in field` has none: it finds keys too. */
export const requiredLiterals: (expr: Expr) => RequiredLiterals | undefined = onceForEach((expr) => {
  switch (expr.kind) {
    case 'and': {
      const found = expr.operands.map(requiredLiterals).filter((each) => each !== undefined);
      return found.sort((a, b) => scoreOf(b.literals) - scoreOf(a.literals))[0];
    }
    case 'or':
      return anyOf(expr.operands.map(requiredLiterals));
    case 'finds':
      return foundBy(expr);
    case 'matches':
      return through(expr.operands[0], expr.regex.literals ?? [], expr.regex.ignoreCase);
    case 'call': {
      const [text, part] = expr.operands;
      return SEARCHES.includes(expr.name) && text && part?.kind === 'literal'
        ? through(text, [part.value], false)
        : undefined;
    }
    default: {
      const allowed = constantsAllowedBy(expr);
      return allowed && through(...allowed, false);
    }
  }
});
