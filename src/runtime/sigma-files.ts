import { type Dirent, readdirSync, realpathSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { SecantError } from '../base/errors.js';
import { reasonOf } from '../base/system-error.js';
import { expandGlob } from '../source/glob.js';

const RULE_FILE = /(?<!\.test)\.ya?ml$/i;

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    // Reading it will say what is wrong.
    return false;
  }
}

/** Hidden names are left out, as a mounted ConfigMap has each file twice. `seen` ends a circle of links. */
function search(folder: string, seen: Set<string>): string[] {
  let entries: Dirent[];
  try {
    const real = realpathSync.native(folder);
    if (seen.has(real)) return [];
    seen.add(real);
    entries = readdirSync(folder, { withFileTypes: true });
  } catch (cause) {
    throw new SecantError('rules', `cannot read ${folder}: ${reasonOf(cause)}`, { cause });
  }
  return entries
    .filter(({ name }) => !name.startsWith('.'))
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory() || (entry.isSymbolicLink() && isFolder(path))) return search(path, seen);
      return RULE_FILE.test(entry.name) ? [path] : [];
    });
}

/** The files that a value of `--sigma` names: a file, a pattern, or a folder with all that is below it. */
export function sigmaFilesOf(value: string): string[] {
  const seen = new Set<string>();
  const isWanted = (path: string) => path === value || !/\.test\.ya?ml$/i.test(path);
  return expandGlob(value).flatMap((path) => (isFolder(path) ? search(path, seen) : isWanted(path) ? [path] : []));
}

/** Of the files that a command names last, YAML files and folders are Sigma's. */
export function withOperands<Settings extends Record<'conf' | 'sigma', readonly string[]>>(
  settings: Settings,
  operands: readonly string[],
): Settings {
  const isSigma = (path: string) => /\.ya?ml$/i.test(path) || (isFolder(path) && sigmaFilesOf(path).length > 0);
  return {
    ...settings,
    conf: [...settings.conf, ...operands.filter((path) => !isSigma(path))],
    sigma: [...settings.sigma, ...operands.filter(isSigma)],
  };
}

/** A file that two values name in different ways would else be its own duplicate. */
export function distinctPaths(paths: readonly string[]): string[] {
  const firsts = new Map<string, string>();
  for (const path of paths) if (!firsts.has(resolve(path))) firsts.set(resolve(path), path);
  return [...firsts.values()];
}
