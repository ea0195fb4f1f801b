// CEL text as the library parses it. Every stand-in has the length of what it stands for, so offsets stay true.
import { createRequire } from 'node:module';
import type * as Cel from '@marcbachmann/cel-js';
import { SecantError } from '../../base/errors.js';
import { asBytes, type Bytes, bytes } from '../../base/text.js';
import { RuleFault } from '../diagnostic.js';
import { strayOf } from './characters.js';
import { syntaxFault } from './syntax-faults.js';

export const MOST_NODES = 200_000;
const VARIABLE = String.raw`(\d+)|\{(\d+)\}|\+\{([A-Za-z_][\w!]*|\d+)\}`;
const STRING = String.raw`"""(?:\\.|[^\\])*?"""|'''(?:\\.|[^\\])*?'''|"(?:\\.|[^"\\])*"?|'(?:\\.|[^'\\])*'?`;
const STRING_OR_COMMENT = new RegExp(String.raw`${STRING}|\/\/[^\n]*`, 'gs');
const BARE_VARIABLE = new RegExp(String.raw`\$(?:${VARIABLE})`, 'g');
/** Stands for the `$` of a match variable in a string. No escape can spell it. */
const MARK = strayOf('$');
const QUOTED_VARIABLE = new RegExp(String.raw`\$(?=\$?(?:${VARIABLE}))\$?`, 'g');
const MARKED_VARIABLE = new RegExp(String.raw`${MARK}(?:\$|${VARIABLE})`, 'gu');

let library: typeof Cel | undefined;
let environment: Cel.Environment | undefined;

/** The library takes 25 ms to load, which a run with no expression must not pay. */
function loadLibrary(): [typeof Cel, Cel.Environment] {
  try {
    library ??= createRequire(import.meta.url)('@marcbachmann/cel-js') as typeof Cel;
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'ERR_REQUIRE_ESM') throw cause;
    const message = `expressions need Node.js 20.19, 22.12 or later, and this is ${process.version}`;
    throw new SecantError('usage', message, { cause });
  }
  const limits = { maxAstNodes: MOST_NODES, maxListElements: MOST_NODES, maxMapEntries: MOST_NODES, maxDepth: 1000 };
  environment ??= new library.Environment({ limits });
  return [library, environment];
}

/** The text with its strings filled with quotes, and its comments with spaces. What is left is syntax. */
export function syntaxOf(text: Bytes): Bytes {
  return text.replace(STRING_OR_COMMENT, (found) => asBytes((found[0] === '/' ? ' ' : '"').repeat(found.length)));
}

export function commentsOf(text: Bytes): { comment: Bytes; offset: number }[] {
  const comments = [...text.matchAll(STRING_OR_COMMENT)].filter(([found]) => found[0] === '/');
  return comments.map((found) => ({ comment: asBytes(found[0]), offset: found.index }));
}

/** The text and the match variables of a string's value, in order. */
export function piecesOf(value: string): (string | { variable: string })[] {
  const pieces: (string | { variable: string })[] = [];
  let end = 0;
  for (const found of value.matchAll(MARKED_VARIABLE)) {
    const variable = found[1] ?? found[2] ?? found[3];
    pieces.push(value.slice(end, found.index), variable === undefined ? '$' : { variable });
    end = found.index + found[0].length;
  }
  return [...pieces, value.slice(end)].filter((piece) => piece !== '');
}

export class CelText {
  readonly root: Cel.ASTNode;
  /** The names of the match variables outside strings, by their offsets. The library sees identifiers there. */
  readonly variables = new Map<number, string>();
  private readonly syntax: Bytes;

  /** With `marksVariables`, `piecesOf` finds those in strings. Throws RuleFault. */
  constructor(
    readonly text: Bytes,
    marksVariables: boolean,
  ) {
    this.syntax = syntaxOf(text);
    let input = (text as string).replace(BARE_VARIABLE, (whole, plain, braced, named, offset: number) => {
      const isApart = !/\w/.test(`${text[offset - 1] ?? ''}${text[offset + whole.length] ?? ''}`);
      if (this.syntax[offset] !== '$' || !isApart || text[offset - 1] === '.') return whole;
      this.variables.set(offset, plain ?? braced ?? named);
      return '_'.repeat(whole.length);
    });
    if (marksVariables) input = input.replace(QUOTED_VARIABLE, (dollars) => MARK + dollars.slice(1));
    const [{ ParseError }, parser] = loadLibrary();
    try {
      this.root = parser.parse(input.replace(/[\x80-\xff]/g, strayOf)).ast;
    } catch (error) {
      if (error instanceof ParseError) throw syntaxFault(error, text, this.syntax);
      // The library does not count `!` and `-` towards its limit.
      if (error instanceof RangeError)
        throw new RuleFault('too-deep', bytes`the expression is nested too deeply`, undefined, 0);
      throw error;
    }
  }

  /** The library leaves the parentheses around a first or last operand out of a node's range. */
  rangeOf(node: Cel.ASTNode): [start: number, end: number] {
    const { syntax } = this;
    let { start, end } = node;
    let open = 0;
    for (let at = node.start; at < node.end; at++) {
      if (syntax[at] === '(') open++;
      else if (syntax[at] === ')' && open > 0) open--;
      else if (syntax[at] === ')') start = syntax.lastIndexOf('(', start - 1);
    }
    for (; open > 0; open--) end = syntax.indexOf(')', end) + 1;
    return [start, end];
  }

  /** Where the operator, or the method's name, stands that follows a node. */
  after(node: Cel.ASTNode): number {
    let at = this.rangeOf(node)[1];
    while (/[\s).]/.test(this.syntax[at] ?? '')) at++;
    return at;
  }
}
