import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fromBytes, toBytes, WIDE } from '../../src/base/text.js';
import { RuleFault } from '../../src/rules/diagnostic.js';
import { compileValue, parseExpr, parseLets, whyFalse } from '../../src/rules/where/index.js';
import { SCALE, SEED } from '../support/random.js';
import { bindingsOf, scopeOf } from './support.js';

/** The fault, with `^` put into the text at its offset. */
function shown(text, { offset, message, help }) {
  const bytes = toBytes(text);
  return [fromBytes(`${bytes.slice(0, offset)}^${bytes.slice(offset)}`), `${message} | ${help}`];
}

function faultOf(parse, marked, scope) {
  const text = marked.replace('^', '');
  try {
    parse(toBytes(text), scopeOf(scope));
  } catch (error) {
    return shown(text, error);
  }
  return undefined;
}

function warningsOf(marked) {
  const text = marked.replace('^', '');
  const warnings = [];
  parseExpr(toBytes(text), scopeOf({ aggregates: true, warn: (fault) => warnings.push(shown(text, fault)) }));
  return warnings;
}

test.each([
  ['level ^= "error"', 'compare with =='],
  ['a == "é" ^and b', 'write &&'],
  ['a ^OR b', 'write ||'],
  ['not ^a', 'write !'],
  ['a ^not in b', '!(x in list)'],
  ['a ^=~ "x"', 'matches'],
  ['a <^> 1', 'write !='],
  ['a in (1^, 2)', 'square brackets'],
  ['a == ^“x”', 'straight quotes'],
  ['^namespace == "x"', 'field("namespace")'],
  ['^package.name.startsWith("x")', 'field("package.name")'],
  ['^@timestamp > 1', 'field("@timestamp")'],
  ['net.^in > 1', 'field("net.in")'],
  ['gr^öße > 1', 'field('],
  ['tags.^0 == "a"', 'tags[0]'],
  ['a^!b == 1', 'a dot'],
  ['ip == 10.0.^0.1', 'quotes'],
  ['took > 5^s', 'duration("5s")'],
  ['^$1 == "x"', 'write _1'],
  ['^$+{a!b} == "x"', 'write a.b'],
  ['^_3 == "x"', 'no group 3'],
  ['a && ^(b || c', 'no closing )'],
  ['a &&^', 'ends too soon'],
  ['a == ^"x', 'no closing quote'],
  ['a.matches("^\\d")', 'r"\\d+"'],
  ['a.matches(^"(")', 'faulty regular expression'],
  ['a.matches(^r"(a)\\1")', 'references to groups are not supported'],
  ['a.matches(^r"\\p{Nope}")', 'Unicode property'],
  ['a.matches(^b)', 'constant text'],
  ['(a).^startswith("x")', "did you mean 'startsWith'"],
  ['^len(a) > 1', 'size(x)'],
  ['a.^toString() == "x"', 'string(x)'],
  ['a.^hasOwnProperty("x")', 'no function'],
  ['a.^contains(1)', 'it takes text and text'],
  ['a.^getHours() == 1', 'a timestamp'],
  ['timestamp(a).getHours(^"Oslo") == 1', 'no time zone'],
  ['a > ^duration("5d")', 'the units'],
  ['a == ^b"x"', 'bytes'],
  ['a == ^18446744073709551616', '64 bits'],
  ['content^-type.contains("x")', 'field("content-type")'],
  ['has(^user-agent)', 'field("user-agent")'],
  ['has(^"user")', 'has(field("user"))'],
  ['inList(a, ^"trustd")', "did you mean 'trusted'"],
  ['inList(a, ^"other")', '--list=other=FILE'],
  ['lookup(a, ^"trusted").x == 1', 'no columns'],
  ['lookup(a, "services").^teem == 1', "did you mean 'team'"],
  ['inCidr(a, ^"10.0.0.0/33")', 'no range'],
  ['a in ^"text"', 'contains'],
  ['a.^exists(x)', 'list.exists(item, test)'],
  ['a.exists(^"x", true)', 'a name for each item'],
  ['^count() > 1', 'when'],
  ['^403', 'a test is needed'],
  ['a == 1 || ^"b"', 'each test in full'],
  ['^(a + 1) * 2', "'(a + 1) * 2' is a number"],
])('%s is refused', (marked, words) => {
  expect(faultOf(parseExpr, marked)).toEqual([marked, expect.stringContaining(words)]);
});

