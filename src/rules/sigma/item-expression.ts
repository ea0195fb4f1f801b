// Turns one item of a search into nodes of an expression. All that it throws is RuleFault.
import { LRUCache } from 'lru-cache';
import { type Bytes, bytes, toBytes } from '../../base/text.js';
import { excerpt, messageBytes, RuleFault } from '../diagnostic.js';
import { type AddressRange, parseRange } from '../lists/address.js';
import { RegexSyntaxError } from '../regex/index.js';
import { MOST_KEYS } from '../where/compile.js';
import { type Finder, readerOf } from '../where/finders/field-reader.js';
import { TextFinder } from '../where/finders/text-finder.js';
import * as finders from '../where/finders/value-finders.js';
import { LONGEST_PATTERN, type PatternPiece, WildcardPattern } from '../where/finders/wildcards.js';
import type { ExprScope } from '../where/scope.js';
import { TextRegex } from '../where/text-regex.js';
import type { Expr, ExprOf } from '../where/tree.js';
import type { TextValue, Value } from './model.js';
import { isPlaceholder, isStar, STAR, tidy, writePieces } from './pieces.js';
import { filled, filledRegex, MOST_PATTERNS, rangesOf } from './placeholders.js';

export type TestScope = Pick<ExprScope, 'lists' | 'regexTimeout'>;

export interface ItemTest {
  readonly kind: 'item';
  /** Keywords have none. */
  readonly field?: string;
  readonly values: readonly Value[];
  readonly all?: true;
  readonly negated?: true;
}

const VALUES_SHOWN = 4;
const regexes = new LRUCache<string, TextRegex>({ max: 1000 });

function regexOf({ pieces, flags }: Value & { kind: 'regex' }, { lists, regexTimeout }: TestScope): TextRegex {
  const own = filledRegex(pieces, lists);
  const source = flags ? bytes`(?${toBytes(flags)})${own}` : own;
  const key = `${regexTimeout} ${source}`;
  try {
    if (!regexes.has(key)) regexes.set(key, new TextRegex(source, regexTimeout));
    return regexes.get(key) as TextRegex;
  } catch (error) {
    if (!(error instanceof RegexSyntaxError)) throw error;
    const message = bytes`the regular expression '${excerpt(own)}' is faulty: ${messageBytes(error)}`;
    throw new RuleFault('sigma-regex', message, bytes`put a backslash before a sign that stands for itself`);
  }
}

function rangeOf(network: string): AddressRange {
  const text = toBytes(network);
  const range = parseRange(text);
  if (range && !range.hasHostBits) return range;
  const [cause, help] = range
    ? [bytes`has bits set beyond its prefix`, bytes`write the first address of the network`]
    : [bytes`is no network`, bytes`write one such as 10.0.0.0/8 or fe80::/10`];
  throw new RuleFault('sigma-cidr', bytes`'${excerpt(text)}' ${cause}`, help);
}

/** As it is written, and as an event's number would be. A double would round a long one. */
function spellingsOf({ value, text }: Value & { kind: 'number' }): string[] {
  return [text, String(/^(?:[-+]?\d{1,100}|0x[\da-f]{1,100})$/i.test(text) ? BigInt(text) : value)];
}

function shown(value: Value): string {
  switch (value.kind) {
    case 'text':
      return `'${excerpt(writePieces(value.pieces))}'`;
    case 'variants':
      return value.values.slice(0, 3).map(shown).join(' or ');
    case 'number':
      return value.text;
    case 'boolean':
      return String(value.value);
    case 'null':
      return 'null';
    case 'regex':
      return `/${excerpt(value.pieces.map((piece) => (isPlaceholder(piece) ? writePieces([piece]) : piece)).join(''))}/${value.flags}`;
    case 'cidr':
      return `in ${value.network}`;
    case 'compare':
      return `${value.part ? `${value.part} ` : ''}${value.operator} ${value.value}`;
    case 'fieldref':
      return `${value.relation} the field ${value.field}`;
    case 'exists':
      return value.present ? 'present' : 'absent';
  }
}

function valuesNode(field: string | undefined): ExprOf<'values'> {
  const name = field === undefined ? undefined : toBytes(field);
  if (name && name.split('.').length > MOST_KEYS) {
    const message = bytes`the field '${excerpt(name)}' has more than ${MOST_KEYS} parts`;
    throw new RuleFault('sigma-limit', message, bytes`name a field that lies less deep`);
  }
  return { kind: 'values', reader: readerOf(name), source: name ?? bytes`keywords` };
}

/** Gathers values of which any may match, so that texts are searched for together, and so are networks. */
class Alternatives {
  private readonly field: ExprOf<'values'>;
  private readonly areKeywords: boolean;
  private readonly texts = [new TextFinder(false), new TextFinder(true)] as const;
  private ranges: AddressRange[] = [];
  private readonly others: Expr[] = [];

  constructor(
    field: string | undefined,
    private readonly source: Bytes,
    private readonly scope: TestScope,
  ) {
    this.field = valuesNode(field);
    this.areKeywords = field === undefined;
  }

