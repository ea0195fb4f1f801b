// npm run bench -- [NAME...] [--from=FOLDER] [--scale=N] [--rounds=N] [--sec-seconds=N] [--costs | --lists | --windows]
// npm run bench -- --sigma=FOLDER [--events=FILE]
// Runs Secant beside the installed `sec`, checks that they print the same, and gives lines a second, whole process.
// --from takes NAME.sec and NAME.log from a folder, in place of the built-in workloads.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { reportCosts } from './files/costs.js';
import { reportLists } from './files/lists.js';
import { measure, median, printTable, SECANT } from './files/measure.js';
import { reportSigma } from './files/sigma.js';
import { reportWindows } from './files/windows.js';
import { WORKLOADS, writeWorkload } from './files/workloads.js';

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    from: { type: 'string' },
    scale: { type: 'string', default: '1' },
    rounds: { type: 'string', default: '5' },
    'sec-seconds': { type: 'string', default: '20' },
    costs: { type: 'boolean' },
    lists: { type: 'boolean' },
    windows: { type: 'boolean' },
    sigma: { type: 'string' },
    events: { type: 'string' },
  },
});
const scratch = mkdtempSync(join(tmpdir(), 'secant-bench-'));
const folder = resolve(options.from ?? scratch);
const rounds = Number(options.rounds);
const flags = (conf, log) => [`--conf=${conf}`, `--input=${log}`, '--notail'];
const whole = (number) => Math.round(number).toLocaleString('en');
const times = (ratio) => (ratio < 20 ? ratio.toFixed(1) : whole(ratio));

/** SEC would need minutes for some logs, so it gets as many of the first lines as it can read in its time. */
async function rateOfSec(name, conf, lines) {
  const head = join(scratch, 'head.log');
  let result;
  let count = Math.min(lines.length, 4000);
  for (let attempt = 0; ; attempt++) {
    writeFileSync(head, `${lines.slice(0, count).join('\n')}\n`, 'latin1');
    result = await measure(['sec', ...flags(conf, head)], folder);
    const fits = Math.min(lines.length, Math.floor((count * Number(options['sec-seconds'])) / result.seconds));
    if (attempt > 0 || fits <= count) break;
    count = fits;
  }
  const ours = await measure([...SECANT, ...flags(`${name}.sec`, head)], folder);
  if (ours.output !== result.output)
    throw new Error(`${conf}: sec printed ${result.alerts} lines and Secant ${ours.alerts}, and they differ`);
  return count / result.seconds;
}

async function compare(name, hasSec) {
  if (!options.from) writeWorkload(folder, name, Number(options.scale));
  const lines = readFileSync(join(folder, `${name}.log`), 'latin1')
    .split('\n')
    .slice(0, -1);
  const ours = await median(rounds, () => measure([...SECANT, ...flags(`${name}.sec`, `${name}.log`)], folder));
  const rate = lines.length / ours.seconds;
  const hasTree = readdirSync(folder).some((file) => file.startsWith(`${name}.tree.`));
  const rows = [];
  for (const [label, conf] of [
    [name, `${name}.sec`],
    ...(hasTree ? [[`${name}, with \`sec\` on a Jump tree`, `${name}.tree.*.sec`]] : []),
  ]) {
    const theirs = hasSec ? await rateOfSec(name, conf, lines) : undefined;
    rows.push([
      label,
      whole(lines.length),
      theirs ? whole(theirs) : '-',
      whole(rate),
      theirs ? times(rate / theirs) : '-',
    ]);
  }
  return rows;
}

try {
  console.log(`${cpus().length} x ${cpus()[0]?.model}, Node ${process.version}\n`);
  if (options.costs) await reportCosts(scratch, rounds);
  else if (options.lists) await reportLists(scratch, rounds);
  else if (options.sigma) await reportSigma(scratch, rounds, options.sigma, options.events);
  else if (options.windows) await reportWindows(scratch, rounds);
  else {
    const hasSec = spawnSync('sec', ['--version']).status === 0;
    if (!hasSec) console.error('sec is not installed, so there is nothing to compare with');
    const known = options.from
      ? readdirSync(folder).flatMap((file) => /^([^.]+)\.sec$/.exec(file)?.[1] ?? [])
      : Object.keys(WORKLOADS);
    const unknown = positionals.find((name) => !known.includes(name));
    if (unknown) throw new Error(`there is no workload '${unknown}'; there are: ${known.join(', ')}`);
    const rows = [];
    for (const name of positionals.length > 0 ? positionals : known) rows.push(...(await compare(name, hasSec)));
    printTable(['workload', 'lines', '`sec`, lines/s', 'Secant, lines/s', 'times `sec`'], rows);
  }
} catch (error) {
  console.error(`bench: ${error.message}`);
  process.exitCode = 1;
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
