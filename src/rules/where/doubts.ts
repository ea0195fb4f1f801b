// Parts of an expression that are sound CEL, and most likely not what was meant.
import { type Bytes, bytes, matchBytes, toBytes } from '../../base/text.js';
import { isList } from '../../events/field-value.js';
import { excerpt } from '../diagnostic.js';
import { plainType, TYPE_WORDS, type Type, typeOfValue } from './signature.js';
import { fieldHelp } from './syntax-faults.js';
import type { Expr, ExprOf } from './tree.js';
import { typeOf } from './type-of.js';

export interface Doubt {
  readonly code: string;
  readonly message: Bytes;
  readonly help?: Bytes | undefined;
}

/** Words that logs hold as values far more often than as keys. */
const USUAL_VALUE =
  /^(?:[Ee]rror|[Ww]arn(?:ing)?|[Ii]nfo|[Dd]ebug|[Ff]atal|[Cc]ritical|fail(?:ed|ure)|success|root|ERROR|WARN(?:ING)?|INFO|DEBUG|FATAL|CRITICAL|GET|POST|PUT|DELETE)$/;
const FOREIGN_CONSTANT = /^(?:true|false|null|none|nil|undefined)$/i;

export const isVariable = ({ kind }: Expr): boolean => kind === 'group' || kind === 'opening';

/** Such as `'_1' is text`. */
export const describe = (expr: Expr): Bytes => bytes`'${excerpt(expr.source)}' is ${toBytes(TYPE_WORDS[typeOf(expr)])}`;

export const conversionHelp = ({ source }: Expr): Bytes =>
  bytes`write int(${excerpt(source)}) or double(${excerpt(source)})`;

/** The cure for a subtraction that is written like one key. */
export function hyphenHelp(expr: Expr): Bytes | undefined {
  if (expr.kind !== 'call' || expr.name !== '-') return undefined;
  const first = expr.operands[0] as Expr;
  const [, key] = matchBytes(expr.source, /^([A-Za-z_][\w.]*-[\w.-]*?)(?:\.\w+\(.*)?$/s);
  if (key === undefined || first.shared || /^[^-]*-[\d.]+$/.test(key)) return undefined;
  return fieldHelp(key);
}

function mismatch(left: Expr, right: Expr, rightType: Type, described: Bytes): Doubt | undefined {
  const types = [plainType(typeOf(left)), plainType(rightType)];
  if (types[0] === types[1] || types.some((type) => type === 'any' || type === 'null')) return undefined;
  if (left.kind === 'opening' || right.kind === 'opening') return undefined;
  const text = types.includes('number') ? [left, right].find((side) => typeOf(side) === 'text') : undefined;
  let help =
    hyphenHelp(left) ?? hyphenHelp(right) ?? (text && text.kind !== 'literal' ? conversionHelp(text) : undefined);
  if (left.kind === 'not') help = bytes`! takes only what follows it; write !(a == b)`;
  if (left.kind === 'compare') help = bytes`write a < b && b < c`;
  return { code: 'never-true', message: bytes`this test is never true: ${describe(left)}, and ${described}`, help };
}

function unquoted(left: Expr, right: Expr): Doubt | undefined {
  if ((right.kind !== 'field' && right.kind !== 'name') || right.shared || left.kind === 'literal') return undefined;
  const word = right.source;
  const message = bytes`'${word}' is read as the name of a field`;
  if (FOREIGN_CONSTANT.test(word)) return { code: 'unquoted-text', message, help: bytes`write true, false or null` };
  if (!USUAL_VALUE.test(word)) return undefined;
  return { code: 'unquoted-text', message, help: bytes`write "${word}" for the text, or field("${word}")` };
}

function doubtOfComparison({ operands: [left, right] }: ExprOf<'compare'>): Doubt | undefined {
  return mismatch(left, right, typeOf(right), describe(right)) ?? unquoted(left, right);
}

function doubtOfIn({ operands: [wanted, collection] }: ExprOf<'in'>): Doubt | undefined {
  if (collection.kind === 'list') return collection.operands.map((item) => unquoted(wanted, item)).find(Boolean);
  if (collection.kind !== 'literal' || !isList(collection.value)) return undefined;
  const doubts = [...new Set(collection.value.map(typeOfValue))].map((type) =>
    mismatch(wanted, collection, type, bytes`the list holds ${toBytes(TYPE_WORDS[type])}`),
  );
  return doubts.every(Boolean) ? doubts[0] : undefined;
}

export function doubtOf(expr: Expr): Doubt | undefined {
  if (expr.kind === 'compare') return doubtOfComparison(expr);
  if (expr.kind === 'in') return doubtOfIn(expr);
  const help = hyphenHelp(expr);
  const message = bytes`'${excerpt(expr.source)}' is read as a subtraction`;
  return help && { code: 'hyphen-in-name', message, help: bytes`${help}; else put spaces around the -` };
}
