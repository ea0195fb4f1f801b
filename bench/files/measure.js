import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const SECANT = [process.execPath, fileURLToPath(new URL('../../bin/secant.js', import.meta.url))];

function peakMegabytes(pid) {
  try {
    return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0) / 1024;
  } catch {
    return 0;
  }
}

/** Of all its threads. Linux counts in hundredths of a second. */
function cpuSecondsOf(pid) {
  try {
    const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ').slice(11);
    return (Number(user) + Number(system)) / 100;
  } catch {
    return 0;
  }
}

/** Runs a command to its end. Gives its wall time, its CPU time, its peak memory, and a hash of its sorted output. */
export async function measure([program, ...args], cwd) {
  const began = performance.now();
  const child = spawn(program, args, { cwd, stdio: ['ignore', 'pipe', 'inherit'] });
  const chunks = [];
  let megabytes = 0;
  let cpuSeconds = 0;
  const watch = setInterval(() => {
    megabytes = Math.max(megabytes, peakMegabytes(child.pid));
    cpuSeconds = Math.max(cpuSeconds, cpuSecondsOf(child.pid));
  }, 50);
  child.stdout.on('data', (chunk) => chunks.push(chunk));
  const [status] = await once(child, 'close').finally(() => clearInterval(watch));
  const seconds = (performance.now() - began) / 1000;
  if (status !== 0) throw new Error(`${program} ${args.join(' ')} ended with status ${status}`);
  const lines = Buffer.concat(chunks).toString('latin1').split('\n').sort();
  return {
    seconds,
    cpuSeconds,
    megabytes,
    alerts: lines.length - 1,
    output: createHash('sha256').update(lines.join('\n')).digest('hex'),
  };
}

export async function median(rounds, run) {
  const results = [];
  for (let round = 0; round < rounds; round++) results.push(await run());
  return results.sort((a, b) => a.seconds - b.seconds)[rounds >> 1];
}

export function printTable(heads, rows) {
  for (const row of [heads, heads.map(() => '---'), ...rows]) console.log(`| ${row.join(' | ')} |`);
  console.log();
}
