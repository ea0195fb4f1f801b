import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';

const FOLDERS = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin'];

function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

export function findProgram(name) {
  return FOLDERS.map((folder) => join(folder, name)).find(isExecutable);
}

/** For `describe.skipIf(lacks('the SQL outputs', 'psql'))`. Under CI=true nothing may be left out. */
export function lacks(what, ...programs) {
  const missing = programs.filter((name) => !findProgram(name));
  if (missing.length === 0) return false;
  const message = `${missing.join(', ')} not found`;
  if (process.env.CI === 'true') throw new Error(`cannot test ${what}: ${message}`);
  process.stderr.write(`Left out: the tests of ${what} (${message}).\n`);
  return true;
}
