// The CPU that one process uses on a quiet topic, while it keeps time for its open operations.
//
//   node bench/kafka/idle.js [--seconds=30] [-- FLAGS]
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { BRUTE_FORCE, grouped, runBench } from './harness.js';

const SETTLING_MS = 12_000;

const { values, positionals: flags } = parseArgs({
  allowPositionals: true,
  options: { seconds: { type: 'string', default: '30' } },
});

await runBench(async (bench) => {
  const seconds = Number(values.seconds);
  const topic = await bench.topic(4, 200_000);
  const rules = bench.file('rules.sec', BRUTE_FORCE);
  const pod = bench.secant(bench.name(), rules, topic, ['--from-beginning', '--http=127.0.0.1:0', ...flags]);
  await pod.ready();
  await sleep(SETTLING_MS);
  const before = pod.sample().cpuSeconds;
  await sleep(seconds * 1000);
  const used = pod.sample().cpuSeconds - before;
  const operations = grouped(await pod.metric('secant_state_operations'));
  await pod.stop();
  return [
    { 'idle for, s': seconds, 'open operations': operations, '% of a core': ((used / seconds) * 100).toFixed(2) },
  ];
});
