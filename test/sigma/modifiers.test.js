import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { FieldIndex } from '../../src/processor/matching/field-index.js';
import { idsOf, loadYaml, matcherFor, problemsOf, ruleWith } from './detection-text.js';
import { detection, startSigma } from './rule-text.js';

const ABSENT = undefined;
const base64 = (text, charset) => Buffer.from(text, charset).toString('base64');

function expectMatches(items, matching, others, lists) {
  const match = matcherFor(loadYaml(ruleWith(items), lists));
  expect([...matching, ...others].filter((event) => match(event).length > 0)).toEqual(matching);
  expect(match.messages).toEqual([]);
}

const inField = (values) => values.map((f) => ({ f }));

describe('an item on the field f matches these values, and not those', () => {
  test.each([
    ['f: Word', ['word', 'WORD', ['x', 'wOrd'], [['word']]], ['words', ' word', '', null, ABSENT, { g: 'word' }, []]],
    ['f: [a, b]', ['A', 'b'], ['ab']],
    ["f: 'a*b?'", ['abc', 'a\n\nb\n', 'abbé', 'ab😀'], ['ab', 'abcd', 'xabc']],
    ["f: '??'", ['ab', 'é€', '😀x', 12], ['é', '😀', 'abc']],
    ["f: 'a*a*a'", ['aaa', 'abaca'], ['aa', 'a']],
    ["f: '*'", ['', 'x', 0, false, { g: 1 }], [ABSENT, null, []]],
    [String.raw`f: 'a\b'`, ['a\\b'], ['ab']],
    [String.raw`f: 'a\\b'`, ['a\\b'], ['a\\\\b']],
    [String.raw`f: 'dir\*\?'`, ['dir*?'], ['dir\\xy', 'dirxy']],
    [String.raw`f: 'dir\\*'`, ['dir\\', 'dir\\x'], ['dir*']],
    [String.raw`f|startswith: 'dir\'`, ['dir\\x'], ['dir*', 'xdir\\']],
    ["f: 'a.(b)?[c]+$'", ['a.(b)x[c]+$'], ['axbc']],
    ['f: ÉCOLE Привет', ['école пРИВЕТ'], ['ecole привет']],
    ['f|contains: ΟΔΟΣ', ['οδος', 'οδοσα'], ['οδο']],
    ['f: straße', ['STRAẞE', 'STRAßE'], ['strasse']],
    ['f: ks', ['KS'], ['\u212as', 'k\u017f']],
    ['f: ㄱ', ['ㄱ'], ['Ä±']],
    ['f: null', [ABSENT, null, [], ['a', null]], ['', 'null', 0, {}]],
    ['f:', [ABSENT], ['']],
    ['f: []', [null], ['']],
    ['f: [null, a]', [ABSENT, 'a'], ['b']],
    ["f: ''", [''], [ABSENT, null, ' ']],
    ['f: 4688', [4688, '4688'], [46880, '4688 ']],
    ["f: '46*'", [4688], [146]],
    ['f: 0x10', [16, '0X10', '16'], [10]],
    ['f: 1.50', [1.5, '1.50'], [15]],
    ['f|contains: 00000429', ['x00000429'], ['429']],
    ['f: 12e45678', ['12E45678'], ['Infinity']],
    ['f: true', [true, 'True'], [1, false]],
    ['f: yes', ['Yes'], [true]],
    ['f: 12:30', ['12:30'], [750]],
    ['f: 2026-01-02', ['2026-01-02'], []],
    ['f|endswith: .exe', ['A.EXE'], ['a.exe ']],
    ['f|contains|all: [a, b]', ['ba', ['a', 'b']], ['a']],
    ['f|all: a', ['a'], ['b']],
    ['f|cased: Éa', ['Éa'], ['éa', 'ÉA']],
    ['f|cased|contains|windash: -Enc', ['x /Enc'], ['x /enc']],
    ['f|neq: [a, b]', ['c', ABSENT], ['a', 'B', ['c', 'a']]],
    ['f|neq|contains|all: [a, b]', ['a'], ['ab']],
    ['f|exists: true', ['', null, [], {}], [ABSENT]],
    ['f|exists: no', [ABSENT], [null]],
    ['f|gt: 10', [11, '10.5', '0xb', [1, 12]], [10, '9', '', 'x', true, null, ABSENT]],
    ['f|lte: -1', [-1, '-2'], [0, '']],
    ['f|lt: 1', [0], [1, '', false]],
    ['f|gte: 1', [1], [0.9]],
    [
      'f|hour: 23',
      ['2026-01-02T23:59:00+05:00', '2026-01-02 23:00:00.1', 82_800, 1_767_394_800_000],
      ['2026-01-02T22:00Z', 'x'],
    ],
    ['f|hour|lt: 6', ['2026-01-02T05:59:00Z'], ['2026-01-02T06:00:00Z', '2026-02-30T05:00:00Z', 'soon']],
    ['f|minute: 7', ['2026-01-02T05:07:00Z'], ['2026-01-02T07:05:07Z']],
    ['f|day: 2', ['2026-01-02'], ['2026-02-01']],
    ['f|month: 1', ['2026-01-02'], ['2026-02-01']],
    ['f|year|gte: 2026', ['2026-01-01T00:00:00+14:00'], ['2025-12-31T23:00:00-12:00']],
    ['f|week: 53', ['2027-01-03T23:00:00Z', '2026-12-28'], ['2027-01-04', '2026-12-27', '2024-12-31']],
    [String.raw`f|re: 'a\d+\"?$'`, ['xa12', ['x', 'a1"']], ['A12', 'a1x']],
    ["f|re: '(?i)^é.$'", ['É€'], ['É€€']],
    ["f|re|i: '^a.b'", ['A-B', 'a\rb'], ['a\nb']],
    ["f|re|m|s: '^b.c$'", ['a\nb\nc\nd'], ['ab\nc']],
    ["f|re|startswith: 'a|b'", ['bx'], ['xb']],
    ["f|re|endswith: 'a|b'", ['xa'], ['ax']],
    ['f|re: 4[0-9]', [42], [52]],
    [
      "f|cidr: [10.0.0.0/8, 'fe80::/10', 1.2.3.4]",
      ['10.9.8.7', 'FE80::1', '::ffff:10.0.0.1', '1.2.3.4'],
      ['11.0.0.1', '10', '::1'],
    ],
    ["f|windash|contains: ' -a /b'", ['x /a -b', 'x \u2013a \u2015b'], ['x +a /b']],
    ['f|windash: a-b --all', ['a-b -/all'], ['a/b --all', 'a-b /-all']],
    ['f|windash: -a -b -c -d -e', ['/a \u2014b -c /d /e'], ['a b c d e']],
    ['f|windash|contains|all: [-a, -b]', ['/b -a'], ['/a -a']],
    ['f|base64: é\\?', [base64('é?')], ['é?']],
    ['f|base64|contains: hello', [`x${base64('hello')}`], ['aGVsbG8']],
    ['f|base64offset: hello', ['aGVsbG', 'hlbGxv', 'oZWxsb'], ['aGVsbG8']],
    [
      'f|base64offset|contains|all: [hello, world]',
      ['', 'a', 'ab'].map((lead) => base64(`${lead}hello, world!`)),
      [base64('hello')],
    ],
    [
      'f|wide|base64offset|contains: ping',
      ['', 'a', 'ab'].map((lead) => base64(`${lead}ping x`, 'utf16le')),
      [base64('ping')],
    ],
    ['f|utf16le|base64: ab', ['YQBiAA=='], []],
    ['f|utf16be|base64: ab', ['AGEAYg=='], []],
    ['f|utf16|base64: ab', ['//5hAGIA'], []],
    ['f|windash|base64: -a', [base64('/a'), base64('\u2013a')], [base64('+a')]],
    ["f: '%x%'", ['%x%'], ['']],
    [String.raw`f|expand: '5% \%x\%'`, ['5% %x%'], []],
  ])('%s', (item, matching, others) => expectMatches(item, inField(matching), inField(others)));
});

