// Breaks a running application in every way that it must survive, and checks its alerts. See docs/chaos.md.
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { KAFKA_VERSION, obstacle } from '../../scripts/kafka.js';
import { kcatObstacle } from '../../scripts/kafka-clients.js';
import { FAULTS } from './faults.js';
import { runChaos } from './run.js';

const USAGE = `npm run chaos -- [--seed=1] [--events=1000000] [--faults=50] [--nodes=3] [--kinds=KIND,...]
kinds: ${Object.keys(FAULTS).join(', ')}`;
const PROBLEMS = {
  lost: 'alerts lost',
  extra: 'alerts doubled or wrong',
  disordered: 'operations whose alerts differ in order',
  repeatedIds: 'repeated record IDs',
  deadLetters: 'dead letters',
};

function readOptions() {
  const numbers = { seed: 1, events: 1_000_000, faults: 50, nodes: 3 };
  const texts = Object.fromEntries([...Object.keys(numbers), 'kinds'].map((name) => [name, { type: 'string' }]));
  const { values } = parseArgs({ options: { ...texts, help: { type: 'boolean' } } });
  for (const name of Object.keys(numbers).filter((name) => values[name] !== undefined)) {
    if (!/^[1-9]\d*$/.test(values[name])) throw new Error(`--${name} needs a positive whole number`);
    numbers[name] = Number(values[name]);
  }
  const possible = Object.keys(FAULTS).filter((kind) => (FAULTS[kind].nodes ?? 1) <= numbers.nodes);
  const kinds = values.kinds?.split(',') ?? possible;
  const wrong = kinds.find((kind) => !possible.includes(kind));
  if (wrong !== undefined) throw new Error(`--kinds: '${wrong}' is not one of ${possible.join(', ')}`);
  return { ...numbers, kinds, help: values.help };
}

function tables({ seed, nodes }, result, seconds) {
  const count = (number) => number.toLocaleString('en-US');
  const faultRows = Object.entries(FAULTS).flatMap(([kind, { title }]) => {
    const times = result.recoveries.filter((one) => one.kind === kind).map((one) => one.seconds);
    if (times.length === 0) return [];
    times.sort((a, b) => a - b);
    const median = (times[(times.length - 1) >> 1] + times[times.length >> 1]) / 2;
    return `| ${title} | ${times.length} | ${median.toFixed(1)} s | ${times.at(-1).toFixed(1)} s |`;
  });
  return [
    `Seed ${seed}: ${result.recoveries.length} faults over ${count(result.events)} events, in ${Math.round(seconds)} s.`,
    `Kafka ${KAFKA_VERSION} (brokers: ${nodes}) and Node ${process.versions.node}, all on ${availableParallelism()} cores (${cpus()[0].model}).`,
    '',
    '| check | count |',
    '| --- | --- |',
    `| alerts from one process on a file | ${count(result.expected)} |`,
    `| alerts that kcat reads as committed | ${count(result.committed)} |`,
    `| alerts in aborted transactions, which it does not see | ${count(result.aborted)} |`,
    ...Object.entries(PROBLEMS).map(([name, title]) => `| ${title} | ${count(result.problems[name].length)} |`),
    '',
    '| fault | times | at work again: median | worst |',
    '| --- | --- | --- | --- |',
    ...faultRows,
  ].join('\n');
}

async function main() {
  const options = readOptions();
  if (options.help) return console.log(USAGE);
  const reason = obstacle() ?? kcatObstacle();
  if (reason) throw new Error(reason);
  const interrupt = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => interrupt.abort());
  const startedAt = performance.now();
  console.error('Starting Kafka and two pods');
  const result = await runChaos({ ...options, report: console.error, signal: interrupt.signal });
  console.log(tables(options, result, (performance.now() - startedAt) / 1000));
  if (!result.folder) return;
  for (const [name, title] of Object.entries(PROBLEMS)) {
    for (const example of result.problems[name].slice(0, 5)) console.error(`${title}: ${example}`);
  }
  throw new Error(`the alerts differ; the input and the logs are in ${result.folder}`);
}

main().catch((error) => {
  console.error(`chaos: ${error.message}`);
  process.exitCode = 1;
});
