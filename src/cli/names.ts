import type { SettingGroup } from '../base/settings.js';

/** `stateDir` is spelled `state-dir` after two dashes. */
export function flagOf(key: string): string {
  return key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

export function variableOf(key: string): string {
  return `SECANT_${flagOf(key).replaceAll('-', '_').toUpperCase()}`;
}

/** Case does not count in a name, and `_` stands for `-`, as in SEC's synonyms. */
export function normalName(name: string): string {
  return name.toLowerCase().replaceAll('_', '-');
}

/** Every flag name and alias of a group, with its key. */
export function keysByName(group: SettingGroup): Map<string, string> {
  const keys = new Map<string, string>();
  for (const [key, setting] of Object.entries(group)) {
    keys.set(flagOf(key), key);
    for (const alias of setting.aliases ?? []) keys.set(normalName(flagOf(alias)), key);
  }
  return keys;
}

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
