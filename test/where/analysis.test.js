import { describe, expect, test } from 'vitest';
import { lowerAscii } from '../../src/rules/regex/letter-case.js';
import * as where from '../../src/rules/where/index.js';
import { createRandom, seeds } from '../support/random.js';
import { bindingsOf, parseTest } from './support.js';

const { compileTest, excludes, needsFields, requiredLiterals } = where;

test.each([
  ['a == "x" && b.contains("timeout") && c > 1', ['timeout'], false],
  ['a in ["xx", "yy"] || lowerAscii(b).startsWith("zz")', ['xx', 'yy', 'zz'], true],
  ['a[0].matches("(?i)failed (login|su)")', ['failed login', 'failed su'], true],
  ['lower(a) == "kerberos"', ['erberos'], true],
])('%s needs one of %j', (text, literals, ignoreCase) => {
  expect(requiredLiterals(parseTest(text))).toEqual({ literals, ignoreCase });
});

test.each(['a == "x" || b == 1', 'a != "x"', '!(a == "x")', '_1 == "x"', '"x" in a', 'string(a) == "1"'])(
  '%s needs no literal',
  (text) => expect(requiredLiterals(parseTest(text))).toBeUndefined(),
);

test('the fields that are read are listed, unless the event chooses them', () => {
  const expr = parseTest('a.b == _1 && c[0].d.exists(x, x.e == field("@f")) && sum(a.b) > g', { aggregates: true });
  expect(where.fieldNamesOf(expr)).toEqual(['a.b', 'c', '@f', 'g']);
  expect(where.fieldNamesOf(parseTest('field(_1) == 1'))).toBe('all');
  const outside = where.nodesOf(parseTest('sum(a) > g', { aggregates: true }), { intoAggregates: false });
  expect(outside.map(({ kind }) => kind)).toEqual(['compare', 'aggregate', 'field']);
});

test('the equalities with the opening event are those that must hold, and need only fields', () => {
  const text = 'id == $1 && (a && $2 == lower(b)) && (c == $3 || d) && _1 == $4 && $5 == $6 && e != $7';
  const found = where.equalitiesWithOpening(parseTest(text, { opening: Number }));
  expect(found.map(({ slot, value }) => [slot, value.source])).toEqual([
    [1, 'id'],
    [2, 'lower(b)'],
  ]);
});

test('the part that was false is told, with what it read', () => {
  const expr = parseTest('a == 1 && ((b.c == 403) || gone > size(b.c)) && d');
  expect(where.whyFalse(expr, bindingsOf({ a: 1, b: { c: '403' } }))).toEqual({
    part: '(b.c == 403) || gone > size(b.c)',
    values: [
      ['b.c', '"403"'],
      ['gone', undefined],
    ],
  });
});

describe('on random tests and events', () => {
  const VALUES = [
    'ok',
    'OK',
    'O\u212a',
    ' ok',
    'é',
    'É',
    '',
    '1',
    1,
    2,
    2 ** 53,
    2n ** 53n,
    true,
    null,
    ['ok'],
    { ok: 1 },
  ];
  const FORMS = {
    test: `(#test && #test) ; (#test && #test) ; (#test || #test) ; !(#test) ; (#test ? #test : #test) ; #leaf ; #leaf`,
    leaf: `#value == #constant ; #field == #constant ; #constant == #field ; #value != #constant ; #value in [#constant, #constant] ;
      #constant in #field ; #value in [#value, #constant] ; #field ; has(#value) ; #value.contains(#text) ; #value.endsWith(#text) ;
      #value.matches(#regex) ; #field.all(x, x == #text) ; #field.exists(x, x == #text) ; inList(#value, "trusted") ; true`,
    value: `#field ; #field ; dyn(_1) ; lower(#field) ; upper(#field) ; #field.lowerAscii() ; trim(#field) ; string(#field) ; #field[0] ;
      #field.map(x, x)[0] ; (#leaf ? #field : #constant) ; dyn(#field.contains("k")) ; dyn(bool(#field)) ; #field.substring(1)`,
    field: 'a ; a ; b ; c.d ; field("c.d")',
    constant: '#text ; #text ; 1 ; 1.0 ; 2 ; 9007199254740992 ; 9007199254740992.0 ; true ; false ; null ; ["ok"]',
    text: '"ok" ; "OK" ; "k" ; "é" ; "" ; "1"',
    regex: '"ok" ; "(?i)ok" ; "[oé]" ; "(?i)é" ; "k|1" ; "o?"',
  };
  const expand = (random, type, depth = 0) =>
    random
      .pick(FORMS[type === 'test' && depth > 2 ? 'leaf' : type].split(/ ;\s+/))
      .replace(/#(\w+)/g, (_, inner) => expand(random, inner, depth + 1));

  function* cases() {
    for (const seed of seeds(1500)) {
      const random = createRandom(seed);
      const value = () => random.pick(VALUES);
      const groups = { 1: random.pick(['ok', '1']) };
      const events = random.several(30, 30, () =>
        bindingsOf({ a: value(), b: value(), c: { d: value() } }, { groups }),
      );
      const one = parseTest(expand(random, 'test'));
      yield { one, events, bare: bindingsOf(undefined, { groups }), name: `seed ${seed}: ${one.source}` };
    }
  }

  const all = [...cases()];

  test('an event that passes has one of the required literals', () => {
    let tried = 0;
    for (const { one, events, name } of all) {
      const required = requiredLiterals(one);
      const fold = required?.ignoreCase ? lowerAscii : (text) => text;
      for (const { fields } of required ? events.filter(compileTest(one)) : []) {
        tried++;
        expect(
          required.literals.some((literal) => fold(fields.searchText).includes(fold(literal))),
          name,
        ).toBe(true);
      }
    }
    expect(tried).toBeGreaterThan(50);
  });

  test('a test that needs fields is false without them', () => {
    const needy = all.filter(({ one }) => needsFields(one));
    expect(needy.filter(({ one, bare }) => compileTest(one)(bare)).map(({ name }) => name)).toEqual([]);
    expect(needy.length).toBeGreaterThan(500);
  });

  test('no event passes two tests that exclude each other', () => {
    let apart = 0;
    for (const [at, { one, events, name }] of all.entries()) {
      for (const { one: other } of all.slice(at, at + 50).filter((next) => excludes(one, next.one))) {
        apart++;
        expect(events.filter(compileTest(one)).some(compileTest(other)), `${name} and ${other.source}`).toBe(false);
      }
    }
    expect(apart).toBeGreaterThan(100);
  });
});

test.each([
  ['a == "x" && b', 'c && a in ["y", "z"]', true],
  ['a == 1 || a == 2', 'a == 3', true],
  ['a == 1', 'a == 1.0', false],
  ['a == 9007199254740992', 'a == 9007199254740992.0', false],
  ['a == 1 || b == 1', 'a == 2', false],
  ['_1 == "x"', '_1 == "y"', false],
])('%s excludes %s: %s', (one, other, expected) => {
  expect(excludes(parseTest(one), parseTest(other))).toBe(expected);
});
