/** Edits between two words, where swapping neighbours is one edit. */
function distance(a: string, b: string): number {
  const width = b.length + 1;
  const table: number[] = [];
  const at = (i: number, j: number) => table[i * width + j] as number;
  for (let i = 0; i <= a.length; i++) {
    for (let j = 0; j <= b.length; j++) {
      let best = i + j;
      if (i > 0 && j > 0) {
        best = Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, at(i - 1, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1));
      }
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1]) best = Math.min(best, at(i - 2, j - 2) + 1);
      table.push(best);
    }
  }
  return at(a.length, b.length);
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
