// CEL's regular expressions match characters, and the engine in ../regex matches bytes. So each character that is not
// ASCII is turned into one byte, which tells what parts of the pattern it fits, and those parts into sets of such bytes.
import { asBytes, type Bytes, NOT_ASCII } from '../../base/text.js';
import { ByteSet, compileRegex, type Regex, RegexLimitError, RegexSyntaxError } from '../regex/index.js';
import { posixSet, shorthandSet } from '../regex/syntax/named-sets.js';
import type { Budget } from './budget.js';
import { decode, HIGH_CHARACTER } from './characters.js';

const ESCAPE = String.raw`\\(?:[pPx]\{[^}]*\}|[pP].|x[\da-fA-F]{2}|u[\da-fA-F]{4}|[0-7]{3}|.)`;
const POSIX = String.raw`\[:\^?[a-z]+:\]`;
const TOKEN = new RegExp(
  String.raw`\\Q.*?(?:\\E|$)|${ESCAPE}|\[\^?\]?(?:${POSIX}|\\.|[^\]\\])*\]|\(\?[a-zA-Z^-]*[:)]|.`,
  'gsu',
);
const MEMBER = new RegExp(`${POSIX}|${ESCAPE}|.`, 'gsu');
const CONTROLS: Readonly<Record<string, number>> = { a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13, e: 27 };
const FIRST_HIGH = 0x80;
const HIGH_BYTES = ByteSet.ranges('\x80\xff').members();
const MOST_REMEMBERED = 4096;
/** In a macro a regex runs many times. It is given these shares of its time in turn, and pays for each in steps. */
const SHARES = [
  [1e-4, 20],
  [1e-2, 2000],
  [1, 200_000],
] as const;

const hex = (code: number): string => code.toString(16);

function codeOf(member: string): number | undefined {
  if (member[0] !== '\\') return member.length > 2 ? undefined : member.codePointAt(0);
  const [, digits, octal] = /^\\(?:[xu]\{?([\da-fA-F]+)\}?|([0-7]+))$/.exec(member) ?? [];
  if (digits || octal) return digits ? Number.parseInt(digits, 16) : Number.parseInt(octal as string, 8);
  return CONTROLS[member.slice(1)] ?? (/^\\[A-Za-z]/.test(member) ? undefined : member.codePointAt(1));
}

const isUnicode = (member: string): boolean => /^\\[pP]/.test(member) || (codeOf(member) ?? 0) >= FIRST_HIGH;

function property(member: string): string {
  const name = member.slice(2).replace(/^\{\^?|\}$/g, '');
  const sign = (member[1] === 'P') === member.includes('^') ? 'p' : 'P';
  return `\\${sign}{${name.length <= 2 || name === 'Any' ? '' : 'Script='}${name}}`;
}

/** A member of a class, in JavaScript's syntax. */
function spell(member: string, at: number, all: readonly string[]): string {
  if (member === '-' && at > 0 && at < all.length - 1) return member;
  if (/^\\[pP]/.test(member)) return property(member);
  const code = codeOf(member);
  if (code !== undefined) return `\\u{${hex(code)}}`;
  const named = member[0] === '[' ? posixSet(member.replace(/\W/g, ''), false) : shorthandSet(member.slice(1), false);
  if (!named) return member;
  const set = member[2] === '^' ? named.complement() : named;
  const ascii = [...set.members().replace(/[\x80-\xff]/g, '')].map((byte) => `\\u{${hex(byte.charCodeAt(0))}}`);
  return ascii.join('') + (set.has(FIRST_HIGH) ? '\\u{80}-\\u{10ffff}' : '');
}

/** A token that tells characters beyond ASCII apart becomes a test of one character. */
function partOf(token: string, ignoreCase: boolean): string | RegExp {
  const [, negated = '', inside = token] = /^\[(\^?)(.+)\]$/s.exec(token) ?? [];
  const members = inside.match(MEMBER) ?? [];
  if (!members.some(isUnicode)) return token;
  try {
    return new RegExp(`[${negated}${members.map(spell).join('')}]`, ignoreCase ? 'iu' : 'u');
  } catch {
    throw new RegexSyntaxError('a class of characters is faulty, or names an unknown Unicode property', 0);
  }
}

