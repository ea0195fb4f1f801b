import { existsSync, readdirSync } from 'node:fs';

const WILDCARD = /(?<!\\)(?:[*?]|\[.+\])/;

/** Perl's glob takes several patterns, set apart by spaces; quotes hold one together. */
function wordsOf(pattern: string): string[] {
  const words = pattern.match(/"[^"]*"|'[^']*'|(?:\\.|\S)+/g) ?? [];
  return words.map((word) => word.replace(/^(["'])(.*)\1$/, '$2'));
}

function expandBraces(word: string): string[] {
  const parts = /^(.*)(?<!\\)\{([^{}]+)\}(.*)$/s.exec(word);
  if (!parts) return [word];
  const [, before, choices = '', after] = parts;
  return choices.split(',').flatMap((choice) => expandBraces(before + choice + after));
}

function unescaped(text: string): string {
  return text.replace(/\\(.)/g, '$1');
}

/** Glob libraries differ from Perl's: they take `[^a]` for a negation, and let `[.]` find hidden files. */
function matcherOf(segment: string): (name: string) => boolean {
  const source = segment.replace(/\[(!?)(.[^\]]*)\]|\\?./gs, (piece, not?: string, characters?: string) => {
    if (characters !== undefined) return `[${not ? '^' : ''}${characters.replace(/[\\\]^]/g, '\\$&')}]`;
    if (piece === '*') return '.*';
    return piece === '?' ? '.' : piece.slice(-1).replace(/[^\w\s]/, '\\$&');
  });
  const regex = new RegExp(`^${source}$`, 's');
  return (name) => regex.test(name) && (segment.startsWith('.') || !name.startsWith('.'));
}

function namesIn(folder: string, segment: string): string[] {
  try {
    return readdirSync(folder || '.').filter(matcherOf(segment));
  } catch {
    // As in a shell: an unreadable folder, or a range such as [z-a], matches nothing.
    return [];
  }
}

function alphabetically(a: string, b: string): number {
  const [x, y] = a.toLowerCase() === b.toLowerCase() ? [a, b] : [a.toLowerCase(), b.toLowerCase()];
  return x < y ? -1 : 1;
}

function expandWord(word: string): string[] {
  const path = word.replace(/^~(?=\/|$)/, () => process.env.HOME ?? '~');
  if (!WILDCARD.test(path)) return [unescaped(path)];
  let found = [''];
  for (const [i, segment] of path.split('/').entries()) {
    found = found.flatMap((parent) => {
      const folder = i === 0 ? '' : `${parent}/`;
      return (WILDCARD.test(segment) ? namesIn(folder, segment) : [unescaped(segment)]).map((name) => folder + name);
    });
  }
  return found.filter((name) => existsSync(name)).sort(alphabetically);
}

/**
 * Expands a pattern as Perl's `glob` does, since the order of rule files decides which rule sees a line first.
 * A name with no wildcard is given back whether it exists or not, and one that exists is never taken apart.
 */
export function expandGlob(pattern: string): string[] {
  if (existsSync(pattern)) return [pattern];
  return [...new Set(wordsOf(pattern).flatMap(expandBraces).flatMap(expandWord))];
}
