import { type Condition, FAIL, type Look, NO_OP, type Node, type Verb } from '../tree.js';
import type { Captures } from './captures.js';
import type { Cursor } from './cursor.js';
import { readFlags } from './flags.js';

/** What the constructs in parentheses need from the parser. */
export interface GroupParser {
  readonly cursor: Cursor;
  readonly captures: Captures;
  /** Reads alternatives up to and including the `)` that closes the `(` at `start`. */
  alternatives(start: number, resetsNumbers?: boolean): Node[];
  body(start: number, resetsNumbers?: boolean): Node;
  look(start: number, behind: boolean, negated: boolean): Look;
}

const LOOK = /\?(<?)([=!])|\*(?:([pn])l([ab])|(positive|negative)_look(ahead|behind)):/y;
const NUMBERED_CALL = /(?:R|0|([+-]?)([1-9]\d*))\)/y;
const VERB = /\*([A-Z]*)(?::([^)]*))?\)/y;
const VERBS = ['ACCEPT', 'COMMIT', 'PRUNE', 'SKIP', 'MARK', 'THEN'] as const;
const NO_CODE = 'Perl code inside a pattern is not supported; use ptype=PerlFunc';

/** Reads what follows a `(`. Returns undefined for `(?i)` and its kin, which only change the flags. */
export function readParenthesis(parser: GroupParser): Node | undefined {
  const { cursor, captures } = parser;
  const start = cursor.at - 1;
  const capture = (name?: string): Node => captures.close(captures.open(name), parser.body(start));
  if (cursor.peek() !== '?' && cursor.peek() !== '*') return cursor.flags.noCapture ? parser.body(start) : capture();
  if (cursor.eat('?:')) return parser.body(start);
  const look = readLook(parser, start);
  if (look) return look;
  if (cursor.eat('?>') || cursor.eat('*atomic:')) return { kind: 'atomic', body: parser.body(start) };
  if (cursor.peek() === '*') return readVerb(cursor, start);
  cursor.at++;
  if (cursor.eat('|')) return parser.body(start, true);
  if (cursor.eat('<') || cursor.eat('P<')) return capture(captures.readName('>'));
  if (cursor.eat("'")) return capture(captures.readName("'"));
  if (cursor.eat('P=')) return captures.reference(captures.readName(')'), start);
  if (cursor.eat('&') || cursor.eat('P>')) return captures.call(captures.readName(')'), start);
  if (cursor.eat('(')) return readConditional(parser, start);
  if (cursor.eat('{') || cursor.eat('?{')) cursor.fail(NO_CODE, start);
  if (cursor.eat('[')) cursor.fail('(?[...]) classes are not supported; use an ordinary class', start);
  const call = cursor.read(NUMBERED_CALL);
  if (call) {
    const number = Number(call[2] ?? 0);
    if (call[1] === '-' && number > captures.opened) cursor.fail('there is no such group', start);
    const relative = call[1] === '-' ? captures.opened + 1 - number : captures.opened + number;
    return captures.call(call[1] ? relative : number, start);
  }
  const outer = cursor.flags;
  cursor.flags = readFlags(cursor, start);
  if (cursor.next() === ')') return undefined;
  const body = parser.body(start);
  cursor.flags = outer;
  return body;
}

function readLook(parser: GroupParser, start: number): Look | undefined {
  const match = parser.cursor.read(LOOK);
  if (!match) return undefined;
  const behind = match[1] === '<' || match[4] === 'b' || match[6] === 'behind';
  return parser.look(start, behind, match[2] === '!' || match[3] === 'n' || match[5] === 'negative');
}

function readVerb(cursor: Cursor, offset: number): Node {
  const [, word, name] = cursor.read(VERB) ?? cursor.fail('this (*...) construct is unknown or not supported', offset);
  if (word === 'F' || word === 'FAIL') return { kind: 'look', body: NO_OP, behind: false, negated: true };
  const verb: Verb['verb'] | undefined = word === '' ? 'MARK' : VERBS.find((known) => known === word);
  if (!verb) cursor.fail(`there is no verb (*${word})`, offset);
  if (verb === 'MARK' && name === undefined) cursor.fail('(*MARK) needs a name', offset);
  return { kind: 'verb', verb, name: name ?? '', offset };
}

function readConditional(parser: GroupParser, start: number): Node {
  const condition = readCondition(parser, start);
  const [yes = FAIL, no = NO_OP, ...more] = parser.alternatives(start);
  if (more.length > 0) parser.cursor.fail('a conditional has at most two branches', start);
  if (condition.kind === 'define' && no !== NO_OP) parser.cursor.fail('(?(DEFINE)...) has only one branch', start);
  return { kind: 'conditional', condition, yes, no };
}

function readCondition(parser: GroupParser, start: number): Condition {
  const { cursor, captures } = parser;
  const look = readLook(parser, cursor.at - 1);
  if (look) return look;
  if (cursor.eat('?{')) cursor.fail(NO_CODE, start);
  if (cursor.eat('DEFINE)')) return { kind: 'define' };
  captures.isReferredTo = true;
  const numbered = cursor.read(/([1-9]\d*)\)|R(0|[1-9]\d*)?\)/y);
  if (numbered?.[1]) return { kind: 'captured', groups: [Number(numbered[1])] };
  if (numbered) return { kind: 'called', group: numbered[2] === undefined ? undefined : Number(numbered[2]) };
  if (cursor.eat('R&')) {
    const called: Condition = { kind: 'called', group: undefined };
    captures.resolve(captures.readName(')'), start, (groups) => {
      called.group = groups[0];
    });
    return called;
  }
  const closer = cursor.eat('<') ? '>)' : cursor.eat("'") ? "')" : cursor.fail('unknown condition', start);
  const captured: Condition = { kind: 'captured', groups: [] };
  captures.resolve(captures.readName(closer), start, (groups) => {
    captured.groups = groups;
  });
  return captured;
}
