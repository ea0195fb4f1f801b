// Expressions mean what the CEL library's own evaluator says, wherever that has an answer. It throws on what is missing
// or of the wrong type, and on mixed arithmetic. Left out are `/` of whole numbers, which gives a fraction here, and
// two places where the library departs from CEL: it counts UTF-16 units in indexOf and substring, and its lowerAscii
// changes more than ASCII.
import { Environment } from '@marcbachmann/cel-js';
import { expect, test } from 'vitest';
import { toFieldValue } from '../../src/events/field-value.js';
import { RuleFault } from '../../src/rules/diagnostic.js';
import { compileValue } from '../../src/rules/where/index.js';
import { createRandom, seeds } from '../support/random.js';
import { bindingsOf, holds, parseValue } from './support.js';

const library = new Environment({ unlistedVariablesAreDyn: true, homogeneousAggregateLiterals: false });

const TEXTS = ['', 'a', 'ab', 'a,b,c', ' Ab ', 'ñ€a', '日本,a', '12', '-3', 'true', 'a\n'];
const WHOLE = [0n, 1n, 2n, 3n, -1n, 7n, 404n, 2n ** 53n + 1n, -(2n ** 53n), 2n ** 62n];
const FRACTIONS = [0.5, -1.25, 2.5, 1e-3, 1234.75];
const REGEXES = ['^a', 'b$', 'a$', '^.$', '^..a', '[^a-z]', '\\d+', 'ñ|本', '[€-日]', '^(a,?|b)*$', '\\bA'];

/** `#type` stands for an expression of that type. */
const FORMS = {
  bool: `!(#bool) ; (#bool && #bool) ; (#bool || #bool) ; #bool && #bool || #bool ; (#int #op #int) ; (#int #op #double) ;
    (#double #op #double) ; (#text #op #text) ; ((#bool) #op (#bool)) ; (#ints == #ints) ; (#texts != #texts) ; (m == o.m) ;
    (#int in #ints) ; (#text in #texts) ; (#text in m) ; #text.contains(#text) ; #text.startsWith(#text) ;
    #text.endsWith(#text) ; #text.matches(#regex) ; has(m.a) ; has(o.gone) ; has(o.m.ab) ; (o.none == null) ; (dyn(#text) != null) ;
    #ints.all(x, x #op #int) ; #texts.exists(x, #texts.exists(y, x < y)) ; #ints.exists_one(x, x > #int) ;
    m.exists(k, m[k] == #int) ; bool(#text) ; (#time #op #time) ; (#time - #time #op #span) ; (type(#text) == string)`,
  int: `(#int + #int) ; (#int - #int) ; (#int * #int) ; (#int % #int) ; (-(#int)) ; (#int - #int * #int + #int) ; size(#text) ;
    #ints.size() ; size(m) ; int(#double) ; int(string(#int)) ; #ints[#small] ; m[#text] ; #text.indexOf(#text) ;
    #text.lastIndexOf(#text) ; #text.indexOf("a", #small) ; #text.lastIndexOf("a", #small) ; #time.getHours() ; #time.getDayOfWeek() ;
    #time.getMonth() ; #time.getDayOfMonth() ; #time.getMilliseconds() ; #time.getFullYear()`,
  double:
    '(#double + #fraction) ; (#double - #fraction) ; (#double * 0.25) ; (#double / #fraction) ; double(#small) ; double("1.5e1")',
  text: `(#text + #text) ; #text.trim() ; #text.substring(#small) ; #text.substring(#small, #small) ; string(#int) ;
    string(#double) ; string(#bool) ; #texts.join(#text) ; #texts[#small] ; string(#int).upperAscii() ; ascii.lowerAscii() ;
    {"a": #text, "b": #text}.b`,
  ints: '[#int, #int] ; (#ints + #ints) ; #ints.filter(x, x #op #int) ; #texts.map(x, size(x)) ; #ints.map(x, x > #int, x + 1)',
  texts:
    '[#text, #text] ; #text.split(#text) ; #text.split(",", #small) ; m.map(k, k) ; #texts.filter(x, x.contains(#text))',
  time: '(#time + #span) ; (#time - #span)',
};

