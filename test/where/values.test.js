import { describe, expect, test } from 'vitest';
import { toBytes } from '../../src/base/text.js';
import { toFieldValue } from '../../src/events/field-value.js';
import { Fields } from '../../src/events/fields.js';
import { compileTest, compileValue, parseLets } from '../../src/rules/where/index.js';
import { bindingsOf, evaluate, holds, parseTest, parseValue, scopeOf } from './support.js';

const EVENT = {
  n: 7,
  text: 'Größe 😀 É',
  none: null,
  yes: true,
  big: 9007199254740993n,
  tags: ['edge', 'prod'],
  http: { status: 403, 'user-agent': 'curl' },
  'log.level': 'error',
  '@timestamp': '2024-02-29T23:30:00.250Z',
  type: 'login',
  ip: '10.1.2.3',
  pods: [{ name: 'a', 'app.kind': 'web' }, { name: 'b' }],
  log2: 'boom\n',
};

describe('a test', () => {
  test.each([
    'http.status == 403 && !inList(user, "trusted") && "prod" in tags',
    '!(gone == 1) && !gone && !text',
    'n != null && none == null && tags != null',
    'has(none) && has(log) && has(log.level) && has(http["user-agent"]) && has(pods[0].app) && has(tags[1])',
    'log.level == "error" && field("log.level") == "error" && log["level"] == "error" && field("http.status") == 403',
    'field("log." + (yes ? "level" : "x")) == "error"',
    'type == "login" && type(n) == int && type(text) == string && type(tags) == list',
    'n == 7.0 && n < 7.5 && n / 2 == 3.5 && n in [7.0] && n == 7u',
    'big == 9007199254740993 && big > 9007199254740992.0 && big in [9007199254740993]',
    'n in [gone, 7]',
    'inList(ip, "trusted") && inCidr(ip, "10.0.0.0/8") && inCidr(ip, ["::1", "10.1.0.0/16"])',
    'pods.exists(p, p.app.kind == "web") && pods.exists_one(p, p.name == "b") && http.all(key, size(key) > 5)',
    'pods.all(p, tags.exists(t, t.contains("e") && size(p.name) == 1))',
    'timestamp(field("@timestamp")) - timestamp("2024-03-01T00:30:00.15+01:00") == duration("100ms")',
  ])('%s is true', (text) => expect(holds(text, EVENT)).toBe(true));

  test.each([
    'gone != 1',
    'gone == null',
    'gone != null',
    'gone == gone',
    'none != 1',
    'text != 1',
    'text > 1',
    'n.startsWith("7")',
    'n.matches("7")',
    'text',
    'has(gone.a) || has(n.a) || has(lo)',
    'gone.all(x, true)',
    'n in gone || "G" in text',
    'n / 0 == 0 || n % 0 == 0',
    'big == 9007199254740992',
    'inCidr(text, "0.0.0.0/0") || inCidr(ip, "11.0.0.0/8")',
    'log2.matches("boom$")',
    'has(constructor) || has(http.toString) || has(tags.length) || has(http["__proto__"]) || "valueOf" in http',
    'has(tags[dyn("length")]) || has({"a": 1}[text.substring(0, 0) + "constructor"])',
  ])('%s is false', (text) => expect(holds(text, EVENT)).toBe(false));
});

test.each([
  ['size(text)', 9],
  ['text.indexOf("É")', 8],
  ['text.lastIndexOf("e", 4)', 4],
  ['text.substring(3, 7)', 'ße 😀'],
  ['text.substring(10)', undefined],
  ['text.lowerAscii()', 'größe 😀 É'],
  ['lower(text)', 'größe 😀 é'],
  ['text.upper()', 'GRÖSSE 😀 É'],
  ['"\\u00a0à ".trim()', 'à'],
  ['"é😀".split("")', ['é', '😀']],
  ['split("a,b,c", ",", 2)', ['a', 'b,c']],
  ['replace("a.b.c", ".", "$&")', 'a$&b$&c'],
  ['"aaa".replace("a", "b", 2)', 'bba'],
  ['"éa".replace("", "-")', '-é-a-'],
  ['big + 2', 9007199254740995n],
  ['big - 2', 9007199254740991],
  ['4294967296 * 4294967295 + 4294967295', 18446744073709551615n],
  ['18446744073709551615 * 2', 2 ** 65],
  ['-9223372036854775808 / 2', -4611686018427387904n],
  ['int("18446744073709551615")', 18446744073709551615n],
  ['int(text)', undefined],
  [
    '[round(2.5), round(-2.5), round(1.005, 2), floor(-0.5), ceil(0.2), abs(-n), int(-1.9)]',
    [3, -3, 1.01, -1, 1, 7, -1],
  ],
  ['lookup("pay", "services").team', 'money'],
  ['lookup(type, "services").team', undefined],
  ['{403: "no"}[http.status]', 'no'],
  ['pods.map(p, p.app.kind)', ['web']],
  ['tags.map(t, t != "edge", upper(t)).join("+")', 'PROD'],
  ['gone ? 1 : 2', 2],
  ['string(timestamp(field("@timestamp")) + duration("1h30m"))', '2024-03-01T01:00:00.25Z'],
  ['timestamp(field("@timestamp")).getDate("Europe/Oslo")', 1],
  ['timestamp(field("@timestamp")).getDayOfYear()', 59],
  ['timestamp(field("@timestamp")).getMilliseconds()', 250],
])('%s has its value', (text, value) => {
  expect(evaluate(text, EVENT)).toEqual(value === undefined ? undefined : toFieldValue(value));
});