test('a number keeps every digit', () => {
  const json = (digits) => Buffer.from(`{"f":${digits}}`);
  expectMatches('f: 9007199254740993', [json('9007199254740993')], [json('9007199254740992')]);
});

test('a byte that is not UTF-8 is one character, and has no case', () => {
  const json = (text) => Buffer.from(`{"f":"${text}"}`, 'latin1');
  expectMatches("f: 'É?b'", [json('\xc3\xa9\xffB')], [json('\xc9\xffb'), json('\xc3\xa9\xff\xffb')]);
});

test('a name with dots is a key, a path, or a path through lists', () => {
  const matching = [{ 'a.b.c': 1 }, { a: { b: { c: 1 } } }, { a: { 'b.c': 1 } }, { 'a.b': [{ c: 2 }, { c: [1] }] }];
  expectMatches('a.b.c: 1', matching, [{ 'a.b.c': 2, a: { b: { c: 1 } } }, { a: 1 }, { 'A.b.c': 1 }]);
  expectMatches('constructor|exists: true', [{ constructor: 1 }], [{}]);
  expectMatches('größe: 1', [{ größe: 1 }], [{}]);
});

test('fieldref compares two fields that are both there', () => {
  expectMatches(
    'f|fieldref: g',
    [
      { f: 'É', g: 'é' },
      { f: 1, g: ['2', '1'] },
    ],
    [{ f: 'a', g: 'b' }, { f: 'g' }, {}],
  );
  expectMatches('f|fieldref|cased: g', [{ f: 'a', g: 'a' }], [{ f: 'a', g: 'A' }]);
  expectMatches(
    'f|fieldref|endswith: g',
    [{ f: 'ab', g: 'B' }],
    [
      { f: 'ab', g: 'a' },
      { f: 'ab', g: '*' },
    ],
  );
  expectMatches('f|fieldref|neq: g', [{ f: 'a', g: 'b' }, {}], [{ f: 'a', g: 'A' }]);
});

