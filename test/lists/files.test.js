import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { fromBytes, toBytes } from '../../src/base/text.js';
import { loadRules } from '../../src/processor/language.js';
import { formatDiagnostic } from '../../src/rules/diagnostic.js';
import { readList } from '../../src/rules/lists/read-lists.js';
import { readSource } from '../../src/runtime/rule-files.js';
import { THREE_FAILURES } from '../local/rules.js';
import { SCALE, SEED } from '../support/random.js';
import { makeFolder } from '../support/secant.js';

const RUNS = { seed: SEED, numRuns: 1000 * SCALE };
const source = (path, text, name = 'a') => ({ kind: 'list', name, path, text: toBytes(text) });
const read = (path, text) => readList(source(path, text));
const faultsOf = ({ diagnostics }) => diagnostics.map(({ line, severity, code }) => `${line} ${severity} ${code}`);
const entriesOf = ({ list }) => [...list.entries()].map(fromBytes);
const rowsOf = ({ list }) => [...list.entries()].map((key) => Object.values(list.lookup(key)).map(fromBytes).join('|'));

describe('a plain list', () => {
  test('holds text, numbers, and the addresses within its ranges', () => {
    const { list } = read('a.txt', 'root\n404\n9007199254740993\n10.0.0.0/8\n2001:db8::/32\n1.1.1.5-1.1.1.9\n');
    const within = ['root', 404, '404', 9007199254740993n, '10.9.8.7', '::ffff:10.0.0.1', '2001:DB8::1', '1.1.1.9'];
    const without = ['Root', 'roo', '', 403, 9007199254740992n, '11.0.0.0', '1.1.1.10', '::a00:1', null, ['root'], {}];
    expect(within.filter((value) => !list.has(value))).toEqual([]);
    expect(without.filter((value) => list.has(value))).toEqual([]);
  });

  test.each([
    ['spaces of all kinds', ' ann\t\n\u00a0bob\u200b\n\ufeffvoilà\n \n', ['ann', 'bob', 'voilà']],
    ['comments', '# users\nann # boss, retired\nc#\n', ['ann', 'c#']],
    ["Spamhaus's comments", '; DROP\n192.0.2.0/24 ; SBL1\n', ['192.0.2.0/24']],
    ['quotes', '"a, b" # two\n\'c\'\n“d”\n="007"\n"#e ""f"""', ['a, b', 'c', 'd', '007', '#e "f"']],
    ['repeats', 'ann\nann\n::1\n0::1\n', ['ann', '::1', '0::1']],
    ['only a comment', '# nobody yet\n', []],
  ])('may have %s', (_, text, entries) => {
    const result = read('a.txt', text);
    expect([entriesOf(result), faultsOf(result)]).toEqual([entries, []]);
  });

  test.each([
    'Mozilla/5.0 (X11; Linux) Chrome/120.0.0.0 (KHTML, like Gecko)',
    'CN=Ann,OU=Staff,DC=example',
    '10.0.19041.1',
    '4.3.2.1.in-addr.arpa',
    'aa:bb:cc:00:11:22',
    '192.0.2.1:443',
    '[kworker/0:1]',
    '{3f2504e0-4f89-11d3-9a0c-0305e82c3301}',
    "o'brien",
    'std::abc',
  ])('takes %s as text', (entry) => {
    const result = read('a.txt', `${entry}\n`);
    expect([entriesOf(result), faultsOf(result)]).toEqual([[entry], []]);
  });

  test.each([
    ['', '1 error empty-list'],
    ['\n \n', '1 error empty-list'],
    ['["ann", "bob"]', '1 error not-a-list'],
    ['[\n  1\n]', '1 error not-a-list'],
    ['{"error": "quota"}', '1 error not-a-list'],
    ['\n<!DOCTYPE html>\n<p>no', '2 error not-a-list'],
    ['ann\n<html>', '2 error not-a-list'],
    ['404: Not Found', '1 error not-a-list'],
    ['users:\n  - ann\n', '1 error not-a-list'],
    ['PK\x03\x04', '1 error not-a-list'],
    ['ann\nb\0o\0b\0', '2 error not-a-list'],
    ['ann\n<<<<<<< HEAD\n', '2 error not-a-list'],
    ['ann, bob', '1 error several-values'],
    ['10.0.0.1 ; 10.0.0.2', '1 error several-values'],
    ['ann\tadmin', '1 error several-values'],
    ['"ann', '1 error bad-quotes'],
    ['ann // boss', '1 error not-an-entry'],
    ['4.91512E+11', '1 error rounded-number'],
    ['4625.0', '1 warning formatted-number'],
    ['10.1.2.3/8', '1 warning host-bits'],
    ['*.example.com', '1 warning list-wildcard'],
    ['Ann\u00a0Lee', '1 warning invisible-character'],
    ...'10.0.0.256|010.0.0.1|10.0.0.0/33|10.0.0.*|10.0.0.1-9|10.0.0.9-10.0.0.1|10[.]0[.]0[.]1|10.0.0.1 office|10.0.0.1#a|10.0/16|10.0.0.1–10.0.0.9|2001:db8::/129'
      .split('|')
      .map((text) => [text, '1 error bad-address']),
    ...['10.0.0', '10.0.0.1:80', '[::1]', '2001:db8:1', 'allow 10.0.0.2'].map((text) => [
      `10.0.0.1\n${text}`,
      '2 error bad-address',
    ]),
    ['"10.0.0.1"\n"10.0.0.256"', '2 warning bad-address'],
  ])('%j gives %s', (text, fault) => expect(faultsOf(read('a.txt', text))).toEqual([fault]));

  test('shows the place, the cause and the cure, and only counts faults beyond twenty', () => {
    const { diagnostics } = read('a.txt', Array.from({ length: 25 }, (_, n) => `10.0.0.0${n}\n`).join(''));
    expect(diagnostics).toHaveLength(20);
    expect(formatDiagnostic(diagnostics[19])).toBe(
      `a.txt:20: this looks like an address or a range, but is none (and 5 more errors)
  20 | 10.0.0.019
  help: leave out the leading zeros, which may mean octal`,
    );
  });

  test('finds each of many entries, and nothing else', () => {
    const names = Array.from({ length: 20_000 }, (_, n) => `user${n}`);
    const { list } = read('a.txt', names.filter((_, n) => n % 2).join('\n'));
    expect(names.filter((name, n) => list.has(name) !== (n % 2 === 1))).toEqual([]);
  });
});