  add(value: Value): void {
    if (this.areKeywords && ['null', 'exists', 'fieldref', 'compare'].includes(value.kind)) {
      const message = bytes`a keyword cannot be ${toBytes(shown(value))}`;
      throw new RuleFault('sigma-modifier', message, bytes`put the name of a field before it`);
    }
    const { source, scope, others } = this;
    if (value.kind === 'text') this.addText(value);
    else if (value.kind === 'variants') for (const each of value.values) this.addText(each);
    else if (value.kind === 'number') for (const text of spellingsOf(value)) this.addPattern([text], false);
    else if (value.kind === 'boolean') this.addPattern([String(value.value)], false);
    else if (value.kind === 'cidr') this.ranges.push(rangeOf(value.network));
    else if (value.kind === 'regex') others.push(this.finds(finders.regexFinder(regexOf(value, scope))));
    else if (value.kind === 'compare') others.push(this.finds(finders.numberFinder(value)));
    else if (value.kind === 'null') others.push(this.finds(finders.NULL));
    else if (value.kind === 'fieldref') others.push(this.finds(finders.relationFinder(value), valuesNode(value.field)));
    else if (value.present) others.push(this.finds(finders.PRESENT));
    else others.push({ kind: 'not', operands: [this.finds(finders.PRESENT)], source });
  }

  toExpr(): Expr {
    const found: Finder[] = this.texts.filter(({ size }) => size > 0);
    if (this.ranges.length > 0) found.push(finders.addressFinder(this.ranges));
    return joined('or', [...found.map((finder) => this.finds(finder)), ...this.others], this.source);
  }

  private finds(finder: Finder, other?: ExprOf<'values'>): Expr {
    return { kind: 'finds', operands: other ? [this.field, other] : [this.field], finder, source: this.source };
  }

  private addText({ pieces, cased }: TextValue): void {
    const { lists } = this.scope;
    if (!pieces.some(isPlaceholder)) this.addPattern(pieces as readonly PatternPiece[], cased);
    else {
      for (const each of filled(pieces, lists, this.areKeywords ? MOST_PATTERNS : undefined))
        this.addPattern(each, cased);
      this.ranges = this.ranges.concat(rangesOf(pieces, lists));
    }
  }

  private addPattern(own: readonly PatternPiece[], cased: boolean): void {
    const pieces = this.areKeywords ? tidy([STAR, ...own, STAR]) : own;
    const finder = this.texts[cased ? 1 : 0];
    if (pieces.length === 1 && isStar(pieces[0])) this.others.push(this.finds(finders.NOT_NULL));
    else if (pieces.length <= 1 && typeof pieces[0] !== 'object') finder.addText(pieces[0] ?? '');
    else {
      const pattern = new WildcardPattern(pieces, cased);
      if (pattern.isTooLong) {
        const message = bytes`a value with wildcards inside it is longer than ${LONGEST_PATTERN} characters`;
        throw new RuleFault('sigma-limit', message, bytes`split it, and add the modifier all`);
      }
      finder.addPattern(pattern);
    }
  }
}

/** With no operands it is false: an empty list fills a placeholder with nothing, and nothing matches that. */
function joined(kind: 'and' | 'or', operands: readonly Expr[], source: Bytes): Expr {
  return operands.length === 1 ? (operands[0] as Expr) : { kind: operands.length > 0 ? kind : 'or', operands, source };
}

/** Under `all`, each entry of a list is required. */
function requiredBy(value: Value, { lists }: TestScope): Value[] {
  if (value.kind !== 'text' || !value.pieces.some(isPlaceholder)) return [value];
  const each = [...filled(value.pieces, lists, MOST_PATTERNS)].map((pieces) => ({ ...value, pieces }));
  return each.length > 0 ? each : [value];
}

/** Nothing in it can be refused. */
function isSimple(value: Value): boolean {
  if (value.kind === 'text') {
    const [only, ...more] = value.pieces.filter((piece) => !isStar(piece));
    return typeof only !== 'object' && more.length === 0;
  }
  return value.kind === 'number' || value.kind === 'boolean';
}

/** Throws what `itemExpr` would. Most items are so simple that they need not be built for that. */
export function checkItem(test: ItemTest, scope: TestScope): void {
  if (test.values.every(isSimple)) valuesNode(test.field);
  else itemExpr(test, scope);
}

/** `search` is the name of the search that it stands in, for `--trace`. */
export function itemExpr({ field, values, all, negated }: ItemTest, scope: TestScope, search?: string): Expr {
  const describe = (some: readonly Value[], verb = 'is'): Bytes => {
    const words = some.slice(0, VALUES_SHOWN).map(shown);
    if (some.length > VALUES_SHOWN) words.push(`${some.length - VALUES_SHOWN} more`);
    const subject = `${search === undefined ? '' : `${search}: `}${field ?? 'a keyword'}`;
    return toBytes(`${subject} ${verb} ${words.join(all ? ' and ' : ' or ')}`);
  };
  const anyOf = (some: readonly Value[]): Expr => {
    const alternatives = new Alternatives(field, describe(some), scope);
    for (const value of some) alternatives.add(value);
    return alternatives.toExpr();
  };
  const required = all ? values.flatMap((value) => requiredBy(value, scope)) : undefined;
  const expr = required
    ? joined(
        'and',
        required.map((value) => anyOf([value])),
        describe(values),
      )
    : anyOf(values);
  return negated ? { kind: 'not', operands: [expr], source: describe(values, 'is not') } : expr;
}
