// What the library's parser refused, in the words of someone who wrote a rule.
import type { ParseError } from '@marcbachmann/cel-js';
import { asBytes, type Bytes, bytes, EMPTY, matchBytes, toBytes } from '../../base/text.js';
import { excerpt, RuleFault } from '../diagnostic.js';

/** The habits of other languages: what stands at the fault, and the cure. */
const HABITS: readonly (readonly [RegExp, string])[] = [
  [/^(?:=~|!~|~)/, 'write x.matches("regex")'],
  [/^=>/, 'write >='],
  [/^=</, 'write <='],
  [/^=/, 'compare with == or !='],
  [/^(?:&|and\b)/i, 'write &&'],
  [/^(?:\||or\b)/i, 'write ||'],
  [/^not +in\b/i, 'write !(x in list)'],
  [/^is\b/i, 'write x == null or x != null, or has(x)'],
  [/^IN\b/, 'write in'],
  [/^(?:eq|ne|lt|le|gt|ge)\b/, 'compare with ==, !=, <, <=, > or >='],
  [/^(?:contains|startsWith|endsWith|matches|like)\b/i, 'call it: x.contains("text") or x.matches("regex")'],
  [/^(?:\xe2\x80[\x98\x99\x9c\x9d]|`)/, 'put text in straight quotes: "text"'],
  [/^\xc2\xa0/, 'this is a no-break space; write a plain one'],
  [/^;/, 'join tests with && or ||'],
  [/^#/, 'a comment stands on a line of its own, above the rule'],
  [/^%\w|^\$/, 'a field is a plain name, and a group of the pattern is _1'],
  [/^\?\.|^\?\w/, 'write a plain dot: what is missing is never an error'],
];
const CLOSERS: Readonly<Record<string, string>> = { '(': ')', '[': ']', '{': '}' };
const KEY_BYTE = /[\w@.\-\x80-\xff]/;

export const fieldHelp = (key: Bytes): Bytes => bytes`if this is a field, write field("${excerpt(key)}")`;

function keyAround(syntax: Bytes, offset: number): Bytes {
  let [start, end] = [offset, offset];
  while (KEY_BYTE.test(syntax[start - 1] ?? '')) start--;
  while (KEY_BYTE.test(syntax[end] ?? '')) end++;
  const key = syntax.slice(start, end);
  return syntax[end] === '(' ? key.replace(/\.\w+$/, '') : key;
}

function unclosed(syntax: Bytes): number | undefined {
  const open: number[] = [];
  for (let at = 0; at < syntax.length; at++) {
    if ('([{'.includes(syntax.charAt(at))) open.push(at);
    else if (')]}'.includes(syntax.charAt(at))) open.pop();
  }
  return open.pop();
}

function cureAt(text: Bytes, syntax: Bytes, offset: number): Bytes | undefined {
  const [before, rest] = [syntax.slice(Math.max(0, offset - 100), offset), text.slice(offset)];
  if (/\bnot +$/i.test(before)) return bytes`write ! for not, with parentheses: !(a == 1)`;
  if (/<$/.test(before) && rest[0] === '>') return bytes`write !=`;
  if (/\bin *\([^()]*$/.test(before)) return bytes`a list has square brackets: x in ["a", "b"]`;
  const habit = HABITS.find(([pattern]) => pattern.test(rest));
  if (habit) return toBytes(habit[1]);
  const key = keyAround(syntax, offset);
  if (/^\d+(?:ms|[smh])$/.test(key)) return bytes`write a number, or duration("${key}")`;
  if (/^\d+\.\d+\.\d/.test(key) || /^[:/]/.test(rest)) return bytes`put text in quotes`;
  const [, list, index] = matchBytes(key, /^([A-Za-z_][\w.]*?)\.(\d+)(?:\.|$)/);
  if (list !== undefined) return bytes`write ${list}[${index ?? EMPTY}] for an item of a list`;
  if (/[@\x80-\xff]|^\d+[A-Za-z_]|(?:^|\.)(?:in|true|false|null)(?:\.|$)/.test(key)) return fieldHelp(key);
  if (rest[0] === '!' && /\w$/.test(before)) return bytes`write a dot between the keys of a field`;
  return undefined;
}

export function syntaxFault(error: ParseError, text: Bytes, syntax: Bytes): RuleFault {
  const offset = Math.min(error.range?.start ?? 0, text.length);
  const fault = (message: Bytes, help?: Bytes, at = offset) => new RuleFault('bad-expression', message, help, at);
  const [token = EMPTY] = matchBytes(text.slice(offset), /^(?:[\w\x80-\xff]+|"[^"]*"|[=&|<>!~]+|.)/s);
  switch (error.code) {
    case 'reserved_identifier':
      return fault(bytes`'${token}' is a reserved word of CEL`, fieldHelp(keyAround(syntax, offset)));
    case 'unterminated_string':
    case 'unterminated_triple_quoted_string':
      return fault(bytes`this text has no closing quote`, bytes`close it; a backslash at its end is written \\\\`);
    case 'invalid_escape_sequence':
    case 'invalid_octal_escape':
    case 'invalid_hex_escape':
    case 'invalid_unicode_escape':
      return fault(
        bytes`'\\${matchBytes(text.slice(offset + 1), /^(?:[\x80-\xff]+|.)/)[0] ?? EMPTY}' is no escape of CEL's here`,
        bytes`double the backslash, or put r before the quote: r"\\d+"`,
      );
    case 'invalid_macro_argument':
      return fault(bytes`the first argument is a name for each item`, bytes`write, say, tags.exists(tag, tag == "a")`);
    case 'limit_exceeded':
      return fault(bytes`the expression is too large or too deep`, bytes`put many values in a file, and use inList`);
    case 'unexpected_character':
    case 'unexpected_token':
    case 'expected_token': {
      if (token !== '') return fault(bytes`'${excerpt(token)}' cannot stand here`, cureAt(text, syntax, offset));
      const open = unclosed(syntax);
      const help = bytes`to continue on the next line, end this one with a backslash`;
      if (open === undefined) return fault(bytes`the expression ends too soon`, help);
      const bracket = syntax.charAt(open);
      return fault(bytes`this ${bracket} has no closing ${asBytes(CLOSERS[bracket] as string)}`, help, open);
    }
    default:
      return fault(toBytes(excerpt(error.summary).replace(/^./, (first) => first.toLowerCase())));
  }
}
