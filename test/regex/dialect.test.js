import { describe, expect, test } from 'vitest';
import { compileRegex, quoteRegex, RegexSyntaxError } from '../../src/rules/regex/index.js';
import { lacks } from '../support/needs.js';
import { groupsOf, perlMatches } from './perl-matches.js';

const raw = String.raw;

/** A pattern, then lines to try it on. */
const DIALECT = [
  ['^(?>in|info)(:\\w+)', 'in:a', 'info:a'],
  ['^(\\w)(\\w) \\g1\\g{-1}\\g{2}0$', 'ab abb0', 'ab aba0'],
  [raw`^(?<n>\w) \k<n>\k{ n }\k'n'\g{n}(?P=n)$`, 'a aaaaa', 'a aaaab'],
  ["^(')?(\\w+)\\1$", "'a'", 'a'],
  ['(?i)^(\\S+) \\1$', 'ab AB', '\xc9 \xe9'],
  [raw`^\[([^]]+)\] ([]x[]+) ([\w-.]+) ([a-\d]+)([.-.])`, '[a] ]x[ a-b.c -1a.'],
  ['^(?|(\\d+)x(\\d+)|side (\\d+)|none) (\\w+)$', '1x2 a', 'side 3 b', 'none c'],
  ['^a(.)b$', 'a\rb', 'a\nb', 'a\x85b', 'axb\n', 'axb\n\n'],
  ['(?m)^(b*)$', 'a\n', 'a\rb', 'a\nb\nc'],
  [raw`^\e\a\x{ 4_1 }\x9\101\o{102}\cI\xg\18\08`, '\x1b\x07A\tAB\t\0g\x018\x008'],
  [raw`(a)\10|(.)(.)(.)(.)(.)(.)(.)(.)(.)\10`, 'a\x08', '1234567899'],
  ['(?i)^\xc3\xa9t', '\xc3\xa9T', '\xe3\xa9t', '\xc3\x89t'],
  [raw`^(\w*)(\s*)(\h*)(\v*)`, 'a\xe9', '\x0b\xa0\x85'],
  [raw`^(\w+)\p{Lu}`, '\xe9\xc9', 'ab'],
  [raw`^(\w+)|\x{100}`, '\xe9a'],
  [raw`(?iu)^(stra\xdfe)$`, 'STRASSE', 'Stra\xdfe', 'strase'],
  [raw`(?i)\x{212a}\N{U+E9}`, 'k\xc9', 'x\xe9'],
  ['^(<)?(\\w+)(?(1)>|;)$', '<a>', 'a;', '<a;'],
  ['^(?(?=0x)0x[a-f]+|\\d\\d)$', '0xa', '01', '0x'],
  ['(?(DEFINE)(?<b>\\d{1,3}))^((?&b)(?:\\.(?&b)){3})$', '1.22.3.4', '1.2.3'],
  [raw`^call (\((?:[^()]++|(?1))*\))`, 'call (a(b)c)d', 'call (a(b'],
  ['^((.)(?1)\\2|.?)$', 'abcba', 'abca'],
  ['(a(?(R1)b|c(?1)))', 'acab', 'acac'],
  ['(?x) ^ port \\  (\\d + ?) [ ] \\# (\\w+) $  # a remark', 'port 80 #web'],
  ['(?xx) ^ ([a b - d]+) $', 'acd', 'a b'],
  ['^(?#who ( is it)(\\w+) o(?#many)+k', 'a oook'],
  ['^(a(?i)b|c)d$', 'aBd', 'Cd', 'cD'],
  ['(?i)^user (?-i:root) (?^:now) (?n)(here)(?<x>!)', 'USER root now HERE!', 'user ROOT now here!'],
  ['^(\\w+)=\\K(\\d+)', 'a=1'],
  ['\\G(a)', 'ab', 'ba'],
  ['^{"id":(\\d+)}x{a}y{}z{1$', '{"id":1}x{a}y{}z{1'],
  ['^(a{,2})(c{ 1, 2 })(d{,})|(e){2,1}', 'aaccd{,}', 'ee'],
  ['(?<=(a|ba))c', 'bac', 'ac'],
  [raw`^\<\Qa.c\E\y\@\$`, '<QabcEy@$', '<a.cy@$'],
  ['^([[:upper:]][[:^digit:]]+)([[:punct:]]*)([[:alpha]])', 'Ab1', 'Ab!a]'],
  ['^"([^"]*+)" (a?+)(a{1,2}+)b$', '"x" aab', '"x" ab'],
  ['^(?:user=(\\w+) ?|port=(\\d+) ?|(flag) ?)+$', 'user=a port=1 flag'],
  ['^(?:(a)?b)*$', 'abb'],
  ['^(?:(a+)?b)*$', 'abb'],
  ['^(?:(a)x|ab|(c))*$', 'axab'],
  ['^(?!(a)b)a', 'ac'],
  ['(([0-9a-f]){2}\\s)+([0-9a-f]){2}', 'ab cd'],
  ['^(a*)*(b*)?(c|)+', 'aa', 'cc', ''],
  ['^(top)\\R(\\N+)\\X', 'top\r\nab\r\n', 'top\x85ab'],
  ['"[^"]*"(*SKIP)(*FAIL)|(\\w+)', '"a b" c', '"a"'],
  ['(a+)b?(*COMMIT)c', 'aabx aac', 'aac'],
  ['(a+)(*PRUNE)ab|(b)', 'aab'],
  ['^(?:(a+)(*THEN)ab|(\\w+))', 'aab'],
  ['(a(b(*ACCEPT))c)(d)', 'abx'],
  ['(*pla:a)(*atomic:\\w+)(*nlb:c)', 'ab', 'abc'],
];

