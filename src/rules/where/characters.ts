// Text is bytes, and CEL counts characters. A byte that is no part of a UTF-8 character counts as one, and is kept.
import { isUtf8 } from 'node:buffer';
import { type Bytes, fromBytes, NOT_ASCII } from '../../base/text.js';
import type { Budget } from './budget.js';

/** One character that is not ASCII, or one stray byte. */
export const HIGH_CHARACTER =
  /[\xc2-\xdf][\x80-\xbf]|(?:\xe0[\xa0-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]|\xed[\x80-\x9f])[\x80-\xbf]|(?:\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf]{2}|[\x80-\xff]/g;
const CHARACTER = new RegExp(`[\\x00-\\x7f]|${HIGH_CHARACTER.source}`, 'g');

/** A byte as half a surrogate pair, which `textBytes` turns back. */
export const strayOf = (byte: string): string => String.fromCharCode(0xdc00 + byte.charCodeAt(0));

/** `textBytes` undoes it, whatever the bytes were. */
export function decode(text: Bytes): string {
  if (!NOT_ASCII.test(text) || isUtf8(Buffer.from(text, 'latin1'))) return fromBytes(text);
  const decoded = (character: string) => (character.length === 1 ? strayOf(character) : fromBytes(character as Bytes));
  return (text as string).replace(HIGH_CHARACTER, decoded);
}

export function sizeOf(text: Bytes): number {
  return text.replace(HIGH_CHARACTER, '.').length;
}

export function charactersOf(text: Bytes, budget: Budget): Bytes[] {
  budget.spend(text.length);
  return (text.match(CHARACTER) ?? []) as Bytes[];
}

/** How many bytes come before a character. Undefined unless that is one of the text's, or its end. */
export function offsetOf(text: Bytes, index: number | bigint): number | undefined {
  if (typeof index === 'bigint' || !Number.isInteger(index) || index < 0) return undefined;
  let offset = index;
  for (const high of text.matchAll(HIGH_CHARACTER)) {
    if (high.index >= offset) break;
    offset += high[0].length - 1;
  }
  return offset <= text.length ? offset : undefined;
}
