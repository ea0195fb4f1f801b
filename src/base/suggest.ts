import { createRequire } from 'node:module';
import type damerauLevenshtein from 'damerau-levenshtein';

let compare: typeof damerauLevenshtein | undefined;

/** Swapping neighbours is one edit. The library loads at the first slip, so that a sound run starts without it. */
function distance(a: string, b: string): number {
  compare ??= createRequire(import.meta.url)('damerau-levenshtein') as typeof damerauLevenshtein;
  return compare(a, b).steps;
}

/** The name that `word` is most likely a slip for. */
export function nearest(word: string, names: Iterable<string>): string | undefined {
  let best: string | undefined;
  let least = word.length < 6 ? 2 : 3;
  for (const name of names) {
    const edits = Math.abs(name.length - word.length) < least ? distance(word, name) : least;
    if (edits < least) [best, least] = [name, edits];
  }
  return best;
}

/** The help line for a misspelt name, if one of `names` is near it. Case does not count. */
export function didYouMean(word: string, names: Iterable<string>): string | undefined {
  const spellings = new Map([...names].map((name) => [name.toLowerCase(), name]));
  const near = nearest(word.toLowerCase(), spellings.keys());
  return near === undefined ? undefined : `did you mean '${spellings.get(near)}'?`;
}
