// What the modifiers `windash`, `base64`, `base64offset` and the UTF-16 ones make of a value.
import { DASHES } from '../where/finders/wildcards.js';
import type { Piece } from './model.js';
import { DASH, isWildcard, tidy } from './pieces.js';

const FLAG_MARKER = /(?<![\p{L}\p{N}_])[-/](?=[\p{L}\p{N}_])/u;

export function withAnyDash(pieces: readonly Piece[]): Piece[] {
  const split = (text: string) => text.split(FLAG_MARKER).flatMap((part, at) => (at > 0 ? [DASH, part] : [part]));
  return tidy(pieces.flatMap((piece): Piece[] => (typeof piece === 'string' ? split(piece) : [piece])));
}

export const isDash = (piece: Piece): boolean => isWildcard(piece) && piece.wildcard === 'dash';

/** Each text that strings and dashes stand for. */
export function spellingsOf(pieces: readonly Piece[]): string[] {
  let spellings = [''];
  for (const piece of pieces) {
    const ends = typeof piece === 'string' ? [piece] : [...DASHES];
    spellings = spellings.flatMap((start) => ends.map((end) => start + end));
  }
  return spellings;
}

const littleEndian = (text: string): Buffer => Buffer.from(text, 'utf16le');

export const CHARSETS: ReadonlyMap<string, (text: string) => Buffer> = new Map([
  ['wide', littleEndian],
  ['utf16le', littleEndian],
  ['utf16be', (text) => littleEndian(text).swap16()],
  ['utf16', (text) => littleEndian(`\ufeff${text}`)],
]);

/** For each alignment in a longer base64 text, the characters that depend on these bytes alone. */
export function base64Offsets(data: Buffer): string[] {
  return [0, 2, 3].map((start, shift) => {
    const encoded = Buffer.concat([Buffer.alloc(shift), data]).toString('base64');
    return encoded.slice(start, Math.floor(((data.length + shift) * 4) / 3));
  });
}
