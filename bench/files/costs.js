// `npm run bench -- --costs`: how time and memory grow with the input, and what metrics and idling cost.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { measure, median, printTable, SECANT } from './measure.js';
import { writeWorkload } from './workloads.js';

const IDLE_SECONDS = 20;
const TICKS_A_SECOND = 100;
const replay = (name, ...flags) => [...SECANT, `--conf=${name}.sec`, `--input=${name}.log`, '--notail', ...flags];

function cpuSeconds(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  return (Number(fields[11]) + Number(fields[12])) / TICKS_A_SECOND;
}

async function idleShare(folder) {
  const rule = (pattern, action) => `type=Single\nptype=RegExp\npattern=${pattern}\ndesc=d\naction=${action}\n`;
  writeFileSync(
    join(folder, 'idle.sec'),
    `${rule('^make (\\d+)', 'create C_$1 86400 (write - over)')}\n${rule('^done', 'write - ready')}`,
  );
  writeFileSync(join(folder, 'idle.log'), `${Array.from({ length: 100_000 }, (_, n) => `make ${n}\n`).join('')}done\n`);
  const [program, ...args] = [...SECANT, '--conf=idle.sec', '--input=idle.log', '--fromstart'];
  const child = spawn(program, args, { cwd: folder, stdio: ['ignore', 'pipe', 'inherit'] });
  await once(child.stdout, 'data');
  await sleep(2000);
  const before = cpuSeconds(child.pid);
  await sleep(IDLE_SECONDS * 1000);
  const used = cpuSeconds(child.pid) - before;
  child.kill();
  await once(child, 'close');
  return used / IDLE_SECONDS;
}

export async function reportCosts(folder, rounds) {
  const results = [];
  for (const scale of [1, 10]) {
    writeWorkload(folder, 'wide', scale);
    const plain = await median(rounds, () => measure(replay('wide'), folder));
    const watched = await median(rounds, () => measure(replay('wide', '--http=127.0.0.1:0'), folder));
    results.push({ plain, watched });
  }
  const [small, large] = results;
  // Differences between the two sizes leave out start-up, which is longer with a metrics server.
  const metrics = (large.watched.seconds - small.watched.seconds) / (large.plain.seconds - small.plain.seconds) - 1;
  printTable(
    ['what', 'result'],
    [
      ['time for ten times the lines of wide', `${(large.plain.seconds / small.plain.seconds).toFixed(1)} times`],
      [
        'peak memory, before and after',
        `${small.plain.megabytes.toFixed(0)} MB, ${large.plain.megabytes.toFixed(0)} MB`,
      ],
      ['added time a line with per-rule metrics (`--http`)', `${(100 * metrics).toFixed(1)}%`],
      ['idle, with 100,000 contexts', `${(100 * (await idleShare(folder))).toFixed(2)}% of a core`],
    ],
  );
}
