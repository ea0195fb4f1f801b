// The tests of `ptype=JSON` look like expressions, and people write them as such.
import { asBytes, type Bytes, bytes, EMPTY, matchBytes, toBytes } from '../base/text.js';
import { nameOfKey } from '../events/match-variables.js';
import { excerpt, RuleFault } from './diagnostic.js';

const FORMS = bytes`write field, field=text, field!=text, field~regex or field!~regex, joined by &&; or * for any object`;
const USE_WHERE = bytes`for an expression, use where= in place of ptype and pattern: where=level == "error" || status >= 500`;

/** Matched against a test from its operator on. */
const EXPRESSION_SIGNS: readonly (readonly [RegExp, string])[] = [
  [/^!?==/, 'the second = is taken as part of the text'],
  [/^=~/, 'the ~ is taken as part of the text'],
  [/^!?=[ \t]*[<>]=?[ \t]*-?\d[\d.]*$/, 'numbers are not compared here, and this is taken as text'],
  [/^!?~.*\|\|/, '|| is taken as part of the regex, which then matches any text'],
  [/\|\|/, '|| is taken as part of the text'],
  [
    /(?:[ \t](?:and|or|AND|OR|[&|])|,)[ \t]+[A-Za-z_][\w!.]*[ \t]*[=~<>]/,
    'what follows the first test is taken as its text',
  ],
  [/^!?[=~][ \t]*(["']).*\1$/, 'the quotes are taken as part of the text'],
  [/^!?=[ \t]*\w+(?:\|\w+)+$/, '| is taken as part of the text'],
  [/^!?=[ \t]*null$/, 'null is taken as text, and a field that is null counts as missing'],
];

/** For a test that loads. */
export function doubtOfTest(test: Bytes): RuleFault | undefined {
  const rest = test.replace(/^[\w!]*?[ \t]*(?=!?[=~])/, '');
  const [, cause] = EXPRESSION_SIGNS.find(([sign]) => sign.test(rest)) ?? [];
  if (cause === undefined) return undefined;
  return new RuleFault('json-expression', bytes`in '${excerpt(test)}', ${toBytes(cause)}`, USE_WHERE);
}

function spellingsOf(key: Bytes): Bytes {
  const spell = (keys: readonly Bytes[]) => asBytes(keys.map((part, at) => nameOfKey(part, at === 0)).join('!'));
  const path = key.replace(/\[(\d+)\]/g, '!$1');
  const [flat, nested] = [spell(path.split('!')), spell(path.replace(/^\$?\./, '').split(/[.!]/))];
  return flat === nested
    ? bytes`write ${flat}`
    : bytes`write ${flat} if the dots are in the key, or ${nested} if it is nested`;
}

/** For a test that does not. */
export function faultOfTest(test: Bytes): RuleFault {
  const [, key = EMPTY] = matchBytes(test, /^["']?([^\s=~<>()|&"'!*][^\s=~<>()|&"']*?)["']?(?:[ \t]*!?[=~].*)?$/s);
  const help =
    key !== '' ? spellingsOf(excerpt(key, 200)) : /[<>()|]|^!|\s(?:in|and|or)\s/.test(test) ? USE_WHERE : FORMS;
  return new RuleFault('bad-pattern', bytes`'${excerpt(test)}' is no test of a JSON field`, help);
}
