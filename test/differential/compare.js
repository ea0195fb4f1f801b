import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findProgram } from '../support/needs.js';

const ORACLE = fileURLToPath(new URL('../support/sec-oracle.pl', import.meta.url));
const SECANT = fileURLToPath(new URL('../../bin/secant.js', import.meta.url));
/** Perl's hash seed decides the order of SEC's timers within a second. */
const HASH_SEEDS = Array.from({ length: 12 }, (_, i) => String(1 + 7919 * i));

/** Marks each input line in the output, so that its actions can be told from those of the timers. */
const MARKER = {
  name: 'marker.sec',
  text: 'type=Single\nptype=RegExp\npattern=^20\\d\\d-\ndesc=line\naction=write - %u LINE\n',
};

function run(command, args, folder, log, env = {}) {
  const { status, stdout, stderr } = spawnSync(command, args, {
    cwd: folder,
    input: Buffer.from(`${log.join('\n')}\n`, 'latin1'),
    env: { ...process.env, TZ: 'UTC', ...env },
    timeout: 60_000,
    maxBuffer: 2 ** 28,
  });
  return status === 0 ? inFixedOrder(stdout.toString('latin1')) : [`exit ${status}: ${stderr}`];
}

/** Keeps the order of what an input line causes, and sorts what the timers write. */
function inFixedOrder(output) {
  const lines = [];
  let timed = [];
  let second;
  for (const line of output.split('\n').slice(0, -1)) {
    const [, time, marker] = /^(\d{10}) (LINE$)?/.exec(line) ?? [];
    if (marker) {
      lines.push(...timed.sort());
      timed = [];
      second = time;
    }
    if (timed.length === 0 && (time ?? second) === second) lines.push(line);
    else timed.push(line);
  }
  return [...lines, ...timed.sort()];
}

function firstDifference(a, b) {
  const index = a.findIndex((line, i) => line !== b[i]);
  return index >= 0 ? index : a.length < b.length ? a.length : Infinity;
}

/**
 * Runs SEC and Secant on the same rules and log. `difference` shows the first place where they part, unless SEC's own
 * output from there on depends on the order of its timers. `compared` is the number of lines that agree.
 */
export function compareWithSec({ files, log, flags = [] }) {
  const folder = mkdtempSync(join(tmpdir(), 'secant-differential-'));
  try {
    const args = [...flags];
    for (const { name, text } of [MARKER, ...files]) {
      writeFileSync(join(folder, name), text, 'latin1');
      args.push(`--conf=${name}`);
    }
    const runSec = (seed) => run('perl', [ORACLE, findProgram('sec'), ...args], folder, log, { PERL_HASH_SEED: seed });
    const secant = run(process.execPath, [SECANT, ...args, '--input=-', '--notail', '--clock=event'], folder, log);
    const sec = runSec(HASH_SEEDS[0]);
    const at = firstDifference(sec, secant);
    if (at === Infinity) return { compared: sec.length };
    if (HASH_SEEDS.slice(1).some((seed) => firstDifference(sec, runSec(seed)) <= at)) return { compared: at };
    const around = (lines) => lines.slice(Math.max(0, at - 2), at + 3);
    return { compared: at, difference: { sec: around(sec), secant: around(secant) } };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
