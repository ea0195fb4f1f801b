// Lines a second through `secant stream` with default settings, less its start-up, which is its time on 20,000 lines.
//
//   node bench/kafka/throughput.js [--rules=FILE]... [--log=FILE] [--lines=5000000] [--runs=3] [--peer=FILE.java]
//
// A log that is too short is repeated. The peer is a Kafka Streams job that is run as `java FILE BROKERS TOPIC APP`,
// writes the texts of the first rule file's alerts to APP.actions, and exits at the end of its input.
// Further operands, after `--`, are flags for Secant.
import fs from 'node:fs';
import { basename } from 'node:path';
import { parseArgs } from 'node:util';
import { classPath } from '../../scripts/kafka.js';
import { createTopic } from '../../scripts/kafka-clients.js';
import { BRUTE_FORCE, grouped, runBench, sshLine } from './harness.js';

const START_UP_LINES = 20_000;
const PARTITIONS = 4;

const { values, positionals: flags } = parseArgs({
  allowPositionals: true,
  options: {
    rules: { type: 'string', multiple: true },
    log: { type: 'string' },
    lines: { type: 'string', default: '5000000' },
    runs: { type: 'string', default: '3' },
    peer: { type: 'string' },
  },
});

/** Lines must be asked for in order. The file may be larger than a string can be. */
function linesOf(path) {
  const file = fs.readFileSync(path);
  let at = 0;
  return (i) => {
    if (i === 0 || at >= file.length) at = 0;
    const found = file.indexOf(10, at);
    const end = found < 0 ? file.length : found;
    const line = file.toString('latin1', at, end);
    at = end + 1;
    return line;
  };
}

const median = (runs) => runs.toSorted((a, b) => a.seconds - b.seconds)[Math.floor((runs.length - 1) / 2)];

await runBench(async (bench) => {
  const lines = Number(values.lines);
  const lineAt = values.log ? linesOf(values.log) : sshLine;
  const small = await bench.topic(PARTITIONS, START_UP_LINES, lineAt);
  const large = await bench.topic(PARTITIONS, lines, lineAt);

  const secant = (rules) => ({
    name: `secant, ${basename(rules)}`,
    start: (app, topic) => bench.secant(app, rules, topic, ['--from-beginning', '--until-end', ...flags]),
    textOf: (value) => JSON.parse(value).text,
  });
  const contenders = (values.rules ?? [bench.file('brute-force.sec', BRUTE_FORCE)]).map(secant);
  if (values.peer) {
    const jars = await classPath();
    const start = async (app, topic) => {
      await createTopic(bench.brokers, `${app}.actions`, { partitions: PARTITIONS });
      return bench.start('java', ['-cp', jars, values.peer, bench.brokers, topic, app]);
    };
    contenders.splice(1, 0, { name: basename(values.peer), start, textOf: (value) => value, isPeer: true });
  }

  const results = [];
  for (const { name, start, textOf, isPeer } of contenders) {
    const [shorts, longs] = [[], []];
    let app;
    for (let run = 0; run < Number(values.runs); run++) {
      shorts.push(await (await start(bench.name(), small)).exited);
      app = bench.name();
      longs.push(await (await start(app, large)).exited);
    }
    const [short, long] = [median(shorts), median(longs)];
    const alerts = (await bench.values(`${app}.actions`)).map(textOf).sort();
    if (isPeer && alerts.join('\n') !== results[0].alerts.join('\n')) throw new Error("the peer's alerts differ");
    results.push({ name, short, long, alerts, rate: (lines - START_UP_LINES) / (long.seconds - short.seconds) });
  }
  return results.map(({ name, short, long, alerts, rate }, i) => ({
    [`${grouped(lines)} lines`]: name,
    'lines a second': grouped(rate),
    ...(values.peer && { 'to the peer': i < 2 ? (rate / results[1].rate).toFixed(2) : '' }),
    'whole run, s': long.seconds.toFixed(2),
    'start-up, s': short.seconds.toFixed(2),
    'CPU less start-up, s': (long.cpuSeconds - short.cpuSeconds).toFixed(2),
    'peak MiB': grouped(long.peakMiB),
    alerts: grouped(alerts.length),
  }));
});
