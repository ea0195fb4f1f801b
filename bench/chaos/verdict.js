import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { consume } from '../../scripts/kafka-clients.js';
import { POD_ENV, SECANT } from './pods.js';

/** What one process raises from the same lines in a file. */
export async function expectedAlerts(rules, logFile) {
  const args = [SECANT, 'run', `--conf=${rules}`, `--input=${logFile}`, '--clock=event', '--notail', '--dry-run'];
  const { stdout } = await promisify(execFile)(process.execPath, args, {
    env: POD_ENV,
    maxBuffer: 2 ** 31,
    encoding: 'buffer',
  });
  const alerts = [];
  for (let at = 0, end = stdout.indexOf(10); end >= 0; at = end + 1, end = stdout.indexOf(10, at)) {
    alerts.push(JSON.parse(stdout.subarray(at, end)));
  }
  return alerts;
}

export async function committedRecords(brokers, topic) {
  return (await consume(brokers, topic)).map(({ value }) => JSON.parse(value));
}

// IDs and causes name a file's lines in one run and a topic's offsets in the other, so they are left out.
const contentOf = ({ time, rule, operation, action, text }) => JSON.stringify([time, rule, operation, action, text]);

function byOperation(alerts) {
  const sequences = new Map();
  for (const alert of alerts) {
    // A stateless rule runs wherever its line is read, so its alerts have an order only within an input partition.
    if (alert.text.startsWith('fault ')) continue;
    const key = `${alert.rule} ${alert.operation}`;
    sequences.set(key, `${sequences.get(key) ?? ''}${contentOf(alert)}`);
  }
  return sequences;
}

export function repeatedIds(records) {
  const seen = new Set();
  return records.filter(({ id }) => seen.size === seen.add(id).size).map(({ id }) => id);
}

/** `lost` and `extra` list alerts; `disordered` lists the operations whose alerts are not the same sequence. */
export function compareAlerts(expected, actual) {
  const balance = new Map();
  for (const content of expected.map(contentOf)) balance.set(content, (balance.get(content) ?? 0) + 1);
  for (const content of actual.map(contentOf)) balance.set(content, (balance.get(content) ?? 0) - 1);
  const surplus = (sign) => [...balance].flatMap(([content, count]) => Array(Math.max(sign * count, 0)).fill(content));
  const sequences = byOperation(actual);
  const disordered = [...byOperation(expected)].filter(([key, sequence]) => sequences.get(key) !== sequence);
  return { lost: surplus(1), extra: surplus(-1), disordered: disordered.map(([key]) => key) };
}
