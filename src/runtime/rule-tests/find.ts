import { readdirSync, statSync } from 'node:fs';
import { join, normalize } from 'node:path';
import { SecantError } from '../../base/errors.js';
import { reasonOf } from '../../base/system-error.js';
import { expandGlob } from '../../source/glob.js';

const TEST_FILE = /\.test\.ya?ml$/i;

/** Links to folders are not followed, and hidden names are left out: a mounted ConfigMap has each file twice. */
function search(folder: string): string[] {
  const entries = readdirSync(folder, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1));
  return entries.flatMap((entry) => {
    if (entry.name.startsWith('.') || entry.name === 'node_modules') return [];
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return search(path);
    return TEST_FILE.test(entry.name) ? [path] : [];
  });
}

function filesOf(path: string): string[] {
  try {
    if (statSync(path).isDirectory()) return search(path);
  } catch (cause) {
    throw new SecantError('input', `cannot read ${path}: ${reasonOf(cause)}`, { cause });
  }
  if (/\.ya?ml$/i.test(path)) return [normalize(path)];
  throw new SecantError('usage', `${path} is no test file; name a NAME.test.yaml or its folder`);
}

/** Throws if an operand gives no test file, since a wrong path must not pass for success. */
export function findTestFiles(operands: readonly string[]): string[] {
  const found = operands.flatMap((operand) => {
    const isPath = statSync(operand, { throwIfNoEntry: false }) !== undefined;
    const files = (isPath ? [operand] : expandGlob(operand)).flatMap(filesOf);
    if (files.length === 0) throw new SecantError('input', `found no *.test.yaml file in ${operand}`);
    return files;
  });
  return [...new Set(found)];
}
