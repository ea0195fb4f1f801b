import { bytes } from '../../../base/text.js';
import { ByteSet } from '../byte-set.js';
import type { Node } from '../tree.js';
import { foldsSharpS, rangeSet, readCharacterEscape, readSetEscape, refuseLigature, SHARP_S } from './characters.js';
import type { Cursor } from './cursor.js';
import { posixSet } from './named-sets.js';

const BLANKS = /[ \t]+/y;
/** Perl takes anything else between `[:` and `:]` for a slip, and reads it as ordinary members. */
const POSIX_CLASS = /\[:(\^?)((?=[^\]]{3,14}:\])(?:[a-z0-9]*[^\]\sA-Za-z0-9]){0,2}[a-z0-9]*):\]/y;
const RESERVED = /\[([=.])(?:.|[\w-]+|(?=...))\1\]/sy;
const HYPHEN = ByteSet.of('-');

/** Reads a bracketed class. The cursor is after the `[`. */
export function readClass(cursor: Cursor): Node {
  const start = cursor.at - 1;
  const skipBlanks = (): unknown => cursor.flags.extended === 2 && cursor.read(BLANKS);
  skipBlanks();
  const negated = cursor.eat('^');
  let set = ByteSet.none;
  let namesSharpS = false;
  for (let first = true; ; first = false) {
    skipBlanks();
    if (cursor.done) cursor.fail('this [ has no closing ]', start);
    if (!first && cursor.eat(']')) break;
    const offset = cursor.at;
    const from = readMember(cursor);
    let to = from;
    skipBlanks();
    const hyphen = cursor.at;
    if (cursor.eat('-')) {
      skipBlanks();
      if (cursor.done || cursor.peek() === ']') cursor.at = hyphen;
      else {
        if (typeof from === 'number') to = readMember(cursor);
        if (typeof to !== 'number') set = set.union(HYPHEN).union(to);
      }
    }
    if (typeof from !== 'number') set = set.union(from);
    else {
      const last = typeof to === 'number' ? to : from;
      if (last < from) cursor.fail(`the range ${cursor.source.slice(offset, cursor.at)} runs backwards`, offset);
      if (last === from) refuseLigature(cursor, from, offset);
      namesSharpS ||= last === from && (from === SHARP_S || from === 0x1e9e);
      set = set.union(rangeSet(cursor, from, last));
    }
  }
  if (negated) return { kind: 'set', set: set.complement() };
  const node: Node = { kind: 'set', set };
  if (!namesSharpS || !foldsSharpS(cursor)) return node;
  return { kind: 'choice', items: [{ kind: 'text', text: bytes`ss`, ignoreCase: true }, node] };
}

function readMember(cursor: Cursor): number | ByteSet {
  const offset = cursor.at;
  if (cursor.peek() === '[') {
    const reserved = cursor.look(RESERVED);
    if (reserved) cursor.fail(`Perl reserves the syntax ${reserved[0]}`);
    const posix = cursor.read(POSIX_CLASS);
    if (posix) {
      const set = posixSet(posix[2] as string, cursor.flags.charset === 'u', cursor.flags.ignoreCase);
      if (!set) cursor.fail(`there is no POSIX class ${posix[0]}`, offset);
      return posix[1] ? set.complement() : set;
    }
  }
  if (!cursor.eat('\\')) return cursor.next().charCodeAt(0);
  return cursor.eat('b') ? 8 : (readSetEscape(cursor) ?? readCharacterEscape(cursor));
}
