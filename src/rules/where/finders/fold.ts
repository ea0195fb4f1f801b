import { asBytes, type Bytes, fromBytes, NOT_ASCII, toBytes } from '../../../base/text.js';
import { HIGH_CHARACTER } from '../characters.js';

const FOLDABLE = new RegExp(`[\\x00-\\x7f]+|${HIGH_CHARACTER.source}`, 'g');
const MOST_REMEMBERED = 8192;
const remembered = new Map<Bytes, Bytes>();

const isOneBeyondAscii = (text: string): boolean => /^[^\x00-\x7f]$/u.test(text);

function foldHigh(character: Bytes): Bytes {
  let folded = remembered.get(character);
  if (folded !== undefined) return folded;
  const own = fromBytes(character);
  // By way of the capital, since some have two small forms, as the Greek sigma has.
  const upper = isOneBeyondAscii(own.toUpperCase()) ? own.toUpperCase() : own;
  folded = isOneBeyondAscii(upper.toLowerCase()) ? toBytes(upper.toLowerCase()) : character;
  if (remembered.size === MOST_REMEMBERED) remembered.clear();
  remembered.set(character, folded);
  return folded;
}

/**
 * The same text in one case, character for character. As in the file names of Windows, no other character is taken
 * for an ASCII letter: the Kelvin sign is no k. So a search that only knows the case of ASCII can still rule a text out.
 */
export function foldCase(text: Bytes): Bytes {
  if (!NOT_ASCII.test(text)) return asBytes(text.toLowerCase());
  return text.replace(FOLDABLE, (found) => {
    if (found.charCodeAt(0) < 0x80) return asBytes(found.toLowerCase());
    return found.length === 1 ? found : foldHigh(found);
  });
}
