import { ByteSet } from '../byte-set.js';
import { widthOf } from '../measure.js';
import { contains, FAIL, type Look, type Node, type Pattern, sequenceOf } from '../tree.js';
import { Captures } from './captures.js';
import { literalNode, readCharacterEscape } from './characters.js';
import { readClass } from './class.js';
import { Cursor, type Flags } from './cursor.js';
import { BRACES, CLUSTER, KEEP, readEscape } from './escapes.js';
import { DEFAULT_FLAGS } from './flags.js';
import { NOT_NEWLINE } from './named-sets.js';
import { type GroupParser, readParenthesis } from './parentheses.js';
import { checkVerbs } from './verbs.js';

/** Stands for a hole in the source of a closing pattern. It is no byte, so no rule can contain it. */
export const HOLE_MARK = '\ue000';
/** Makes the node for the hole at an offset. `repeated` means that a quantifier follows it. */
export type HoleMaker = (offset: number, cursor: Cursor, repeated: boolean) => Node;

/** Every later step walks the tree by recursion. */
const DEEPEST_NESTING = 250;
const LARGEST_COUNT = 65534;
const LONGEST_LOOKBEHIND = 255;
/** Ordinary characters, less one that a quantifier or a comment could follow. */
const PLAIN_RUN = /[^\\^$.|?*+()[{\ue000]+(?![?*+{]|\(\?#)/y;

/** Parses a pattern as Perl 5.36 does when it comes from a variable: nothing is interpolated, and `\Q` is a `Q`. */
export function parse(source: string, makeHole?: HoleMaker): Pattern {
  const parser = new Parser(source, DEFAULT_FLAGS, makeHole);
  const pattern = parser.pattern();
  return parser.cursor.needsUnicode
    ? new Parser(source, { ...DEFAULT_FLAGS, charset: 'u' }, makeHole).pattern()
    : pattern;
}

class Parser implements GroupParser {
  readonly cursor: Cursor;
  readonly captures: Captures;
  private depth = 0;
  private lookDepth = 0;
  private hasVerbs = false;
  private readonly lookbehinds: Array<{ body: Node; offset: number }> = [];

  constructor(
    source: string,
    flags: Flags,
    private readonly makeHole: HoleMaker | undefined,
  ) {
    this.cursor = new Cursor(source, flags);
    this.captures = new Captures(this.cursor);
  }

  pattern(): Pattern {
    const { cursor, captures } = this;
    const root = choiceOf(this.branches(false));
    if (!cursor.done) cursor.fail('this ) has no opening (');
    captures.finish(root);
    for (const { body, offset } of this.lookbehinds) {
      if (widthOf(body).max > LONGEST_LOOKBEHIND || contains(body, isEndless)) {
        cursor.fail(`a lookbehind must not be able to match more than ${LONGEST_LOOKBEHIND} bytes`, offset);
      }
    }
    if (this.hasVerbs) checkVerbs(root);
    const { total: groups, names, isReferredTo: hasMemory } = captures;
    return { root, groups, names, hasMemory, hasVerbs: this.hasVerbs };
  }

  alternatives(start: number, resetsNumbers = false): Node[] {
    const { cursor } = this;
    if (++this.depth > DEEPEST_NESTING) cursor.fail(`groups are nested more than ${DEEPEST_NESTING} deep`, start);
    const branches = this.branches(resetsNumbers);
    if (!cursor.eat(')')) cursor.fail('this ( has no closing )', start);
    this.depth--;
    return branches;
  }

  body(start: number, resetsNumbers = false): Node {
    const { flags } = this.cursor;
    const body = choiceOf(this.alternatives(start, resetsNumbers));
    this.cursor.flags = flags;
    return body;
  }

  look(start: number, behind: boolean, negated: boolean): Look {
    this.lookDepth++;
    const body = this.body(start);
    this.lookDepth--;
    if (behind) this.lookbehinds.push({ body, offset: start });
    return { kind: 'look', body, behind, negated };
  }

  private branches(resetsNumbers: boolean): Node[] {
    const { captures } = this;
    const before = captures.opened;
    let highest = before;
    const branches: Node[] = [];
    do {
      if (resetsNumbers) captures.opened = before;
      branches.push(this.sequence());
      highest = Math.max(highest, captures.opened);
    } while (this.cursor.eat('|'));
    captures.opened = highest;
    return branches;
  }

  private sequence(): Node {
    const { cursor } = this;
    const items: Node[] = [];
    // Literal characters are gathered first, because Unicode case folding works on runs of them.
    let literal = '';
    const endLiteral = (): void => {
      if (literal) items.push(literalNode(cursor, literal, cursor.at));
      literal = '';
    };
    for (cursor.skipIgnored(); !cursor.done && cursor.peek() !== '|' && cursor.peek() !== ')'; cursor.skipIgnored()) {
      const run = cursor.flags.extended === 0 && cursor.read(PLAIN_RUN);
      if (run) {
        literal += run[0];
        continue;
      }
      if (cursor.peek() === '(') endLiteral();
      const start = cursor.at;
      const atom = this.atom();
      if (atom === undefined) continue;
      cursor.skipIgnored();
      const repeated = this.atQuantifier();
      if (typeof atom === 'string' && !repeated) {
        literal += atom;
        continue;
      }
      endLiteral();
      const node = typeof atom === 'string' ? literalNode(cursor, atom, start) : atom;
      items.push(repeated ? this.quantified(node) : node);
    }
    endLiteral();
    return sequenceOf(items);
  }

  /** A string is one literal character. */
  private atom(): Node | string | undefined {
    const { cursor } = this;
    const start = cursor.at;
    const character = cursor.next();
    switch (character) {
      case '(': {
        const node = readParenthesis(this);
        this.hasVerbs ||= node?.kind === 'verb';
        return node;
      }
      case '[':
        return readClass(cursor);
      case '.':
        return { kind: 'set', set: cursor.flags.dotAll ? ByteSet.all : NOT_NEWLINE };
      case '^':
        return { kind: 'anchor', at: cursor.flags.multiline ? 'lineStart' : 'start' };
      case '$':
        return { kind: 'anchor', at: cursor.flags.multiline ? 'lineEnd' : 'lastLineEnd' };
      case '*':
      case '+':
      case '?':
        return cursor.fail(`${character} has nothing to repeat`, start);
      case '{':
        if (followsLetterEscape(cursor, start)) cursor.fail('a literal { must be written \\{ here', start);
        return character;
      case '\\': {
        const node = readEscape(cursor, this.captures);
        if (node === KEEP && this.lookDepth > 0) cursor.fail('\\K is not allowed in a lookahead or lookbehind', start);
        return node ?? String.fromCharCode(Math.min(readCharacterEscape(cursor), 0xffff));
      }
      case HOLE_MARK:
        cursor.skipIgnored();
        return this.makeHole ? this.makeHole(start, cursor, this.atQuantifier()) : character;
      default:
        return character;
    }
  }

  private atQuantifier(): boolean {
    const next = this.cursor.peek();
    return next === '*' || next === '+' || next === '?' || (next === '{' && this.cursor.look(BRACES) !== null);
  }

  private quantified(body: Node): Node {
    const { cursor } = this;
    const offset = cursor.at;
    const [min, max] = this.counts();
    cursor.skipIgnored();
    // Perl accepts `{2,1}` as something that never matches, and reads on as if after a `|`.
    if (min > max) return sequenceOf([FAIL, body]);
    if (body === KEEP && max > LARGEST_COUNT / 3) cursor.fail('\\K cannot be repeated without end', offset);
    const lazy = cursor.eat('?');
    const possessive = !lazy && cursor.eat('+');
    cursor.skipIgnored();
    if (this.atQuantifier()) cursor.fail('a quantifier cannot follow another one');
    const repeat: Node = min === 1 && max === 1 ? body : { kind: 'repeat', body, min, max, lazy, offset };
    return possessive ? { kind: 'atomic', body: repeat } : repeat;
  }

  private counts(): [number, number] {
    const { cursor } = this;
    const offset = cursor.at;
    const braces = cursor.read(BRACES);
    if (!braces) {
      const sign = cursor.next();
      return [sign === '+' ? 1 : 0, sign === '?' ? 1 : Infinity];
    }
    const count = (digits: string): number => {
      if (/^0\d/.test(digits)) cursor.fail('a count must not start with 0', offset);
      if (Number(digits) > LARGEST_COUNT) cursor.fail(`a count must not be above ${LARGEST_COUNT}`, offset);
      return Number(digits);
    };
    const min = count(braces[1] ?? '0');
    const upper = braces[3] ?? braces[5];
    return [min, upper === undefined ? min : upper === '' ? Infinity : count(upper)];
  }
}

function choiceOf(branches: Node[]): Node {
  return branches.length === 1 ? (branches[0] as Node) : { kind: 'choice', items: branches };
}

/** Perl finds these too long for a lookbehind: `\X`, and `(?:a*){0}` although it takes nothing. */
function isEndless(node: Node): boolean {
  return node === CLUSTER || (node.kind === 'repeat' && node.max === 0 && widthOf(node.body).max === Infinity);
}

/** Perl keeps `\d{` and its kin for future use. Unless case is ignored, it refuses `\\d{` as well. */
function followsLetterEscape({ source, flags }: Cursor, brace: number): boolean {
  const before = source.slice(Math.max(0, brace - 3), brace);
  return /\\[A-Za-z]$/.test(before) && !(flags.ignoreCase && before.startsWith('\\\\'));
}
