// npm run sigma:public -- FOLDER... [--events=FILE [--expected=FILE]] [--list=NAME=FILE] [--sigma-pipeline=FILE]
// Loads the Sigma rules in the folders, and runs them on a file of JSON events, one to a line. Line N of the expected
// file is a JSON list of the IDs of the rules that match event N. It fails if a rule is refused, or a match differs.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { checkWithEmptyLists, secant } from './sigma-check.js';

const USAGE =
  'npm run sigma:public -- FOLDER... [--events=FILE [--expected=FILE]] [--list=NAME=FILE] [--sigma-pipeline=FILE]';
const MOST_SHOWN = 50;
const linesOf = (text) => text.split(/\r?\n/).flatMap((line, index) => (line.trim() ? [[index + 1, line]] : []));
const matchOf = (line, rule) => `line ${line}: ${rule}`;

function matchesOn(events, flags) {
  const run = ['run', ...flags, '--format=json', '--dry-run', '--notail', `--input=${resolve(events)}`];
  const { output, messages } = secant(run);
  process.stderr.write(messages);
  return linesOf(output).map(([, text]) => {
    const { cause, rule } = JSON.parse(text);
    return matchOf(cause?.line, rule);
  });
}

function differencesFrom(path, found) {
  const lines = linesOf(readFileSync(path, 'utf8'));
  const wanted = new Set(lines.flatMap(([line, text]) => JSON.parse(text).map((rule) => matchOf(line, rule))));
  const surplus = found.filter((match) => !wanted.delete(match));
  return [...[...wanted].map((match) => `missing, ${match}`), ...surplus.map((match) => `not expected, ${match}`)];
}

function main(scratch) {
  const repeatable = { type: 'string', multiple: true, default: [] };
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      events: { type: 'string' },
      expected: { type: 'string' },
      list: repeatable,
      'sigma-pipeline': repeatable,
    },
  });
  if (positionals.length === 0 || (values.expected && !values.events)) throw new Error(`usage: ${USAGE}`);
  const given = Object.entries({ sigma: positionals, list: values.list, 'sigma-pipeline': values['sigma-pipeline'] });
  const own = given.flatMap(([flag, all]) => all.map((value) => `--${flag}=${value}`));
  const { files, rules, errors, diagnostics, flags, placeholders } = checkWithEmptyLists(own, scratch);
  for (const { severity, file, line, message } of diagnostics) console.log(`${file}:${line}: ${severity}: ${message}`);
  if (placeholders.length > 0) console.log(`placeholders that were given an empty list: ${placeholders.join(', ')}`);
  console.log(`${rules} rules loaded from ${files} files, with ${errors} errors`);
  if (!values.events) return errors === 0;
  const found = matchesOn(values.events, flags);
  console.log(`${found.length} matches`);
  if (!values.expected) return errors === 0;
  const differences = differencesFrom(values.expected, found);
  for (const difference of differences.slice(0, MOST_SHOWN)) console.log(difference);
  console.log(`${differences.length} differences from ${values.expected}`);
  return errors + differences.length === 0;
}

// npm runs a script in the package's folder, and the paths are the user's.
process.chdir(process.env.INIT_CWD ?? '.');
const scratch = mkdtempSync(join(tmpdir(), 'secant-sigma-'));
try {
  if (!main(scratch)) process.exitCode = 1;
} catch (error) {
  console.error(error.message);
  process.exitCode = 2;
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
