// A value as a pipeline's patterns and tables see it: with its wildcards, and its backslashes single.
import type { Piece, Value } from '../model.js';
import { isPlaceholder, ONE, parsePieces, STAR, tidy, writePieces } from '../pieces.js';
import type { YamlScalar } from '../yaml-node.js';

export const textValue = (pieces: readonly Piece[], cased = false): Value => ({ kind: 'text', pieces, cased });

export function plainText(pieces: readonly Piece[]): string {
  return pieces
    .map((piece) => (typeof piece === 'string' ? piece.replace(/[*?]/g, '\\$&') : writePieces([piece])))
    .join('');
}

/** One character of the plain text. `isBackslash` marks a backslash of the value's own, which must escape nothing. */
export interface Character {
  readonly text: string;
  readonly isBackslash?: boolean;
}

/** The plain text, character by character. `piecesOf` undoes it. */
export function charactersOf(pieces: readonly Piece[]): Character[] {
  return pieces.flatMap((piece): Character[] => {
    if (typeof piece !== 'string') return Array.from(writePieces([piece]), (text) => ({ text }));
    return [...piece].flatMap((text) =>
      text === '*' || text === '?' ? [{ text: '\\' }, { text }] : [{ text, isBackslash: text === '\\' }],
    );
  });
}

/** `%name%` is a placeholder again if the value had any before. */
export function piecesOf(characters: readonly Character[], before: readonly Piece[]): Piece[] {
  const pieces: Piece[] = [];
  for (const [at, { text }] of characters.entries()) {
    const last = characters[at - 1];
    if (text !== '*' && text !== '?') pieces.push(text);
    else if (last?.text === '\\' && !last.isBackslash) pieces[pieces.length - 1] = text;
    else pieces.push(text === '*' ? STAR : ONE);
  }
  if (!before.some(isPlaceholder)) return tidy(pieces);
  const split = (text: string) => text.split(/%(\w[^%]*)%/).map((part, at) => (at % 2 ? { placeholder: part } : part));
  return tidy(tidy(pieces).flatMap((piece): Piece[] => (typeof piece === 'string' ? split(piece) : [piece])));
}

/** Whether a value of a rule is the one that a pipeline names. Case and type count. */
export function isValue(value: Value, { value: wanted }: YamlScalar): boolean {
  if (value.kind === 'text') {
    return typeof wanted === 'string' && writePieces(value.pieces) === writePieces(parsePieces(wanted));
  }
  if (value.kind === 'null') return wanted === null;
  return (value.kind === 'number' || value.kind === 'boolean') && value.value === wanted;
}
