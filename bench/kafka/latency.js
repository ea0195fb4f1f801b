// The time from a line's hand-over to its producer until a read-committed client has its action record.
//
//   node bench/kafka/latency.js --rate=LINES_A_SECOND [--seconds=20] [--warm-up=60] [--quiet-partitions=0] [-- FLAGS]
//
// Give half the rate that throughput.js measured. The probes pass through both stages, among the other lines.
// The warm-up is for the broker, whose JVM spends most of a core on compiling at first.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { BRUTE_FORCE, grouped, runBench, sshLine } from './harness.js';

const PARTITIONS = 4;
const STEP_MS = 10;
const PROBE = `type=SingleWithSuppress
ptype=RegExp
pattern=^probe (\\d+) (\\d+)
desc=probe $1 $2
action=write - %s
window=1
`;

const { values, positionals: flags } = parseArgs({
  allowPositionals: true,
  options: {
    rate: { type: 'string', default: '400000' },
    seconds: { type: 'string', default: '20' },
    'warm-up': { type: 'string', default: '60' },
    'quiet-partitions': { type: 'string', default: '0' },
  },
});

await runBench(async (bench) => {
  const [rate, seconds] = [Number(values.rate), Number(values.seconds)];
  const topic = await bench.topic(PARTITIONS + Number(values['quiet-partitions']));
  const app = bench.name();
  const pod = bench.secant(app, bench.file('rules.sec', `${BRUTE_FORCE}\n${PROBE}`), topic, [
    '--http=127.0.0.1:0',
    ...flags,
  ]);
  await pod.ready();

  const kcat = (args, stdio) => spawn('kcat', ['-b', bench.brokers, ...args], { stdio });
  const reading = ['-C', '-t', `${app}.actions`, '-o', 'beginning', '-u', '-q', '-X', 'isolation.level=read_committed'];
  const reader = kcat([...reading, '-X', 'fetch.wait.max.ms=20'], ['ignore', 'pipe', 'inherit']);
  const writers = Array.from({ length: PARTITIONS }, (_, partition) =>
    kcat(['-P', '-t', topic, '-p', String(partition), '-X', 'linger.ms=10'], ['pipe', 'ignore', 'inherit']),
  );
  try {
    const started = Date.now();
    const measuredFrom = started + Number(values['warm-up']) * 1000;
    const delays = [];
    createInterface({ input: reader.stdout }).on('line', (line) => {
      const sent = Number(/"text":"probe \d+ (\d+)/.exec(line)?.[1]);
      if (sent >= measuredFrom) delays.push(Date.now() - sent);
    });

    // The blocks are made beforehand, so that making lines takes no CPU from what is measured.
    const blockLines = Math.ceil((rate * STEP_MS) / 1000 / PARTITIONS);
    const blockAt = (block) => Array.from({ length: blockLines }, (_, i) => `${sshLine(block * blockLines + i)}\n`);
    const blocks = Array.from({ length: 400 }, (_, block) => Buffer.from(blockAt(block).join('')));
    let [probes, count] = [0, 0];
    for (let due = Date.now(); due < measuredFrom + seconds * 1000; due += STEP_MS) {
      if (due > Date.now()) await sleep(due - Date.now());
      for (const { stdin } of writers) {
        const now = Date.now();
        if (now >= measuredFrom) probes++;
        stdin.write(`probe ${count} ${now}\n`);
        if (!stdin.write(blocks[count++ % blocks.length])) await once(stdin, 'drain');
      }
    }
    const reached = (count * (blockLines + 1)) / ((Date.now() - started) / 1000);
    for (const { stdin } of writers) stdin.end();
    for (const limit = Date.now() + 120_000; delays.length < probes && Date.now() < limit; ) await sleep(100);
    if (delays.length !== probes) throw new Error(`${probes} probes were sent, and ${delays.length} came back`);

    delays.sort((a, b) => a - b);
    const share = (part) => delays[Math.ceil(part * delays.length) - 1];
    const late = await pod.metric('secant_late_events_total');
    const cpu = Math.round(((await pod.stop()).cpuSeconds / pod.seconds) * 100);
    const times = { 'median, ms': share(0.5), '90%, ms': share(0.9), '99%, ms': share(0.99), 'most, ms': share(1) };
    return [
      {
        'lines a second': grouped(reached),
        probes: grouped(probes),
        ...times,
        'late events': grouped(late),
        '% of a core': cpu,
      },
    ];
  } finally {
    for (const child of [reader, ...writers]) child.kill();
  }
});