test.each([
  ['sum(^count()) > 1', 'inside another'],
  ['^min(a, b) > 1', 'a < b ? a : b'],
  ['percentile(a, ^101) > 1', 'from 0 to 100'],
  ['count(^size(a)) > 1', 'a test is needed'],
  ['a.exists(x, sum(^x) > 1)', "macro's item"],
])('%s is refused where aggregates may stand', (marked, words) => {
  expect(faultOf(parseExpr, marked, { aggregates: true })).toEqual([marked, expect.stringContaining(words)]);
});

test('a let that holds an aggregate is refused where none may stand', () => {
  const lets = parseLets('share = count(a) / count()', scopeOf({ aggregates: true }));
  expect(faultOf(parseExpr, 'a && ^share > 1', { lets })).toEqual(['a && ^share > 1', expect.stringContaining('when')]);
});

test.each([
  ['a = 1; ^b == 2', 'name = value'],
  ['a = 1; ^a = 2', 'twice'],
  ['^_1 = 2', 'reserved'],
  ['a = ";"; b = c ^d', 'cannot stand here'],
  ['a = 1; b =^', 'ends too soon'],
])('the lets %s are refused', (marked, words) => {
  expect(faultOf(parseLets, marked)).toEqual([marked, expect.stringContaining(words)]);
});

test.each([
  ['^_1 == 403', 'int(_1)'],
  ['a && ^word in [1, 2]', 'int(word)'],
  ['^_1 * 2 > 1', 'int(_1)'],
  ['sum(^_1) > 1', 'int(_1)'],
  ['^user-agent == "x"', 'field("user-agent")'],
  ['^http.x-b3-id == other', 'field("http.x-b3-id")'],
  ['^level == error', '"error"'],
  ['^ok == True', 'true, false or null'],
  ['^!a == "x"', '!(a == b)'],
  ['^1 < a < 3', 'a < b && b < c'],
  ['a.matches(^"\\bx")', 'backspace'],
  ['a == ^"$+{user}"', 'not filled in'],
  ['inCidr(a, ^"10.1.2.3/8")', 'whole range'],
  ['percentile(a, ^0.99) > 1', 'write 99'],
  ['a[^-1] == 1', 'the last item'],
  ['a ^// the first && b', 'rem='],
])('%s has one warning', (marked, words) => {
  expect(warningsOf(marked)).toEqual([[marked, expect.stringContaining(words)]]);
});

test.each(['end - start > 5', 'n-1 > 5', 'int(_1) == 403', 'src == dst', '_1 != null', 'url == "http://a/?b=$1"'])(
  '%s has no warning',
  (text) => expect(warningsOf(text)).toEqual([]),
);

test('any text parses and runs, or is refused at a place within it', () => {
  const words =
    `a b.c _1 _line word x 1 2.5 0x 1u - + * / % ! == != < in && || ? : ( ) ( ) [ ] { } , . ; = " ' """ \\ r b
    "x" "é" "[é" "$1" $1 $+{a} $ // null true has( size( field( count( sum( .map(x, .all(x, .matches( .split( lookup( inCidr(
    "services" timestamp( duration( .substring( round( type( int é \xa0`.split(/[ \n]+/);
  const unit = fc.oneof(
    { weight: 20, arbitrary: fc.constantFrom(' ', ...words) },
    fc.string({ unit: 'binary', maxLength: 1 }),
  );
  const bindings = bindingsOf({ a: [1, 'x'], b: { c: 'é' } }, { groups: { 1: 'x' }, opening: ['1'] });
  const check = (written, opening) => {
    const text = toBytes(`it = ${written}`);
    const isSound = ({ offset, message, help = '' }) =>
      offset >= 0 && offset <= text.length && !WIDE.test(message + help);
    const warn = (fault) => expect(isSound(fault)).toBe(true);
    let lets;
    try {
      lets = parseLets(text, scopeOf({ aggregates: true, warn, ...(opening && { opening: () => 0 }) }));
    } catch (error) {
      if (!(error instanceof RuleFault)) throw error;
      return isSound(error);
    }
    compileValue(lets.get('it'))(bindings);
    return typeof whyFalse(lets.get('it'), bindings).part === 'string';
  };
  fc.assert(fc.property(fc.string({ unit, maxLength: 9 }), fc.boolean(), check), { seed: SEED, numRuns: 5000 * SCALE });
});
