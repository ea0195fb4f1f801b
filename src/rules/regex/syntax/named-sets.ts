import { ByteSet } from '../byte-set.js';

const LATIN1_UPPER = '\xc0\xd6\xd8\xde';
const LATIN1_LOWER = '\xaa\xaa\xb5\xb5\xba\xba\xdf\xf6\xf8\xff';
const LATIN1_LETTERS = LATIN1_UPPER + LATIN1_LOWER;

/** For each POSIX class: its ASCII ranges, and those that Unicode rules add. */
const POSIX = new Map<string, readonly [string, string]>([
  ['alpha', ['AZaz', LATIN1_LETTERS]],
  ['alnum', ['09AZaz', LATIN1_LETTERS]],
  ['ascii', ['\x00\x7f', '']],
  ['blank', ['\t\t  ', '\xa0\xa0']],
  ['cntrl', ['\x00\x1f\x7f\x7f', '\x80\x9f']],
  ['digit', ['09', '']],
  ['graph', ['!~', '\xa1\xff']],
  ['lower', ['az', LATIN1_LOWER]],
  ['print', [' ~', '\xa0\xff']],
  ['punct', ['!/:@[`{~', '\xa1\xa1\xa7\xa7\xab\xab\xb6\xb7\xbb\xbb\xbf\xbf']],
  ['space', ['\t\r  ', '\x85\x85\xa0\xa0']],
  ['upper', ['AZ', LATIN1_UPPER]],
  ['word', ['09AZ__az', LATIN1_LETTERS]],
  ['xdigit', ['09AFaf', '']],
]);

export const NOT_NEWLINE = ByteSet.of('\n').complement();
export const VERTICAL_SPACE = ByteSet.ranges('\n\r\x85\x85');

const made = new Map<string, ByteSet>();

export function posixSet(name: string, unicode: boolean, ignoreCase = false): ByteSet | undefined {
  const cased = ignoreCase && (name === 'upper' || name === 'lower');
  const ranges = POSIX.get(cased ? 'alpha' : name);
  return ranges && ByteSet.ranges(unicode ? ranges[0] + ranges[1] : ranges[0]);
}

const SHORTHANDS: Readonly<Record<string, string>> = { d: 'digit', s: 'space', w: 'word', h: 'blank' };

/** `\d`, `\W` and their kin. `\h` and `\v` have Latin-1 members under all rules. */
export function shorthandSet(letter: string, unicode: boolean): ByteSet | undefined {
  if (letter === '' || !'dDsSwWhHvV'.includes(letter)) return undefined;
  const key = unicode ? `${letter}u` : letter;
  let set = made.get(key);
  if (!set) {
    const lower = letter.toLowerCase();
    set = posixSet(SHORTHANDS[lower] ?? '', unicode || lower === 'h') ?? VERTICAL_SPACE;
    if (letter !== lower) set = set.complement();
    made.set(key, set);
  }
  return set;
}
