import { isUtf8 } from 'node:buffer';
import { statSync } from 'node:fs';
import { SecantError } from '../base/errors.js';
import { Level, type Log } from '../base/log.js';
import type { Bytes } from '../base/text.js';
import { readTextFile } from '../base/text-file.js';
import { expandGlob } from '../source/glob.js';

export function matchesOf(glob: string): string[] {
  // A folder that is named outright stays in, so that reading it tells the user what is wrong.
  return expandGlob(glob).filter((path) => path === glob || !statSync(path, { throwIfNoEntry: false })?.isDirectory());
}

/** The files that the patterns name now, in the order in which their rules are tried. */
export function findRuleFiles(globs: readonly string[], log?: Log): string[] {
  if (globs.length === 0) throw new SecantError('usage', 'no rule file is named; give one with --conf=FILE');
  const found = globs.map(matchesOf);
  const paths = [...new Set(found.flat())];
  if (paths.length === 0) throw new SecantError('rules', `no rule file matches ${globs.join(' or ')}`);
  for (const [i, glob] of globs.entries()) {
    if (found[i]?.length === 0) log?.(Level.warning, `no rule file matches ${glob}`);
  }
  return paths;
}

/** `encoding` is the code page of rule files that are not Unicode. `log` hears of what looks like a mistake. */
export function readRuleSources(
  globs: readonly string[],
  options: { readonly encoding?: string | undefined; readonly log?: Log } = {},
): { path: string; text: Bytes }[] {
  return findRuleFiles(globs, options.log).map((path) => {
    const text = readTextFile(path, 'rules', options.encoding);
    const notUtf8 = text.split('\n').findIndex((line) => !/^\s*(?:#|rem\s*=)/.test(line) && isLegacyText(line));
    if (notUtf8 >= 0)
      options.log?.(
        Level.warning,
        `${path}:${notUtf8 + 1}: this is not UTF-8, so it matches only a log in the same code page`,
      );
    return { path, text };
  });
}

function isLegacyText(line: Bytes): boolean {
  return /[\x80-\xff]/.test(line) && !isUtf8(Buffer.from(line, 'latin1'));
}