const REJECTED =
  raw`a** a{1}{2} *a (?i)+ a{2,1}? ( ) a) [a [z-a] [[:foo:]] [[:al-pha:]] (?<=\X) [[=a=]] [\N] \d{a \1 (a)\2 \81 \g0 \g{-1}
  \k<x> \k (?&x) (?2) (?<1a>x) (?<a x) (?z) (?^-i) (?aaa) (?du) (?# \c \c{ \C \o1 \x{1 a{65535} a{01} (?<=a*) (?<=a{256})
  (a)(?<=\1) (?=\K) \K+ \p{Nonsense} \p (?(1)a|b|c) (?(x)a) (?(DEFINE)a|b) (*NOPE) (*MARK) (?{1}) (??{1})`.split(/\s+/);

const PROPERTIES = `L Lu Ll Lo LC L& L_ Letter IsL N Nd No P Punct Po S Sc Sm Z Zs C Cc Cf Alpha Alnum Word Digit Upper
  Lower Space White_Space Blank Print Graph Cntrl XDigit ASCII Any Latin Common Greek Script=Latin gc=Lu Alphabetic=No
  PosixAlpha PosixPunct XPosixPunct PosixUpper PerlWord PerlSpace HorizSpace VertSpace Latin1 InBasicLatin IDS IDC Cased
  Math Dash Hex ^Lu`.split(/\s+/);
const POSIX = 'alpha alnum ascii blank cntrl digit graph lower print punct space upper word xdigit ^upper'.split(' ');
const EVERY_BYTE = Array.from({ length: 256 }, (_, byte) => String.fromCharCode(byte));

function resultsOf({ pattern, lines }) {
  const regex = compileRegex(pattern);
  return lines.map((line) => groupsOf(regex.exec(line)));
}

