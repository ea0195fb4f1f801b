// Fills the placeholders that no pipeline has filled, from the lists. An entry is plain text: it has no wildcards.
import { escapeRegExp } from '../../base/regexp.js';
import { type Bytes, bytes, fromBytes, toBytes } from '../../base/text.js';
import { excerpt, RuleFault, suggestion } from '../diagnostic.js';
import { type AddressRange, parseRange } from '../lists/address.js';
import type { Lists, ValueList } from '../lists/value-list.js';
import type { Piece, Placeholder, Wildcard } from './model.js';
import { isPlaceholder, isWildcard, tidy } from './pieces.js';

/** For one value. Texts with no wildcard go into a set, and the others cost more memory. */
export const MOST_TEXTS = 2_000_000;
export const MOST_PATTERNS = 200_000;
export const MOST_IN_A_REGEX = 1000;

function listFor({ placeholder }: Placeholder, lists: Lists): ValueList {
  const list = lists.get(placeholder);
  if (list) return list;
  const name = toBytes(excerpt(placeholder));
  const help = bytes`give --list=${name}=FILE, or a pipeline that has it among its vars`;
  const near = suggestion(name, [...lists.keys()].map(toBytes));
  throw new RuleFault('sigma-placeholder', bytes`nothing fills the placeholder %${name}%`, near ?? help);
}

function checkCount(count: number, most: number): void {
  if (count <= most) return;
  const message = bytes`the placeholders make ${count} values of one, and at most ${most} are allowed here`;
  throw new RuleFault('sigma-limit', message, bytes`shorten the lists`);
}

/** One value for each way to choose an entry for each placeholder. */
export function* filled(
  pieces: readonly Piece[],
  lists: Lists,
  most?: number,
): Generator<readonly (string | Wildcard)[]> {
  const at = pieces.findIndex(isPlaceholder);
  if (at < 0) return yield pieces as readonly (string | Wildcard)[];
  const count = pieces.filter(isPlaceholder).reduce((product, each) => product * listFor(each, lists).size, 1);
  checkCount(count, most ?? (pieces.some(isWildcard) ? MOST_PATTERNS : MOST_TEXTS));
  if (count === 0) return;
  for (const entry of listFor(pieces[at] as Placeholder, lists).entries()) {
    yield* filled(tidy(pieces.with(at, fromBytes(entry))), lists);
  }
}

/** A value that is only a placeholder also matches an address within one of the list's ranges, as `inList` does. */
export function rangesOf([only, ...more]: readonly Piece[], lists: Lists): AddressRange[] {
  const ranges: AddressRange[] = [];
  if (only === undefined || !isPlaceholder(only) || more.length > 0) return ranges;
  for (const entry of listFor(only, lists).entries()) {
    const range = /[-/:]/.test(entry) ? parseRange(entry) : undefined;
    if (range) ranges.push(range);
  }
  return ranges;
}

export function filledRegex(pieces: readonly (string | Placeholder)[], lists: Lists): Bytes {
  const parts = pieces.map((piece) => {
    if (typeof piece === 'string') return piece;
    const list = listFor(piece, lists);
    checkCount(list.size, MOST_IN_A_REGEX);
    const entries = [...list.entries()].map((entry) => escapeRegExp(fromBytes(entry)));
    return entries.length > 0 ? `(?:${entries.join('|')})` : '(?:\\b\\B)';
  });
  return toBytes(parts.join(''));
}
