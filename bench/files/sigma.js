// `npm run bench -- --sigma=FOLDER [--events=FILE]`: what a set of Sigma rules costs to load, and its rate on JSON events.
import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { checkWithEmptyLists } from '../../scripts/sigma-check.js';
import { measure, median, printTable, SECANT } from './measure.js';

/** The index of a field is built for the first event that has it, and these fields have the most literals. */
const FIRST_EVENT = {
  Image: 'a',
  CommandLine: 'a',
  ParentImage: 'a',
  TargetFilename: 'a',
  TargetObject: 'a',
  Hashes: 'a',
};

export async function reportSigma(scratch, rounds, folder, events) {
  const { rules, errors, flags } = checkWithEmptyLists([`--sigma=${resolve(folder)}`], scratch);
  const run = (input) => {
    const command = [...SECANT, 'run', ...flags, '--format=json', '--notail', `--input=${resolve(input)}`];
    return median(rounds, () => measure(command, scratch));
  };
  const one = join(scratch, 'one.jsonl');
  writeFileSync(one, `${JSON.stringify(FIRST_EVENT)}\n`);
  const load = await run(one);
  const rows = [
    ['rules loaded, and errors', `${rules.toLocaleString('en')}, ${errors}`],
    [
      'from the start through one event',
      `${load.seconds.toFixed(1)} s, and ${load.cpuSeconds.toFixed(1)} s of CPU time`,
    ],
    ['peak memory', `${Math.round(load.megabytes)} MiB`],
  ];
  if (events) {
    const count = readFileSync(events, 'latin1').match(/[^\r\n]+/g)?.length ?? 0;
    const { cpuSeconds, alerts } = await run(events);
    const rate =
      cpuSeconds > load.cpuSeconds * 1.2
        ? Math.round(count / (cpuSeconds - load.cpuSeconds)).toLocaleString('en')
        : 'too few to tell';
    rows.push(
      ['events, and alerts', `${count.toLocaleString('en')}, ${alerts.toLocaleString('en')}`],
      ['events in a second of CPU time, once loaded', rate],
    );
  }
  printTable(['what', 'result'], rows);
}