function partsOf(source: string): (string | RegExp)[] {
  const parts: (string | RegExp)[] = [];
  const outer: string[] = [];
  let flags = '';
  for (const token of source.match(TOKEN) ?? []) {
    const [, on, off = ''] = /^\(\?([^-]*)(?:-(.*))?[:)]$/.exec(token) ?? [];
    if (token === '(' || (on !== undefined && token.endsWith(':'))) outer.push(flags);
    else if (token === ')') flags = outer.pop() ?? flags;
    if (on !== undefined) {
      if (/[^ims]/.test(on + off)) throw new RegexSyntaxError('the flags are i, m and s', 0);
      flags = [...new Set(flags + on)].filter((flag) => !off.includes(flag)).join('');
    }
    const quoted = token.startsWith('\\Q') ? [...token.replace(/^\\Q|\\E$/g, '')] : undefined;
    const pieces = quoted?.map((character) => `\\x{${hex(character.codePointAt(0) as number)}}`) ?? [token];
    for (const piece of pieces) {
      // Perl's $ also matches before a last newline, and its \v is a set.
      if (piece === '$' && !flags.includes('m')) parts.push('\\z');
      else if (piece === '\\v') parts.push('\\x0b');
      else parts.push(partOf(piece.replace(/\\(?:u([\da-fA-F]{4})|.)/gs, inBraces), flags.includes('i')));
    }
  }
  return parts;
}

const inBraces = (whole: string, digits: string | undefined): string => (digits ? `\\x{${digits}}` : whole);

/** A pattern in RE2's syntax, over UTF-8 text. The constructor throws RegexSyntaxError. */
export class TextRegex {
  /** Every text that it matches contains one of these. */
  readonly literals: readonly Bytes[] | undefined;
  readonly ignoreCase: boolean;
  private readonly parts: readonly (string | RegExp)[];
  private readonly tests: readonly RegExp[];
  /** For each kind of character seen so far: which of the tests it passes. Its place gives its byte. */
  private kinds: string[] = [];
  private readonly byteOfCharacter = new Map<string, Bytes>();
  private readonly compiled = new Map<number, Regex>();

  constructor(
    source: Bytes,
    private readonly timeoutSeconds: number,
  ) {
    this.parts = partsOf(decode(source));
    this.tests = this.parts.filter((part) => typeof part !== 'string');
    const widest = this.compile(timeoutSeconds, () => HIGH_BYTES);
    if (widest.pattern.hasMemory) throw new RegexSyntaxError('references to groups are not supported', 0);
    this.literals = widest.literals;
    this.ignoreCase = widest.ignoreCase;
  }

  /** Throws RegexLimitError. */
  test(text: Bytes): boolean {
    const narrowed = this.narrow(text);
    return this.within(1).test(narrowed);
  }

  /** For one of many texts, which must not each take the whole time limit. */
  testOnBudget(text: Bytes, budget: Budget): boolean {
    const narrowed = this.narrow(text);
    for (const [share, steps] of SHARES) {
      budget.spend(steps);
      try {
        return this.within(share).test(narrowed);
      } catch (error) {
        if (share === 1 || !(error instanceof RegexLimitError)) throw error;
      }
    }
    return false;
  }

  private narrow(text: Bytes): Bytes {
    if (!NOT_ASCII.test(text)) return text;
    if (this.tests.length === 0) return text.replace(HIGH_CHARACTER, '\x80');
    const narrowed = () => text.replace(HIGH_CHARACTER, (character) => this.byteOf(character));
    try {
      return narrowed();
    } catch {
      // Earlier texts have used up the bytes.
      this.kinds = [];
      this.byteOfCharacter.clear();
      return narrowed();
    }
  }

  private byteOf(character: Bytes): Bytes {
    const known = this.byteOfCharacter.get(character);
    if (known) return known;
    const decoded = decode(character);
    const kind = this.tests.map((test) => (test.test(decoded) ? 1 : 0)).join('');
    if (!this.kinds.includes(kind)) {
      if (this.kinds.length === HIGH_BYTES.length) {
        throw new RegexLimitError(
          `the text has more than ${HIGH_BYTES.length} characters that the pattern tells apart`,
        );
      }
      this.kinds.push(kind);
      this.compiled.clear();
    }
    if (this.byteOfCharacter.size === MOST_REMEMBERED) this.byteOfCharacter.clear();
    const byte = HIGH_BYTES.charAt(this.kinds.indexOf(kind));
    this.byteOfCharacter.set(character, byte);
    return byte;
  }

  private within(share: number): Regex {
    let regex = this.compiled.get(share);
    if (!regex) {
      const passing = (test: number) =>
        this.kinds.map((kind, at) => (kind[test] === '1' ? HIGH_BYTES[at] : '')).join('');
      regex = this.compile(this.timeoutSeconds * share, passing);
      this.compiled.set(share, regex);
    }
    return regex;
  }

  private compile(timeoutSeconds: number, highBytesOf: (test: number) => string): Regex {
    let tests = 0;
    const pieces = this.parts.map((part) => {
      if (typeof part === 'string') return part;
      const ascii = ByteSet.where((byte) => byte < FIRST_HIGH && part.test(String.fromCharCode(byte))).members();
      const members = [...(ascii + highBytesOf(tests++))].map((byte) => `\\x{${hex(byte.charCodeAt(0))}}`);
      return `(?-i:[${members.join('') || '^\\x00-\\xff'}])`;
    });
    return compileRegex(asBytes(pieces.join('')), { timeoutSeconds });
  }
}
