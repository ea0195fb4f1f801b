import { statSync } from 'node:fs';
import { SecantError } from '../base/errors.js';
import { Level, type Log } from '../base/log.js';
import type { Bytes } from '../base/text.js';
import { expandGlob } from '../source/glob.js';
import { readTextFile } from '../source/text-file.js';

/** The files that the patterns name now, in the order in which their rules are tried. */
export function findRuleFiles(globs: readonly string[], log?: Log): string[] {
  if (globs.length === 0) throw new SecantError('usage', 'no rule file is named; give one with --conf=FILE');
  const found = globs.map((glob) =>
    // A folder that is named outright stays in, so that reading it tells the user what is wrong.
    expandGlob(glob).filter((path) => path === glob || !statSync(path, { throwIfNoEntry: false })?.isDirectory()),
  );
  const paths = [...new Set(found.flat())];
  if (paths.length === 0) throw new SecantError('rules', `no rule file matches ${globs.join(' or ')}`);
  for (const [i, glob] of globs.entries()) {
    if (found[i]?.length === 0) log?.(Level.warning, `no rule file matches ${glob}`);
  }
  return paths;
}

/** `encoding` is the code page of rule files that are not Unicode. `log` hears of patterns that match nothing. */
export function readRuleSources(
  globs: readonly string[],
  options: { readonly encoding?: string | undefined; readonly log?: Log } = {},
): { path: string; text: Bytes }[] {
  return findRuleFiles(globs, options.log).map((path) => ({
    path,
    text: readTextFile(path, 'rules', options.encoding),
  }));
}
