import { asBytes, type Bytes, bytes } from '../base/text.js';
import { trim } from './blocks.js';
import { RuleFault } from './diagnostic.js';

/**
 * `text` with whatever stands inside parentheses blanked out, so that a search finds only top-level syntax
 * at the same offsets. A parenthesis after a backslash is plain text.
 */
export function outline(text: Bytes): Bytes {
  let result = '';
  let depth = 0;
  let from = 0;
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if ((char !== '(' && char !== ')') || text[at - 1] === '\\') continue;
    if (char === '(' && depth++ === 0) {
      result += text.slice(from, at + 1);
      from = at + 1;
    } else if (char === ')' && --depth <= 0) {
      if (depth < 0) break;
      result += '_'.repeat(at - from);
      from = at;
    }
  }
  if (depth !== 0) {
    throw new RuleFault(
      'unbalanced-parentheses',
      bytes`a parenthesis is never ${depth > 0 ? bytes`closed` : bytes`opened`}`,
      bytes`write a parenthesis that has no partner as \\( or \\)`,
    );
  }
  return asBytes(result + text.slice(from));
}

export function splitOutside(text: Bytes, separator: string): Bytes[] {
  let at = 0;
  return outline(text)
    .split(separator)
    .map(({ length }) => {
      at += length + separator.length;
      return text.slice(at - length - separator.length, at - separator.length);
    });
}

/** As in SEC, the first and last parenthesis go even when they are not partners. */
export function unwrap(text: Bytes): Bytes {
  const bare = trim(text);
  return bare.length > 1 && bare.startsWith('(') && bare.endsWith(')') ? trim(bare.slice(1, -1)) : bare;
}

export function unmask(text: Bytes): Bytes {
  return text.replace(/\\([()])/g, '$1');
}

/** A parameter as its action gets it. */
export function parameter(text: Bytes): Bytes {
  return unmask(unwrap(text));
}
