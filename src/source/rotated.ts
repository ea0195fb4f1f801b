// Finds what a log rotation has moved out of sight.
import { closeSync, openSync, readdirSync, type Stats, statSync } from 'node:fs';
import { basename, dirname, join, parse } from 'node:path';
import { hasSignature, identityOf } from './open-file.js';
import type { Position } from './reader.js';

interface Sibling {
  readonly path: string;
  readonly stats: Stats;
}

/** What logrotate and its kin add to a name: `.1`, `-20241210`, `.2024-12-10`. */
const ROTATION_SUFFIX = /^[-._]\d[-\d._]*$/;

export function ageOf(stats: Stats): number {
  return stats.birthtimeMs || stats.mtimeMs;
}

/** Regular files beside `path` that start like it, oldest first. */
function siblingsOf(path: string): Sibling[] {
  const found: Sibling[] = [];
  const { name: stem, base } = parse(path);
  try {
    for (const name of readdirSync(dirname(path))) {
      if (name === base || !name.startsWith(stem)) continue;
      const sibling = join(dirname(path), name);
      const stats = statSync(sibling, { throwIfNoEntry: false });
      if (stats?.isFile()) found.push({ path: sibling, stats });
    }
  } catch {
    // A folder may allow opening a file but not listing them.
  }
  return found.sort((a, b) => ageOf(a.stats) - ageOf(b.stats));
}

export function tryOpen(path: string): number | undefined {
  try {
    return openSync(path, 'r');
  } catch {
    return undefined;
  }
}

/** Opens the file that now holds what was read up to `position`: the same one renamed, or else its newest copy. */
export function openMoved(path: string, position: Position): number | undefined {
  const siblings = siblingsOf(path).reverse();
  const renamed = siblings.filter(({ stats }) => identityOf(stats) === position.file);
  const base = basename(path);
  const copies = position.mark === '' ? [] : siblings.filter((sibling) => basename(sibling.path).startsWith(base));
  for (const candidate of [...renamed, ...copies]) {
    const fd = tryOpen(candidate.path);
    if (fd === undefined) continue;
    if (hasSignature(fd, position)) return fd;
    closeSync(fd);
  }
  return undefined;
}

/** Rotated forms of `path` that were made after a time, oldest first: it was rotated more than once unseen. */
export function rotatedSince(path: string, time: number): Sibling[] {
  const base = basename(path);
  return siblingsOf(path).filter(({ path: other, stats }) => {
    const name = basename(other);
    return name.startsWith(base) && ROTATION_SUFFIX.test(name.slice(base.length)) && ageOf(stats) > time;
  });
}