describe('a CSV list', () => {
  test('gives the row of a key, or of the narrowest range', () => {
    const { list } = read('a.csv', 'net,site\n10.0.0.0/8,all\n10.1.0.0/16,lab\napi,web\n');
    const sites = ['10.1.0.1', '10.2.0.1', 'api', 'net'].map((key) => list.lookup(key)?.site);
    expect(sites).toEqual(['lab', 'all', 'web', undefined]);
    expect(list.lookup('10.1.0.1')).toEqual({ net: '10.1.0.0/16', site: 'lab' });
  });

  test.each([
    ['semicolons', 'key;team\napi;a, b\nweb;é'],
    ['tabs', 'key\tteam\napi\ta, b\nweb\té\n'],
    ['a sep= line', 'sep=;\nkey;team, or teams\napi;a, b\nweb;é\n'],
    ['quotes and spaces', '"key","team"\n api ,"a, b"\n="web", "é"\u00a0\n'],
    ['empty rows and columns', ',,\nkey,team,\n\napi,"a, b",\n,,\nweb,é\n'],
    ['comments', '# teams\nkey,team\n# old,"one\napi,"a, b"\n  # more\nweb,é\n# end'],
    ['a repeated header and row', 'key,team\napi,"a, b"\nkey,team\napi,"a, b"\nweb,é\n'],
  ])('may have %s', (_, text) => {
    const result = read('A.CSV', text);
    expect([rowsOf(result), faultsOf(result)]).toEqual([['api|a, b', 'web|é'], []]);
  });

  test.each([
    ['10.0.0.1,lab\n10.0.0.2,hq', '1 error bad-header'],
    ['key,key\n', '1 error bad-header'],
    ['key,,team\n', '1 error bad-header'],
    ['key;cost, net\n', '1 error bad-header'],
    ['# key,team\napi,a\n', '2 warning bad-header'],
    ['ann\nbob\n', '1 warning bad-header'],
    ['key,team\n# c\n\napi,"a\nb"\n# d\nweb\n', '7 error bad-row'],
    ['sep=,\nkey,team\napi,a,b\n', '3 error bad-row'],
    ['key,team\n,a\n', '2 error bad-row'],
    ['key,team\napi,a # new\n', '2 warning bad-row'],
    ['key,team\napi,"a\nweb,b\n', '2 error bad-quotes'],
    ['key,team\napi,a\napi,b\n', '3 error repeated-key'],
    ['net,site\n10.0.0.1,a\n10.0.0.1/32,b\n', '3 error repeated-key'],
    ['net,site\n"10.0.0.256",a\n', '2 error bad-address'],
    ['Teams\nkey;team\n', '2 error bad-row'],
    ['id,team\n"1,234",a\n', '2 warning formatted-number'],
    ['Teams,\nkey,team\n', '2 error bad-row'],
  ])('%j gives %s', (text, fault) => expect(faultsOf(read('a.csv', text))).toEqual([fault]));

  test('gives back any cells that a writer has quoted', () => {
    const cell = fc.string({ unit: fc.constantFrom(...'aé,;"\n\'# ') }).map((text) => `<${text}>`);
    fc.assert(
      fc.property(fc.array(fc.tuple(cell, cell)), fc.constantFrom(',', ';', '\t'), (cells, separator) => {
        const rows = cells.map((row, at) => [`k${at}`, ...row]);
        const line = (row) => row.map((text) => `"${text.replaceAll('"', '""')}"`).join(separator);
        const result = read('a.csv', [['key', 'a', 'b'], ...rows].map(line).join('\n'));
        expect([rowsOf(result), faultsOf(result)]).toEqual([rows.map((row) => row.join('|')), []]);
      }),
      RUNS,
    );
  });
});

