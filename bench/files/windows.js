// `npm run bench -- --windows`: what an event costs with 100,000 others in its window, beside 100, with state on disk.
import { appendFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { measure, median, printTable, SECANT } from './measure.js';

const EVENTS = 1_000_000;
const SIZES = [100, 100_000];

const aggregate = (when) => `type=Aggregate\nwhere=has(ms)\nwhen=${when}`;
/** None of them ever acts, so every event stays for the whole window. */
const RULES = {
  'count and ratio': aggregate('count(status >= 500) > count()'),
  'sum and avg': aggregate('sum(ms) < 0 || avg(ms) < 0'),
  distinct: aggregate('distinct(user) < 0'),
  'min, max and percentile': aggregate('min(ms) > max(ms) || percentile(ms, 99) < 0'),
  Sequence: 'type=Sequence3\nwhere=status == 200\nthresh=5\nwhere2=status == 500\nwhere3=status == 404',
  SingleWithThreshold: `type=SingleWithThreshold\nwhere=has(ms)\nthresh=${EVENTS}`,
};

/** One event a second, so that no two share an entry, with values that seldom repeat. */
function writeLog(path) {
  writeFileSync(path, '');
  const lineAt = (n) => {
    const mixed = Math.imul(n + 1, 0x9e3779b1) >>> 0;
    const time = new Date(Date.UTC(2025, 0, 1, 0, 0, n)).toISOString();
    return `${JSON.stringify({ time, service: 'pay', status: n % 10 ? 200 : 500, user: `u${mixed}`, ms: mixed / 1e6 })}\n`;
  };
  for (let from = 0; from < EVENTS; from += 10_000)
    appendFileSync(path, Array.from({ length: 10_000 }, (_, n) => lineAt(from + n)).join(''));
}

export async function reportWindows(folder, rounds) {
  writeLog(join(folder, 'events.log'));
  const flags = ['--conf=window.sec', '--input=events.log', '--format=json', '--clock=event', '--notail'];
  const rows = [];
  for (const [name, rule] of Object.entries(RULES)) {
    const costs = [];
    for (const size of SIZES) {
      writeFileSync(join(folder, 'window.sec'), `${rule}\ndesc=$+{service}\naction=write - %s\nwindow=${size - 1}\n`);
      const { seconds } = await median(rounds, () => {
        rmSync(join(folder, 'state'), { recursive: true, force: true });
        return measure([...SECANT, ...flags, '--state-dir=state'], folder);
      });
      costs.push((seconds * 1e6) / EVENTS);
    }
    rows.push([name, ...costs.map((cost) => cost.toFixed(1)), (costs[1] / costs[0]).toFixed(2)]);
  }
  printTable(['rule', 'µs an event, 100 in the window', '100,000 in the window', 'times'], rows);
}
