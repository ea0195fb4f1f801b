import { asBytes, bytes } from '../../../base/text.js';
import { ByteSet } from '../byte-set.js';
import { lowerLatin1Byte } from '../letter-case.js';
import { FAIL, type Node, sequenceOf } from '../tree.js';
import type { Cursor } from './cursor.js';
import { shorthandSet } from './named-sets.js';
import { propertySet } from './properties.js';

const CONTROLS: Readonly<Record<string, number>> = { a: 7, e: 27, f: 12, n: 10, r: 13, t: 9 };
const OCTAL = /[0-7]{1,3}/y;
const HEX = /[0-9a-fA-F]{0,2}/y;
const NAMES = new Map(
  Object.entries({ NUL: 0, NULL: 0, TAB: 9, LF: 10, 'LINE FEED': 10, CR: 13, ESC: 27, ESCAPE: 27, SP: 32, SPACE: 32 }),
);

/** The code points above 255 whose other case is a byte, with that byte in lower case. */
const FOLDS_TO_BYTE: ReadonlyArray<readonly [number, number]> = [
  [0x178, 0xff],
  [0x17f, 0x73],
  [0x39c, 0xb5],
  [0x3bc, 0xb5],
  [0x1e9e, 0xdf],
  [0x212a, 0x6b],
  [0x212b, 0xe5],
];
export const SHARP_S = 0xdf;
/** The spellings of a run of `s` under Unicode case folding grow as the Fibonacci numbers do. */
const LONGEST_RUN_OF_S = 10;

/** Reads an escape that stands for a set. The cursor is after the backslash, and stays there if it is another kind. */
export function readSetEscape(cursor: Cursor): ByteSet | undefined {
  const letter = cursor.peek();
  const start = cursor.at - 1;
  const shorthand = shorthandSet(letter, cursor.flags.charset === 'u');
  if (!shorthand && letter !== 'p' && letter !== 'P') return undefined;
  cursor.at++;
  if (shorthand) return shorthand;
  cursor.needsUnicode = true;
  const written = cursor.eat('{') ? cursor.until('}', `\\${letter}{`, start).trim() : cursor.next();
  const negated = written.startsWith('^');
  const set = propertySet(written.slice(negated ? 1 : 0), cursor.flags.ignoreCase);
  if (!set) cursor.fail(`the Unicode property "${written}" is unknown or not supported`, start);
  return negated === (letter === 'P') ? set : set.complement();
}

/** Reads an escape that stands for one code point. The cursor is after the backslash. */
export function readCharacterEscape(cursor: Cursor): number {
  const start = cursor.at - 1;
  if (cursor.done) cursor.fail('the pattern ends with a backslash', start);
  const octal = cursor.read(OCTAL);
  const code = octal ? Number.parseInt(octal[0], 8) : readLetterEscape(cursor, start);
  if (code > 255) cursor.needsUnicode = true;
  return code;
}

function readLetterEscape(cursor: Cursor, start: number): number {
  const letter = cursor.next();
  switch (letter) {
    case 'x':
      if (cursor.eat('{')) return braced(cursor, '\\x{', 16, start);
      return Number.parseInt(cursor.read(HEX)?.[0] || '0', 16);
    case 'o':
      if (!cursor.eat('{') || cursor.look(/[ \t]*\}/y)) cursor.fail('\\o needs octal digits in braces', start);
      return braced(cursor, '\\o{', 8, start);
    case 'c': {
      const control = cursor.next();
      if (!/[ -z|-~]/.test(control)) cursor.fail('\\c needs a printable ASCII character other than {', start);
      return control.toUpperCase().charCodeAt(0) ^ 64;
    }
    case 'N': {
      if (!cursor.eat('{')) cursor.fail('\\N in a class must name a character: \\N{U+...}', start);
      const name = cursor.until('}', '\\N{', start).trim();
      cursor.needsUnicode = true;
      if (/^U\+[0-9a-fA-F]+(_[0-9a-fA-F]+)*$/.test(name)) return Number.parseInt(name.slice(2).replace(/_/g, ''), 16);
      return NAMES.get(name) ?? cursor.fail(`the character name "${name}" is not supported; write \\x{...}`, start);
    }
    default:
      return CONTROLS[letter] ?? letter.charCodeAt(0);
  }
}

