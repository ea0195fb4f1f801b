import { escapeRegExp } from '../../../base/regexp.js';
import { type Bytes, EMPTY, toBytes } from '../../../base/text.js';
import { decode } from '../characters.js';
import type { Literal } from './automaton.js';
import { foldCase } from './fold.js';

/** `*` is any run of characters, `?` any one, and `dash` one of those with which Windows lets a flag start. */
export type PatternPiece = string | { readonly wildcard: '*' | '?' | 'dash' };

export const DASHES = '-/\u2013\u2014\u2015';
/** V8 refuses a regex that is much longer. */
export const LONGEST_PATTERN = 10_000;

const isStar = (piece: PatternPiece | undefined): boolean => typeof piece === 'object' && piece.wildcard === '*';

/** It matches a whole text. No two of its strings stand in a row. */
export class WildcardPattern {
  /** Its longest string. */
  readonly literal: Literal;
  /** Whether it is no more than its literal. */
  private readonly isPlain: boolean;
  private runs: readonly RegExp[] | undefined = undefined;

  constructor(
    private readonly pieces: readonly PatternPiece[],
    private readonly cased: boolean,
  ) {
    let longest = '';
    let place = -1;
    for (let at = 0; at < pieces.length; at++) {
      const piece = pieces[at];
      if (typeof piece !== 'string' || piece.length <= longest.length) continue;
      longest = piece;
      place = at;
    }
    const last = pieces.length - 1;
    this.literal = { text: place < 0 ? EMPTY : this.bytesOf(longest), atStart: place <= 0, atEnd: place === last };
    this.isPlain = place >= 0 && pieces.every((piece, at) => at === place || isStar(piece));
  }

  get isTooLong(): boolean {
    const lengthOf = (piece: PatternPiece): number => (typeof piece === 'string' ? piece.length : 1);
    return !this.isPlain && this.pieces.reduce((sum, piece) => sum + lengthOf(piece), 0) > LONGEST_PATTERN;
  }

  /** Unless the pattern is cased, give it a text whose case is folded. */
  test(text: Bytes): boolean {
    const { text: part, atStart, atEnd } = this.literal;
    const holds = atStart
      ? atEnd
        ? text === part
        : text.startsWith(part)
      : atEnd
        ? text.endsWith(part)
        : text.includes(part);
    if (!holds || this.isPlain) return holds;
    this.runs ??= this.compile();
    const characters = decode(text);
    let from = 0;
    // The first place that fits a run leaves the most room for the later ones, so none is ever tried again.
    for (const run of this.runs) {
      run.lastIndex = from;
      if (!run.test(characters)) return false;
      from = run.lastIndex;
    }
    return true;
  }

  private bytesOf(text: string): Bytes {
    return this.cased ? toBytes(text) : foldCase(toBytes(text));
  }

  /** A regex for what stands between each two stars. None has a loop. */
  private compile(): RegExp[] {
    const sources = [''];
    for (const piece of this.pieces) {
      if (isStar(piece)) sources.push('');
      else if (typeof piece !== 'string') sources[sources.length - 1] += piece.wildcard === '?' ? '.' : `[${DASHES}]`;
      else sources[sources.length - 1] += escapeRegExp(decode(this.bytesOf(piece)));
    }
    if (!isStar(this.pieces.at(-1))) sources[sources.length - 1] += '$';
    return sources.flatMap((source, at) => (source ? [new RegExp(source, at === 0 ? 'suy' : 'sug')] : []));
  }
}
