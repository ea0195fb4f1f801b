// Makes the node for a call, from its name and its arguments. `x.f(y)` and `f(x, y)` are the same.
import { asBytes, type Bytes, bytes, fromBytes, joinBytes, toBytes } from '../../base/text.js';
import { FieldPath } from '../../events/field-path.js';
import { isList } from '../../events/field-value.js';
import { excerpt, messageBytes, suggestion } from '../diagnostic.js';
import { parseRange } from '../lists/address.js';
import { RangeSet } from '../lists/range-set.js';
import { RegexSyntaxError } from '../regex/index.js';
import { MOST_KEYS } from './compile.js';
import { conversionHelp, type Doubt, describe, hyphenHelp, isVariable } from './doubts.js';
import { FUNCTIONS, signaturesFor } from './functions.js';
import type { ExprScope } from './scope.js';
import { mayFit, TYPE_WORDS, type Type } from './signature.js';
import { TextRegex } from './text-regex.js';
import { CALENDAR_FUNCTIONS, zoneNamed } from './time-functions.js';
import { AGGREGATES, type AggregateExpr, type Expr, MACROS, nodesOf } from './tree.js';
import { typeOf } from './type-of.js';

export interface Call {
  readonly name: string;
  readonly operands: readonly Expr[];
  readonly source: Bytes;
  readonly scope: ExprScope;
  /** These point at an operand, by its place, or else at the name. */
  fail(fault: Doubt, operand?: number): never;
  warn(doubt: Doubt, operand?: number): void;
}

const USAGE = {
  field: 'field("key")',
  has: 'has(name)',
  matches: 'text.matches("regex")',
  inCidr: 'inCidr(address, "10.0.0.0/8")',
  inList: 'inList(value, "NAME")',
  lookup: 'lookup(value, "NAME")',
  count: 'count() or count(test)',
  distinct: 'distinct(value)',
  sum: 'sum(number)',
  avg: 'avg(number)',
  min: 'min(number), for the least in the window; of two values it is a < b ? a : b',
  max: 'max(number), for the greatest in the window; of two values it is a > b ? a : b',
  percentile: 'percentile(number, 99)',
  all: 'list.all(item, test)',
  exists: 'list.exists(item, test)',
  exists_one: 'list.exists_one(item, test)',
  filter: 'list.filter(item, test)',
  map: 'list.map(item, value) or list.map(item, test, value)',
};

/** What other languages, and the parts of CEL that are left out, call things. */
const INSTEAD: readonly (readonly [RegExp, string])[] = [
  [/^len(?:gth)?$/, 'write size(x)'],
  [/^to_?lower(?:case)?$/i, 'write lower(x)'],
  [/^to_?upper(?:case)?$/i, 'write upper(x)'],
  [/^includes$/, 'write text.contains(part), or item in list'],
  [/^(?:str|toString)$/, 'write string(x)'],
  [/^(?:float|number)$/i, 'write double(x)'],
  [/^not$/i, 'write !(test)'],
  [/^bind$/, 'name a value with let='],
  [/^(?:bytes|hex|base64|json|at)$/, "CEL's type bytes is not supported"],
  [/^now$/, 'an expression sees only its event, so that a replay gives the same alerts'],
];

function misused({ name, fail }: Call, operand?: number): never {
  const help = bytes`write ${toBytes(USAGE[name as keyof typeof USAGE])}`;
  return fail({ code: 'bad-arguments', message: bytes`${toBytes(name)} does not take these arguments`, help }, operand);
}

function constantText(call: Call, at: number): Bytes {
  const operand = call.operands[at];
  if (operand?.kind === 'literal' && typeof operand.value === 'string') return operand.value;
  const message = bytes`this must be a constant text, in quotes`;
  const help =
    call.name === 'matches' ? 'for a value, use ==, contains or startsWith' : `write ${USAGE[call.name as 'inList']}`;
  return call.fail({ code: 'bad-arguments', message, help: toBytes(help) }, at);
}

/** The first of `count` operands. */
function subjectOf(call: Call, count: number, type: Type = 'any'): Expr {
  const [subject] = call.operands;
  if (!subject || call.operands.length !== count) return misused(call);
  return mayFit(typeOf(subject), type) ? subject : misused(call, 0);
}