/** Perl reads as many digits as it can, and ignores the rest. */
function braced(cursor: Cursor, what: string, radix: 8 | 16, start: number): number {
  const text = cursor.until('}', what, start);
  const digits = (radix === 8 ? /^[ \t]*((?:_?[0-7])*)/ : /^[ \t]*((?:_?[0-9a-fA-F])*)/).exec(text)?.[1];
  const code = Number.parseInt(digits?.replace(/_/g, '') || '0', radix);
  if (code >= 2 ** 63) cursor.fail('the character code is too large', start);
  return code;
}

/** The bytes that a range of code points matches under the flags in force. */
export function rangeSet(cursor: Cursor, from: number, to: number): ByteSet {
  let set = from > 255 ? ByteSet.none : ByteSet.ranges(String.fromCharCode(from, Math.min(to, 255)));
  if (!cursor.flags.ignoreCase) return set;
  if (!cursor.foldsLatin1) return set.caseless();
  for (const [code, byte] of FOLDS_TO_BYTE) {
    const allowed = byte > 127 || cursor.flags.charset !== 'aa';
    if (allowed && code >= from && code <= to) set = set.union(ByteSet.of(String.fromCharCode(byte)));
  }
  const lower = new Set([...set.members()].map((member) => lowerLatin1Byte(member.charCodeAt(0))));
  return ByteSet.where((byte) => lower.has(lowerLatin1Byte(byte)));
}

/** Whether `ss` and the byte DF (a sharp s in Latin-1) match each other. */
export function foldsSharpS(cursor: Cursor): boolean {
  return cursor.foldsLatin1 && cursor.flags.charset !== 'aa';
}

export function refuseLigature(cursor: Cursor, code: number, offset: number): void {
  if (code >= 0xfb00 && code <= 0xfb06 && cursor.flags.ignoreCase) {
    cursor.fail('a ligature under (?i) is not supported', offset);
  }
}

/** The node for a run of literal code points, which are UTF-16 units here. */
export function literalNode(cursor: Cursor, text: string, offset: number): Node {
  const { ignoreCase } = cursor.flags;
  if (!cursor.foldsLatin1) return /[^\x00-\xff]/.test(text) ? FAIL : { kind: 'text', text: asBytes(text), ignoreCase };
  const pieces = foldsSharpS(cursor)
    ? /([sS\xdf\u017f\u1e9e]+)|([^\x00-\x7f])|[\x00-RT-rt-\x7f]+/g
    : /()([^\x00-\x7f])|[\x00-\x7f]+/g;
  return sequenceOf(
    [...text.matchAll(pieces)].map(([piece, run, high]): Node => {
      if (run) {
        const length = run.replace(/[\xdf\u1e9e]/g, 'ss').length;
        if (length > LONGEST_RUN_OF_S) cursor.fail('so long a run of s under Unicode (?i) is not supported', offset);
        return runOfS(length);
      }
      if (!high) return { kind: 'text', text: asBytes(piece), ignoreCase };
      const code = high.charCodeAt(0);
      refuseLigature(cursor, code, offset);
      return { kind: 'set', set: rangeSet(cursor, code, code) };
    }),
  );
}

function runOfS(length: number): Node {
  const one: Node = { kind: 'text', text: bytes`s`, ignoreCase: true };
  if (length < 2) return sequenceOf(length === 1 ? [one] : []);
  const sharp: Node = { kind: 'text', text: asBytes('\xdf'), ignoreCase: true };
  return { kind: 'choice', items: [sequenceOf([one, runOfS(length - 1)]), sequenceOf([sharp, runOfS(length - 2)])] };
}
