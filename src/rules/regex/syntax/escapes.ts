import { bytes } from '../../../base/text.js';
import { ByteSet } from '../byte-set.js';
import type { Node } from '../tree.js';
import type { Captures } from './captures.js';
import { readSetEscape } from './characters.js';
import type { Cursor } from './cursor.js';
import { NOT_NEWLINE, shorthandSet, VERTICAL_SPACE } from './named-sets.js';

export const BRACES = /\{[ \t]*(?:(\d+)[ \t]*(?:(,)[ \t]*(\d*))?|(,)[ \t]*(\d+))[ \t]*\}/y;
/** `\K` only moves the start of the whole match, which no rule can see. */
export const KEEP: Node = { kind: 'sequence', items: [] };

/** `\X`. No byte combines with another, except CR with LF. */
export const CLUSTER = crlfOr(ByteSet.all);

const DIGITS = /[1-9]\d*/y;
const NUMBERED = /(-?)(\d+)|\{[ \t]*(-?)(\d+)[^}]*\}/y;
const CLOSERS: Readonly<Record<string, string>> = { '<': '>', "'": "'", '{': '}' };

function crlfOr(set: ByteSet): Node {
  const crlf: Node = { kind: 'text', text: bytes`\r\n`, ignoreCase: false };
  return { kind: 'atomic', body: { kind: 'choice', items: [crlf, { kind: 'set', set }] } };
}

/** Reads an escape outside a class. The cursor is after the backslash, and stays there for a literal character. */
export function readEscape(cursor: Cursor, captures: Captures): Node | undefined {
  const start = cursor.at - 1;
  const set = readSetEscape(cursor);
  if (set) return { kind: 'set', set };
  const digits = cursor.look(DIGITS)?.[0];
  if (digits) {
    const number = Number(digits);
    const isOctal = number > 9 && number > captures.opened && digits < '8';
    if (isOctal) return undefined;
    cursor.at += digits.length;
    return captures.reference(number, start);
  }
  const letter = cursor.next();
  switch (letter) {
    case 'A':
    // Each line is matched once, so the last match always ended at its start.
    case 'G':
      return { kind: 'anchor', at: 'start' };
    case 'Z':
      return { kind: 'anchor', at: 'lastLineEnd' };
    case 'z':
      return { kind: 'anchor', at: 'end' };
    case 'b':
    case 'B': {
      if (cursor.peek() === '{') cursor.fail(`\\${letter}{...} boundaries are not supported`, start);
      const word = shorthandSet('w', cursor.flags.charset === 'u') as ByteSet;
      return { kind: 'boundary', word, negated: letter === 'B' };
    }
    case 'K':
      return KEEP;
    case 'R':
      return crlfOr(VERTICAL_SPACE);
    case 'X':
      return CLUSTER;
    case 'C':
      return cursor.fail('Perl no longer has \\C', start);
    case 'g':
      return readNumberedReference(cursor, captures, start);
    case 'k': {
      const closer = CLOSERS[cursor.next()] ?? cursor.fail("\\k needs a name in <>, '' or {}", start);
      return captures.reference(captures.readName(closer), start);
    }
    case 'N': {
      const after = cursor.at;
      cursor.skipIgnored();
      if (cursor.peek() !== '{' || cursor.look(BRACES)) return { kind: 'set', set: NOT_NEWLINE };
      if (cursor.at !== after) cursor.fail('nothing may stand between \\N and its braces', start);
    }
  }
  cursor.at = start + 1;
  return undefined;
}

function readNumberedReference(cursor: Cursor, captures: Captures, start: number): Node {
  const match = cursor.read(NUMBERED);
  if (!match) {
    if (!cursor.eat('{')) cursor.fail('\\g needs a group number, or a name in braces', start);
    return captures.reference(captures.readName('}'), start);
  }
  const digits = (match[2] ?? match[4]) as string;
  if (digits.startsWith('0')) cursor.fail(`there is no group ${digits}`, start);
  return captures.reference(match[1] || match[3] ? captures.opened + 1 - Number(digits) : Number(digits), start);
}