test.each([
  ['a byte-order mark and CRLF', Buffer.from('\ufeffann\r\nrené\r\n')],
  ['CR alone', Buffer.from('ann\rrené\r')],
  ['UTF-16', Buffer.from('\ufeffann\r\nrené\r\n', 'utf16le')],
  ['UTF-16 with no mark', Buffer.from('ann\r\nrené', 'utf16le').swap16()],
  ['a code page', Buffer.from('ann\xa0\nren\xe9\n', 'latin1')],
])('a file may be saved with %s', (_, content) => {
  const path = `${makeFolder({ 'a.txt': content })}/a.txt`;
  expect(entriesOf(readList(readSource({ kind: 'list', name: 'a', path }, 'cp1252')))).toEqual(['ann', 'rené']);
});

test('any text gives a list that has its own entries, and diagnostics on lines that exist', () => {
  const pieces = ['a', 'b', '\n', '\n', ',', ';', '\t', '"', "'", '#', ' ', '\xa0', '\xc2\xa0', '\xe2\x80\x9c', '='];
  const texts = fc.string({ unit: fc.constantFrom(...pieces, 'sep=', '1.2.3.4', '/8', '::', '-', '['), maxLength: 30 });
  fc.assert(
    fc.property(texts, fc.constantFrom('a.txt', 'a.csv'), fc.constantFrom('', 'k,v\n'), (body, path, head) => {
      const text = head + body;
      const { list, diagnostics } = readList({ kind: 'list', name: 'a', path, text });
      expect([...list.entries()].filter((entry) => !list.has(entry))).toEqual([]);
      expect(diagnostics.filter(({ line, help }) => !help || line < 1 || line > text.split('\n').length)).toEqual([]);
    }),
    RUNS,
  );
});

test("the rule set's version follows the names and entries of its lists, and nothing else about them", () => {
  const version = (...lists) => loadRules([{ path: 'a.sec', text: THREE_FAILURES }, ...lists]).version;
  const [a, b] = [source('a.txt', 'ann\nbob\n'), source('b.csv', 'k,v\n1,2\n', 'b')];
  expect(version()).toBe('1398f006994b98ed');
  expect(version(b, source('moved.txt', '# users\n ann\n"bob"'))).toBe(version(a, b));
  const edits = [
    [],
    [a],
    [a, b],
    [{ ...a, name: 'c' }],
    [source('a.txt', 'an\nnbob')],
    [a, { ...b, text: 'k,v\n1,3' }],
  ];
  expect(new Set(edits.map((lists) => version(...lists))).size).toBe(edits.length);
});