describe.skipIf(lacks('the regex dialect', 'perl'))('beside Perl', () => {
  test.each(DIALECT)('%s gives the same groups', (pattern, ...lines) => {
    expect([resultsOf({ pattern, lines })]).toEqual(perlMatches([{ pattern, lines }]));
  });

  test('what Perl rejects is rejected', () => {
    const answers = perlMatches(REJECTED.map((pattern) => ({ pattern, lines: [] })));
    REJECTED.forEach((pattern, i) => {
      expect(answers[i], pattern).toBe('rejected');
      expect(() => compileRegex(pattern), pattern).toThrow(RegexSyntaxError);
    });
  });

  test('every named set holds the same bytes, under each character set modifier', () => {
    const sets = [
      ...PROPERTIES.map((name) => `\\p{${name}}`),
      ...POSIX.map((name) => `[[:${name}:]]`),
      ...[...'dswhvDSWHVNRXb'].map((letter) => `\\${letter}`),
      ...['[\xc0-\xd8k]', '[^\xe9k]', '\xb5', '[\\x{100}-\\x{3000}]'],
    ];
    const cases = ['', 'i', 'u', 'iu', 'ia', 'iaa'].flatMap((flags) =>
      sets.map((set) => ({ pattern: `(?${flags})${set}`, lines: EVERY_BYTE })),
    );
    const bytesOf = (results) => EVERY_BYTE.filter((_, byte) => results[byte]).join('');
    perlMatches(cases).forEach((answer, i) => {
      expect(bytesOf(resultsOf(cases[i])), cases[i].pattern).toBe(bytesOf(answer));
    });
  });
});

test.each([
  ['ab(c', 2, 'no closing )'],
  ['ab[c', 2, 'no closing ]'],
  ['a(?{ 1 })', 1, 'PerlFunc'],
  ['x\\b{wb}', 1, 'not supported'],
  ['x(?[[a-z]-[b]])', 1, 'not supported'],
  ['x\\N{LATIN SMALL LETTER A}', 1, 'not supported'],
  ['x(*script_run:a)', 1, 'not supported'],
  ['(*COMMIT)abc', 0, 'not supported'],
  ['(?:a(*PRUNE)b)+', 4, 'not supported'],
  ['a\\', 1, 'backslash'],
])('the error for %s names the place and the cause', (pattern, offset, words) => {
  expect(() => compileRegex(pattern)).toThrow(
    expect.objectContaining({ offset, message: expect.stringContaining(words) }),
  );
});

test('a lookbehind in a loop keeps the leftmost match after V8 has compiled the pattern', () => {
  const regex = compileRegex('((?<=b[^b])\\D)*A*?a');
  const lines = ['aaac\xe9-', 'b\nB-', 'b-\nb Bab'];
  expect(lines.map((line) => groupsOf(regex.exec(line)))).toEqual([[undefined], null, ['B']]);
});

test('a name stands for all of its groups, from left to right', () => {
  const regex = compileRegex('(x)(?:from (?<ip>\\S+)|(?<ip>\\S+) left)');
  expect([regex.groups, [...regex.names]]).toEqual([3, [['ip', [2, 3]]]]);
});

test('a group reports the bytes that it can hold', () => {
  const regex = compileRegex('(\\d+|-) ((?i)ab)(?=(x))');
  expect([1, 2, 3].map((group) => regex.groupBytes(group).members())).toEqual(['-0123456789', 'ABab', 'x']);
});

test('quoted text matches itself alone, even under (?x)', () => {
  const text = EVERY_BYTE.join('');
  expect(groupsOf(compileRegex(`(?x)(${quoteRegex(text)})`).exec(`a${text}b`))).toEqual([text]);
});

test.each([
  raw`sshd\[\d+\]: Failed (?:password|none) for (?:invalid user )?(.*?) from ([\d.]+) port \d+ ssh2`,
  raw`.*error.*disk (\S+).*`,
  raw`(?i)^(\w{3}) +(\d+) (\S+) (\S+) (\S+?)(?:\[(\d+)\])?: (.*)$`,
  raw`((?:\d+\.){3}\d+)(:\d+)?( .*)?`,
  raw`(\S+) (\S+) \[([^\]]+)\] "((?:[^"\\]|\\.)*)" (\d+|-)`,
  raw`(.*) from (.*) to (.*) via (.*) at (.*) by (.*)\.`,
  raw`(?:user=(\w+)|uid=(\d+)) (\w+) \3`,
])('%s runs on V8 for an ordinary line', (pattern) => {
  const line = `May  6 10:00:00 host app[12]: ${'a message from 10.0.0.1 with some more words, '.repeat(6)}`;
  expect(compileRegex(pattern).runsNatively(line)).toBe(true);
});
