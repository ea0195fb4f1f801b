// Loads a set of Sigma rules with `secant check`, for the scripts that run other people's rules.
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const BIN = fileURLToPath(new URL('../bin/secant.js', import.meta.url));

/** Gives its standard output. `statuses` are the exit statuses that are no failure. */
export function secant(args, statuses = [0]) {
  const run = spawnSync(process.execPath, [BIN, ...args], { encoding: 'utf8', maxBuffer: Infinity });
  if (!statuses.includes(run.status) || (run.status !== 0 && !run.stdout)) throw new Error(run.stderr.trim());
  return { output: run.stdout, messages: run.stderr };
}

/** A placeholder that nothing fills gets an empty list, made in `scratch`. Gives the report, and the flags with those lists. */
export function checkWithEmptyLists(given, scratch) {
  const empty = join(scratch, 'empty.txt');
  writeFileSync(empty, '# no entries\n');
  const placeholders = new Set();
  // Only the first fault of each rule is reported, and a rule may have several placeholders.
  for (;;) {
    const flags = [...given, ...[...placeholders].map((name) => `--list=${name}=${empty}`)];
    const report = JSON.parse(secant(['check', '--json', ...flags], [0, 1]).output);
    const before = placeholders.size;
    for (const { code, message } of report.diagnostics) {
      if (code === 'sigma-placeholder') placeholders.add(/%(.+)%/.exec(message)[1]);
    }
    if (placeholders.size === before) return { ...report, flags, placeholders: [...placeholders] };
  }
}
