// The text of a Sigma value, with its wildcards and placeholders.
import type { Piece, Placeholder, Wildcard } from './model.js';

export const STAR: Wildcard = { wildcard: '*' };
export const ONE: Wildcard = { wildcard: '?' };
export const DASH: Wildcard = { wildcard: 'dash' };

export const isWildcard = (piece: Piece | undefined): piece is Wildcard =>
  typeof piece === 'object' && 'wildcard' in piece;
export const isPlaceholder = (piece: Piece): piece is Placeholder =>
  typeof piece === 'object' && 'placeholder' in piece;
export const isStar = (piece: Piece | undefined): boolean => isWildcard(piece) && piece.wildcard === '*';

/** The same, with no empty string, and neither two strings nor two stars in a row. */
export function tidy<Other extends Wildcard | Placeholder>(pieces: readonly (string | Other)[]): (string | Other)[] {
  const tidied: (string | Other)[] = [];
  for (const piece of pieces) {
    const last = tidied.at(-1);
    if (typeof piece === 'string' && typeof last === 'string') tidied[tidied.length - 1] = last + piece;
    else if (piece !== '' && !(isStar(piece) && isStar(last))) tidied.push(piece);
  }
  return tidied;
}

/** A backslash makes `*`, `?` or another backslash literal. Before anything else it stands for itself. */
export function parsePieces(text: string): Piece[] {
  if (!/[*?]|\\\\/.test(text)) return text ? [text] : [];
  const parts = text.split(/(\\[*?\\]|[*?])/);
  return tidy<Wildcard>(
    parts.map((part, at) => (at % 2 === 0 ? part : part === '*' ? STAR : part === '?' ? ONE : part.slice(1))),
  );
}

/** As a rule would write them. `parsePieces` gives the strings, `*` and `?` back. */
export function writePieces(pieces: readonly Piece[]): string {
  const written = pieces.map((piece, at) => {
    if (isWildcard(piece)) return piece.wildcard === 'dash' ? '-' : piece.wildcard;
    if (isPlaceholder(piece)) return `%${piece.placeholder}%`;
    return piece.replace(at < pieces.length - 1 ? /[*?]|\\(?=[*?\\]|$)/g : /[*?]|\\(?=[*?\\])/g, '\\$&');
  });
  return written.join('');
}