function field(call: Call): Expr {
  const { source } = call;
  const key = subjectOf(call, 1, 'text');
  if (key.kind !== 'literal') {
    const message = bytes`the field's name is taken from '${excerpt(key.source)}'`;
    if (key.kind === 'field') call.warn({ code: 'unquoted-text', message, help: bytes`put a name in quotes` }, 0);
    return { kind: 'fieldAt', operands: [key], source };
  }
  const keys = constantText(call, 0).split('.');
  if (keys.length > MOST_KEYS)
    call.fail({ code: 'too-deep', message: bytes`a field has at most ${MOST_KEYS} keys` }, 0);
  return { kind: 'field', path: new FieldPath(keys), source };
}

function has(call: Call): Expr {
  const operand = subjectOf(call, 1);
  const quoted = operand.kind === 'literal' && /^["']/.test(operand.source) && !operand.shared;
  const help = quoted ? bytes`write has(field(${excerpt(operand.source)}))` : hyphenHelp(operand);
  if (help) call.fail({ code: 'bad-arguments', message: bytes`has takes a field`, help }, 0);
  return { kind: 'has', operands: [operand], source: call.source };
}

function matches(call: Call): Expr {
  const text = subjectOf(call, 2, 'text');
  const pattern = constantText(call, 1);
  if (pattern.includes('\b')) {
    const message = bytes`in a plain string, \\b is a backspace`;
    call.warn({ code: 'backspace-in-regex', message, help: bytes`put r before the quote: r"\\bword\\b"` }, 1);
  }
  try {
    return {
      kind: 'matches',
      operands: [text],
      regex: new TextRegex(pattern, call.scope.regexTimeout),
      source: call.source,
    };
  } catch (error) {
    if (!(error instanceof RegexSyntaxError)) throw error;
    const help = bytes`for plain text, use contains`;
    return call.fail({ code: 'bad-regex', message: bytes`faulty regular expression: ${messageBytes(error)}`, help }, 1);
  }
}

function inCidr(call: Call): Expr {
  const address = subjectOf(call, 2, 'text');
  const given = call.operands[1];
  const texts = given?.kind === 'literal' && isList(given.value) ? given.value : [constantText(call, 1)];
  const ranges = texts.map((text) => {
    if (typeof text !== 'string') return misused(call, 1);
    const range = parseRange(text);
    const [shown, help] = [excerpt(text), bytes`write, say, 10.0.0.0/8 or 2001:db8::/32`];
    if (!range) return call.fail({ code: 'bad-range', message: bytes`'${shown}' is no range of addresses`, help }, 1);
    if (range.hasHostBits) {
      const message = bytes`'${shown}' has bits beyond its prefix, and stands for the whole range`;
      call.warn({ code: 'host-bits', message, help: bytes`for one address, leave out the prefix` }, 1);
    }
    return range;
  });
  return { kind: 'inCidr', operands: [address], ranges: new RangeSet(ranges), source: call.source };
}

function listed(call: Call, kind: 'inList' | 'lookup'): Expr {
  const value = subjectOf(call, 2);
  const written = constantText(call, 1);
  const [name, shown] = [fromBytes(written), excerpt(written)];
  const list = call.scope.lists.get(name);
  if (!list) {
    const help = suggestion(written, [...call.scope.lists.keys()].map(toBytes)) ?? bytes`give --list=${shown}=FILE`;
    return call.fail({ code: 'unknown-list', message: bytes`there is no list '${shown}'`, help }, 1);
  }
  if (kind === 'lookup' && !list.columns) {
    const help = bytes`use inList, or give a .csv file with a header`;
    call.fail({ code: 'bad-arguments', message: bytes`the list '${shown}' has no columns to look up`, help }, 1);
  }
  return { kind, operands: [value], name, list, source: call.source };
}

/** The fault of an operand that must be a test. */
export function notATest(expr: Expr): Doubt | undefined {
  if (mayFit(typeOf(expr), 'boolean')) return undefined;
  const plain =
    expr.kind === 'literal' ? bytes`write each test in full: a == 1 || a == 2` : bytes`compare it with something`;
  return {
    code: 'not-a-test',
    message: bytes`${describe(expr)}, and a test is needed here`,
    help: hyphenHelp(expr) ?? plain,
  };
}

const neverANumber = (operand: Expr): Doubt => ({
  code: 'never-true',
  message: bytes`${describe(operand)}, and a number is needed here`,
  help: conversionHelp(operand),
});

export const MISPLACED_AGGREGATE = {
  code: 'misplaced-aggregate',
  help: bytes`aggregates belong in the when of an Aggregate rule, or in a let that only when and actions use`,
};

function aggregate(call: Call, name: AggregateExpr['name']): Expr {
  const { operands, source } = call;
  const [argument, rank] = operands;
  if (operands.length !== (name === 'percentile' ? 2 : 1) && (name !== 'count' || argument)) misused(call);
  if (!call.scope.aggregates)
    call.fail({ ...MISPLACED_AGGREGATE, message: bytes`${toBytes(name)} cannot be used here` });
  if (argument && nodesOf(argument).some(({ kind }) => kind === 'aggregate')) {
    const help = bytes`its argument is worked out for each event`;
    call.fail({ code: 'misplaced-aggregate', message: bytes`an aggregate cannot stand inside another`, help }, 0);
  }
  const fault = argument && name === 'count' ? notATest(argument) : undefined;
  if (fault) call.fail(fault, 0);
  if (argument && name !== 'count' && name !== 'distinct' && !mayFit(typeOf(argument), 'number')) {
    if (typeOf(argument) !== 'text' || argument.kind === 'literal') misused(call, 0);
    call.warn(neverANumber(argument), 0);
  }
  if (!rank) return { kind: 'aggregate', name, argument, rank, source };
  if (rank.kind !== 'literal' || typeof rank.value !== 'number' || !(rank.value >= 0 && rank.value <= 100)) {
    const help = bytes`write ${toBytes(USAGE.percentile)}`;
    return call.fail({ code: 'bad-arguments', message: bytes`the rank is a constant from 0 to 100`, help }, 1);
  }
  if (rank.value > 0.4 && rank.value < 1) {
    const message = bytes`the rank is from 0 to 100, so this is near the least value`;
    call.warn({ code: 'small-rank', message, help: bytes`write ${Number((rank.value * 100).toFixed(9))}` }, 1);
  }
  return { kind: 'aggregate', name, argument, rank: rank.value, source };
}

function unknown({ name, fail }: Call): never {
  const names = [...FUNCTIONS.keys(), ...Object.keys(USAGE)].filter((known) => known.length > 1).map(toBytes);
  const instead = INSTEAD.find(([pattern]) => pattern.test(name));
  const help = instead ? toBytes(instead[1]) : suggestion(asBytes(name), names);
  return fail({ code: 'unknown-function', message: bytes`there is no function '${excerpt(asBytes(name))}'`, help });
}

const spellTypes = (types: readonly Type[]): Bytes =>
  toBytes(types.map((type) => TYPE_WORDS[type]).join(' and ') || 'no arguments');

function plainCall(call: Call): Expr {
  const { name, operands, source } = call;
  const all = FUNCTIONS.get(name) ?? unknown(call);
  const types = operands.map(typeOf);
  const expr = { kind: 'call', name, operands, signatures: signaturesFor(name, types), source } as const;
  const zone = Object.hasOwn(CALENDAR_FUNCTIONS, name) ? operands[1] : undefined;
  if (zone?.kind === 'literal' && typeof zone.value === 'string' && !zoneNamed(zone.value)) {
    const message = bytes`there is no time zone '${excerpt(zone.value)}'`;
    call.fail({ code: 'bad-arguments', message, help: bytes`examples are UTC, +02:00 and Europe/Oslo` }, 1);
  }
  if (expr.signatures.length > 0) return expr;

  const asNumbers = signaturesFor(
    name,
    operands.map((operand) => (isVariable(operand) ? 'number' : typeOf(operand))),
  );
  const variable = operands.findIndex(isVariable);
  if (asNumbers.length > 0) {
    if (!hyphenHelp(expr)) call.warn(neverANumber(operands[variable] as Expr), variable);
    return { ...expr, signatures: asNumbers };
  }
  const ways = all.map(({ takes }) => spellTypes(takes));
  const message = bytes`${toBytes(name)} does not take ${spellTypes(types)}`;
  return call.fail({
    code: 'bad-arguments',
    message,
    help: hyphenHelp(expr) ?? bytes`it takes ${joinBytes(ways, '; or ')}`,
  });
}

export function nodeOfCall(call: Call): Expr {
  const { name } = call;
  const aggregated = AGGREGATES.find((known) => known === name);
  if (aggregated) return aggregate(call, aggregated);
  if (MACROS.some((known) => known === name)) return misused(call);
  switch (name) {
    case 'field':
      return field(call);
    case 'has':
      return has(call);
    case 'matches':
      return matches(call);
    case 'inCidr':
      return inCidr(call);
    case 'inList':
    case 'lookup':
      return listed(call, name);
    default:
      return plainCall(call);
  }
}