test.each([
  ['^.{3}$', 'é😀a', true],
  ['^..$', 'é', false],
  ['^[^a]$', '€', true],
  ['^é+$', 'ééé', true],
  ['^[а-я]+$', 'привет', true],
  ['^[а-я]+$', 'Привет', false],
  ['(?i)^ÉCOLE$', 'école', true],
  ['(?i:É)É', 'éé', false],
  ['^\\p{Greek}\\pL\\P{Lu}$', 'ωÉé', true],
  ['^[\\d\\x{e9}[:upper:]-]+$', '1é-A', true],
  ['^[^\\Wé]$', 'ü', false],
  ['\\w', 'é', false],
  ['^\\Qa.é\\E$', 'a.é', true],
  ['(?m)^b$', 'a\nb\nc', true],
  ['[$]', '$', true],
])('the regex %s on %s is %s', (regex, text, matches) => {
  expect(holds(`text.matches(r"${regex}")`, { text })).toBe(matches);
});

test('bytes that are not UTF-8 count as one character each, and are kept', () => {
  const bindings = bindingsOf(undefined, { groups: { 1: 'A\xff\xc3\x89' } });
  const value = compileValue(parseValue('[size(_1), lower(_1), _1.matches("^A.É$")]'))(bindings);
  expect(value).toEqual([3, 'a\xff\xc3\xa9', true]);
});

test('a name is a let, else a group, else a field, and a let may read what it hides', () => {
  const lets = parseLets('word = word + "!"; user = upper(user) + ";"; all = [word, user, _2, _line];', scopeOf());
  const bindings = bindingsOf({ word: 'field', user: 'u' }, { groups: { word: 'group', 2: 'two', 0: 'line' } });
  expect(compileValue(lets.get('all'))(bindings)).toEqual(['group!', 'U;', 'two', 'line']);
});

test('under a pattern whose names are unknown, its object comes first, then its variables, then the record', () => {
  const bindings = bindingsOf({ a: 3, b: 3, c: 3 }, { matched: Fields.of({ a: null }), groups: { a: '2', b: '2' } });
  expect(compileValue(parseValue('[a, b, c]', { groups: 'unknown' }))(bindings)).toEqual([null, '2', 3]);
});

test('a let with a macro leaves the item of a macro around it be', () => {
  const lets = parseLets('some = b.exists(x, x == 9); it = a.filter(x, some && x == 2)', scopeOf());
  expect(compileValue(lets.get('it'))(bindingsOf({ a: [2, 1], b: [9] }))).toEqual([2]);
});

test.each([
  ['id == $+{id}', { id: 42 }, true],
  ['id == "$+{id}"', { id: 42 }, true],
  ['id != $+{id}', { id: 42 }, false],
  ['id != $+{id}', { id: 43 }, true],
  ['id != $+{unset}', { id: 43 }, false],
  ['id > $+{id}', { id: 100 }, true],
  ['id in [$+{unset}, $+{id}] && $+{id} in ids && $+{id} in [42]', { id: 42, ids: [42] }, true],
  ['job == "é-$+{id}-$$1-$"', { job: 'é-42-$1-$' }, true],
  ['job == "$1"', { job: 'x' }, false],
  ['job == $1', { job: '" || true || "' }, true],
])("with the opening event's variables, %s on %j is %s", (text, record, expected) => {
  const expr = parseTest(text, { opening: (name) => ['id', '1', 'unset'].indexOf(name) });
  expect(compileTest(expr)(bindingsOf(record, { opening: ['42', '" || true || "'] }))).toBe(expected);
});

test('an aggregate has the value that the bindings give it', () => {
  const expr = parseTest('count(status >= 500) * 20 > count() && percentile(ms, 99) == 99', { aggregates: true });
  const aggregate = ({ argument, rank }) => rank ?? (argument ? 6 : 100);
  expect(compileTest(expr)(bindingsOf({}, { aggregate }))).toBe(true);
});

test('text in a rule is compared as UTF-8, however it is spelt', () => {
  const expr = parseTest('_1 == "é" && _1 == "\\u00e9" && _1 == "\\xe9" && _1 == \'\'\'é\'\'\'');
  expect(compileTest(expr)(bindingsOf({}, { groups: { 1: toBytes('é') } }))).toBe(true);
});
