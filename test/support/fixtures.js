import { cpSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { makeFolder } from './secant.js';

/** An action record, less the fields that releases 0.1 and 0.2 did not write. */
export const withoutLabels = ({ labels: _, status: __, ...record }) => record;

/** One folder of test/fixtures, which holds what a release left behind. */
export function fixturesOf(name) {
  const folder = fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url));
  const read = (file, encoding = 'utf8') => readFileSync(`${folder}/${file}`, encoding);
  return {
    read,
    json: (file) => JSON.parse(read(file)),
    /** Gives a copy that lasts for the running test. */
    copy() {
      const copy = makeFolder();
      cpSync(folder, copy, { recursive: true });
      return copy;
    },
  };
}
