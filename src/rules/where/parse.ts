import { type Bytes, bytes, matchBytes } from '../../base/text.js';
import { excerpt, RuleFault } from '../diagnostic.js';
import { commentsOf, syntaxOf } from './cel-text.js';
import { Reader } from './reader.js';
import type { ExprScope } from './scope.js';
import type { Expr } from './tree.js';

const RESERVED =
  /^(?:_\w*|true|false|null|in|as|break|const|continue|else|for|function|if|import|let|loop|package|namespace|return|var|void|while|prototype)$/;

/** Continued lines are one line by now, so a comment hides all those after it. */
function warnOfComments(text: Bytes, scope: ExprScope): void {
  for (const { comment, offset } of commentsOf(text)) {
    if (!/&&|\|\||[=<>]/.test(comment)) continue;
    const message = bytes`the rest of the field is a comment, continued lines included`;
    scope.warn(new RuleFault('long-comment', message, bytes`put the comment in a rem= line`, offset));
  }
}

/** Reads a test. Throws RuleFault, with an offset into the text. */
export function parseExpr(text: Bytes, scope: ExprScope): Expr {
  warnOfComments(text, scope);
  return new Reader(text, scope).readWhole('test');
}

function parseValue(text: Bytes, start: number, scope: ExprScope): Expr {
  const moved = ({ code, message, help, offset = 0 }: RuleFault) => new RuleFault(code, message, help, start + offset);
  try {
    return new Reader(text, { ...scope, warn: (fault) => scope.warn(moved(fault)) }).readWhole('value');
  } catch (error) {
    throw error instanceof RuleFault ? moved(error) : error;
  }
}

/** Reads `a = value; b = value`, and gives only these. Each sees those before it. Throws as `parseExpr` does. */
export function parseLets(text: Bytes, scope: ExprScope): Map<string, Expr> {
  warnOfComments(text, scope);
  const own = new Map<string, Expr>();
  const lets = new Map(scope.lets);
  for (const { 0: definition, index: start } of syntaxOf(text).matchAll(/[^; \t-\r][^;]*/g)) {
    const fail = (message: Bytes, help: Bytes): never => {
      throw new RuleFault('bad-let', message, help, start);
    };
    const written = text.slice(start, start + definition.length);
    const [head, name] = matchBytes(written, /^([A-Za-z_]\w*)[ \t]*=(?!=)/);
    if (head === undefined || name === undefined) {
      const help = bytes`write name = value, with a semicolon between two; a name has letters, digits and _`;
      return fail(bytes`'${excerpt(written)}' names no value`, help);
    }
    if (RESERVED.test(name))
      fail(bytes`'${excerpt(name)}' is reserved`, bytes`choose another name, that starts with a letter`);
    if (own.has(name)) fail(bytes`'${excerpt(name)}' is named twice`, bytes`choose another name`);
    const value = parseValue(written.slice(head.length), start + head.length, { ...scope, lets });
    const expr = value.shared ? value : { ...value, shared: true };
    own.set(name, expr);
    lets.set(name, expr);
  }
  return own;
}