test('a map is an AND, and a list of maps an OR', () => {
  expectMatches('- a: 1\n  b: 2\n- c: 3', [{ a: 1, b: 2 }, { c: 3 }], [{ a: 1 }]);
});

test('keywords are found in any value, in no name, and in a line that has no fields', () => {
  const matching = [{ a: [{ b: 'an EVIL x thing' }] }, { a: 146_880 }, 'the evil thing'];
  expectMatches('- evil*thing\n- 4688', matching, [{ 'evil thing': 1 }, { a: 'evil', b: 'thing' }, 'good']);
  expectMatches("'|all': [one, two]", [{ a: 'two', b: 'one' }, 'one two'], [{ a: 'one' }]);
  expectMatches("'|re': '^a+$'", [{ a: 'b', c: 'aa' }], [{ a: 'b' }]);
});

describe('a placeholder is filled from a list', () => {
  const lists = { admins: 'Root\nÉve\na*\n10.0.0.0/8\n', two: 'x\ny\n', none: '# nobody\n' };
  test.each([
    ["f|expand: '%admins%'", ['root', 'éve', 'a*', '10.1.2.3'], ['ab', 'rooted', '11.0.0.1', '%admins%']],
    [String.raw`f|contains|expand: '\\%two%-%two%'`, ['a\\x-y!', '\\y-y'], ['x-y']],
    ["f|contains|expand|all: ['%two%', z]", ['xyz'], ['xz']],
    ["f|re|expand: '^%admins%!'", ['a*!', 'Root!'], ['aa!', 'root!']],
    ["f|expand: '%none%'", [], ['', 'x']],
    ["f|expand|all: '%none%'", [], ['', 'x']],
    ["f|re|expand: '%none%'", [], ['', 'x']],
  ])('%s', (item, matching, others) => expectMatches(item, inField(matching), inField(others), lists));
});

test('a large rule on a long field gives its answer, and hits no limit', () => {
  const words = Array.from({ length: 5000 }, (_, n) => `tool${n}.exe`);
  const items = `f|contains: ${JSON.stringify(words)}\nf|contains|all: ${JSON.stringify([...'abcdefghij'.repeat(20)])}`;
  const padding = 'tool1. '.repeat(100_000);
  const match = matcherFor(loadYaml(ruleWith(items)));
  expect([match({ f: `${padding}abcdefghij TOOL4999.exe` }), match({ f: `${padding}abcdefghij` })]).toEqual([
    ['rule'],
    [],
  ]);
  expect(match.messages).toEqual([]);
});

test('an event is searched once, however many alerts carry its fields', () => {
  const scan = vi.spyOn(FieldIndex.prototype, 'scan');
  onTestFinished(() => scan.mockRestore());
  const sec = 'type=Single\nwhere=has(sigma.id)\ndesc=follow\naction=none\n';
  const { at } = startSigma([detection('a', ['evil']), detection('b', ['evil'])], { sec });
  expect(at(0, { f: 'evil' })).toHaveLength(2);
  expect(scan).toHaveBeenCalledTimes(1);
});

