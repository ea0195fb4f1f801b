// The memory that open operations take in one process, and the time from a start until they are restored.
//
//   node bench/kafka/restore.js [--operations=1000000] [-- FLAGS]
import { parseArgs } from 'node:util';
import { BRUTE_FORCE, grouped, runBench } from './harness.js';

const { values, positionals: flags } = parseArgs({
  allowPositionals: true,
  options: { operations: { type: 'string', default: '1000000' } },
});

const failure = (i) => `sshd[1]: Failed password for root from 10.${i >> 16}.${(i >> 8) & 255}.${i & 255} port 22 ssh2`;

await runBench(async (bench) => {
  const count = Number(values.operations);
  const topic = await bench.topic(4, count, failure);
  const [app, rules] = [bench.name(), bench.file('rules.sec', BRUTE_FORCE)];
  const first = await bench.secant(app, rules, topic, ['--from-beginning', '--until-end', ...flags]).exited;
  const second = bench.secant(app, rules, topic, ['--http=127.0.0.1:0', ...flags]);
  const seconds = await second.ready();
  const restored = await second.metric('secant_state_operations');
  if (restored !== count) throw new Error(`${count} operations were opened, and ${restored} were restored`);
  await second.stop();
  const row = (step, time, { peakMiB, cpuSeconds }) => ({
    step,
    seconds: time.toFixed(1),
    'CPU, s': cpuSeconds.toFixed(1),
    'peak MiB': grouped(peakMiB),
  });
  return [
    row(`open ${grouped(count)} operations`, first.seconds, first),
    row('start and restore them', seconds, second),
  ];
});