function expressionOf(random, type, depth) {
  const { pick, chance, between } = random;
  const leaves = {
    op: () => pick(['==', '!=', '<', '<=', '>', '>=']),
    small: () => between(0, 3),
    fraction: () => `(${pick(FRACTIONS)})`,
    regex: () => `r"${pick(REGEXES)}"`,
    span: () => `duration("${pick(['0s', '1h30m', '1.5s', '250ms', '48h'])}")`,
    time: () => pick(['timestamp(at)', 'timestamp("2024-02-29T23:59:59.5Z")', 'timestamp(1700000000)']),
    bool: () => pick(['true', 'false', 'flag', 'o.flag']),
    int: () => pick(['i', 'o.i', 'o["i"]', `(${pick(WHOLE)})`]),
    double: () => pick(['d', `(${pick(FRACTIONS)})`]),
    text: () => pick(['s', 'o.s', JSON.stringify(pick(TEXTS))]),
    ints: () => pick(['ints', '[1, 2, 404]']),
    texts: () => pick(['texts', '["a", "ñ€a"]']),
  };
  if (!FORMS[type] || depth === 0 || chance(0.15)) return leaves[type]();
  const form = chance(0.08) ? `(#bool ? #${type} : #${type})` : pick(FORMS[type].split(/ ;\s+/));
  return form.replace(/#(\w+)/g, (_, inner) => expressionOf(random, inner, depth - 1));
}

function eventOf({ pick, chance, several }) {
  const plain = () => ({ i: pick(WHOLE), s: pick(TEXTS), flag: chance(0.5), none: null });
  const m = () => Object.fromEntries(several(0, 3, () => [pick(['a', 'ab', 'ñ€a']), pick(WHOLE.slice(0, 3))]));
  return {
    ...plain(),
    o: { ...plain(), m: m() },
    m: m(),
    d: pick(FRACTIONS),
    ascii: pick(['MiXed', 'A_Z']),
    at: pick(['2023-12-31T22:00:00.125Z', '2024-03-01T01:00:00+02:00']),
    ints: several(0, 4, () => pick(WHOLE)),
    texts: several(0, 4, () => pick(TEXTS)),
  };
}

function ownValue(text, event) {
  try {
    return compileValue(parseValue(text))(bindingsOf(event));
  } catch (error) {
    // A constant part with no value, such as `1 % 0`, is refused even where the library would not reach it.
    if (error instanceof RuleFault && error.code === 'bad-constant') return RuleFault;
    throw error;
  }
}

/** Numbers are the same if their values are, and so are 0 and -0. */
const byValue = (value) =>
  Array.isArray(value) ? value.map(byValue) : Number.isInteger(value) ? BigInt(value) : value;

test('random expressions have the values that the library gives them', () => {
  const cases = seeds(4000);
  let compared = 0;
  for (const seed of cases) {
    const random = createRandom(seed);
    const text = expressionOf(
      random,
      random.pick(['bool', 'bool', 'bool', 'int', 'double', 'text', 'ints', 'texts']),
      3,
    );
    const event = eventOf(random);
    const own = ownValue(text, event);
    let expected;
    try {
      expected = library.evaluate(text, event);
    } catch {
      continue;
    }
    if (own === RuleFault) continue;
    compared++;
    expect(byValue(own), `seed ${seed}: ${text}`).toEqual(byValue(toFieldValue(expected)));
  }
  expect(compared).toBeGreaterThan(cases.length * 0.7);
});

test('where the library throws on a field that is missing or of another type, the test is false', () => {
  const tests = [
    'a < 1',
    'a + 1 == 2',
    'a.b == 1',
    'a.b != 1',
    '1 in a',
    'a.contains("x")',
    'size(a) >= 0',
    'a.all(x, true)',
  ];
  let thrown = 0;
  for (const text of tests) {
    for (const event of [{}, ...[1n, 'x', true, null, [1n], { c: 1n }].map((a) => ({ a }))]) {
      let expected = false;
      try {
        expected = library.evaluate(text, event);
      } catch {
        thrown++;
      }
      expect([holds(text, event), holds(`!(${text})`, event)], `${text} on ${event.a}`).toEqual([expected, !expected]);
    }
  }
  expect(thrown).toBeGreaterThan(30);
});

test("random regexes match the characters that JavaScript's do in its Unicode mode", () => {
  const atoms = 'a é É 😀 . [^é] [à-ÿ] [^\\da] [\\d😀] \\p{Lu} \\P{L} [\\p{Ll}1] \\W \\u00e9 (é|a€)'.split(' ');
  for (const seed of seeds(300)) {
    const { pick, several, chance } = createRandom(seed);
    const source = `${pick(['', '^'])}${several(1, 3, () => pick(atoms) + pick(['', '', '+', '?', '{2}'])).join('')}${pick(['', '$'])}`;
    const ignoreCase = chance(0.3);
    const own = compileValue(parseValue(`s.matches(r"${ignoreCase ? '(?i)' : ''}${source}")`));
    for (const s of several(10, 10, () => several(0, 4, () => pick([...'aAéÉü😀€1\n'])).join(''))) {
      const expected = new RegExp(source, ignoreCase ? 'iu' : 'u').test(s);
      expect(own(bindingsOf({ s })), `seed ${seed}: ${source} on ${s}`).toBe(expected);
    }
  }
});
