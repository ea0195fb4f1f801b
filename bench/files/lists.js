// `npm run bench -- --lists`: what a list of a million entries costs, beside one of ten.
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { printTable } from './measure.js';

const EVENTS = 300_000;
const SIZES = [10, 1_000_000];

/** Spreads numbers over 32 bits, with no two alike. */
const scatter = (n) => Math.imul(n + 1, 0x9e3779b1) >>> 0;
const ipv4 = (bits) => [24, 16, 8, 0].map((shift) => (bits >>> shift) & 255).join('.');
const ipv6 = (bits) => `2001:db8:${(bits >>> 16).toString(16)}:${(bits & 0xffff).toString(16)}::`;
const user = (n) => `user-${scatter(n).toString(36).padStart(7, '0')}@example.com`;

/** `entry(n)` is a line of the list, and `value(n)` is found by it. */
const KINDS = {
  text: { entry: user, value: user },
  'IPv4 ranges': {
    entry: (n) => `${ipv4(scatter(n) & (-1 << (n % 9)))}/${32 - (n % 9)}`,
    value: (n) => ipv4(scatter(n)),
  },
  'IPv6 ranges': { entry: (n) => `${ipv6(scatter(n))}/${64 + 8 * (n % 7)}`, value: (n) => `${ipv6(scatter(n))}1` },
  'CSV of 3 columns': {
    header: 'user,team,site\n',
    entry: (n) => `${user(n)},team${n % 97},site${n % 7}`,
    value: user,
  },
};

function write(folder, { header = '', entry, value }, size) {
  const path = join(folder, header ? 'list.csv' : 'list.txt');
  writeFileSync(path, header + Array.from({ length: size }, (_, n) => `${entry(n)}\n`).join(''));
  // Half are in the list, from all over it, so that no cache helps the large one.
  const values = Array.from({ length: EVENTS }, (_, n) => value(n % 2 ? size + n : scatter(n) % size));
  writeFileSync(join(folder, 'values'), values.join('\n'));
  return path;
}

function measureList(path, folder, rounds) {
  const args = ['--expose-gc', fileURLToPath(new URL('list-process.js', import.meta.url)), path, 'values', rounds];
  const { status, stdout } = spawnSync(process.execPath, args, { cwd: folder, stdio: ['ignore', 'pipe', 'inherit'] });
  if (status !== 0) throw new Error(`measuring ${path} ended with status ${status}`);
  return JSON.parse(stdout);
}

export function reportLists(folder, rounds) {
  const rows = Object.entries(KINDS).map(([name, kind]) => {
    const [small, large] = SIZES.map((size) => measureList(write(folder, kind, size), folder, rounds));
    const both = (key) =>
      `${small[key].toFixed(0)}, ${large[key].toFixed(0)} (${(large[key] / small[key]).toFixed(1)} times)`;
    const memory = `${large.keptMegabytes.toFixed(0)}, ${large.peakMegabytes.toFixed(0)}`;
    return [name, both('eventNs'), both('testNs'), large.loadSeconds.toFixed(1), memory];
  });
  printTable(
    ['list', 'ns an event: ten, a million', 'ns for the test alone', 'seconds to load', 'MB kept, peak'],
    rows,
  );
}