test('many wildcards do not backtrack', () => {
  expectMatches(`f: '${'*a?'.repeat(40)}*b?c'`, [{ f: `${'a'.repeat(99)}bbc` }], [{ f: 'a'.repeat(200_000) }]);
});

test('a regex that takes too long is given up and reported, and the other rules go on', () => {
  const rules = `${ruleWith("f|re: '(a{1,30}){1,30}(b|c)'", 'slow')}---\n${ruleWith('f|contains: a', 'quick')}`;
  const match = matcherFor(loadYaml(rules, {}, { regexTimeout: 0.01 }));
  expect(match({ f: `${'a'.repeat(50_000)}!b` })).toEqual(['quick']);
  expect(match.messages).toEqual([expect.stringMatching(/regex/)]);
});

test('two long lists cannot make fieldref run on without end', () => {
  const match = matcherFor(loadYaml(ruleWith('f|fieldref|contains: g')));
  expect(match({ f: Array(20_000).fill('abc'), g: Array(20_000).fill('d') })).toEqual([]);
  expect(match.messages).toEqual([expect.stringMatching(/steps/)]);
});

describe('a rule is refused whole, with its line, the cause and the cure', () => {
  test.each([
    ['f|contain: a', /no modifier 'contain'.*contains/],
    ['f|: a', /no modifier ''/],
    ['f|contains:', /contains has no value/],
    ['f|contains: []', /contains has no value/],
    ['f|contains|base64: a', /cannot encode a wildcard.*put contains after/],
    ["f|expand|base64: '%a%'", /cannot encode/],
    ['f|wide: a', /followed by a base64/],
    ['f|windash|base64: -a -b -c -d -e', /at most 4 flags/],
    [`f${'|base64offset'.repeat(20)}: a`, /more than 6 modifiers/],
    ['f|i: a', /only for re/],
    ['f|re|cased: a', /cased does not fit/],
    ["f|re: '(a'", /'\(a' is faulty/],
    [String.raw`f|re: '(a)\1'`, /references to groups/],
    ['f|cidr|contains: 10.0.0.0/8', /contains does not fit/],
    ['f|cidr: 10.0.0.1/8', /bits set beyond/],
    ['f|cidr: 10.0.0/8', /is no network/],
    ['f|gt: ten', /needs a number/],
    ['f|gt|lt: 1', /lt does not fit/],
    ['f|exists: maybe', /true or false/],
    ["f|fieldref: 'g*'", /no wildcards/],
    ["f|expand: '%admins%'", /nothing fills the placeholder %admins%; give --list=admins=FILE/],
    [String.raw`f|expand: 'Users\%name%\x'`, /not clear whether/],
    ['f: {g: 1}', /is a map; name a nested field with dots/],
    ["'|exists': true", /a keyword cannot be/],
    [`f: '${'a?'.repeat(6000)}'`, /longer than 10000/],
    [`${'a.'.repeat(70)}b: 1`, /more than 64 parts/],
  ])('%#', (item, problem) => {
    const ruleSet = loadYaml(`${ruleWith(`sound: 1\n${item}`)}---\n${ruleWith('f: 1', 'other')}`);
    expect(problemsOf(ruleSet)).toEqual([expect.stringMatching(problem)]);
    expect(problemsOf(ruleSet)[0]).toMatch(/^rules\.yml:7: .+; .+/);
    expect(idsOf(ruleSet)).toEqual(['other']);
  });

  test('placeholders that multiply beyond the limit', () => {
    const many = Array.from({ length: 2000 }, (_, n) => `${n}\n`).join('');
    const problems = problemsOf(loadYaml(ruleWith("f|expand: '%many%%many%'"), { many }));
    expect(problems).toEqual([expect.stringMatching(/^rules.yml:6: the placeholders make 4000000 values/)]);
  });
});

test('a trace names the search and the item that failed, and what the field held', () => {
  const steps = [];
  const ruleSet = loadYaml(ruleWith('a: 1\nb.c|endswith: [x, y]'));
  matcherFor(ruleSet, { host: { trace: (step) => steps.push(step) } })({ a: 1, b: [{ c: 'p' }, { c: 'q' }] });
  const failed = steps.filter(({ kind }) => kind === 'where');
  expect(failed).toMatchObject([{ part: "selection: b.c is '*x' or '*y'", values: [['b.c', '["p","q"]']] }]);
});
