// What the Kafka benchmarks share. Each uses the brokers in KAFKA_BROKERS, or starts one of its own.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { cpus, tmpdir, totalmem } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { useKafka } from '../../scripts/kafka.js';
import { consume, createTopic, produce, withAdmin } from '../../scripts/kafka-clients.js';

const SECANT = fileURLToPath(new URL('../../bin/secant.js', import.meta.url));
const CLOCK_TICKS = 100;
const SLICE_LINES = 20_000;

export const BRUTE_FORCE = `type=SingleWithThreshold
ptype=RegExp
pattern=Failed password for .* from ([\\d.]+) port
desc=brute force from $1
action=write - %s
window=86400
thresh=5
`;

/** A line of an SSH server's log. One in four is a failure, and an address fails about fifty times. */
export function sshLine(i) {
  const host = Math.floor(i / 2000) * 10 + ((i >> 2) % 10);
  const address = `10.${(host >> 16) & 255}.${(host >> 8) & 255}.${host & 255}`;
  const message = [
    `Failed password for invalid user admin from ${address} port ${1024 + (i % 60_000)} ssh2`,
    `pam_unix(sshd:auth): authentication failure; logname= uid=0 euid=0 tty=ssh ruser= rhost=${address}`,
    `Received disconnect from ${address}: 11: Bye Bye [preauth]`,
    `Invalid user admin from ${address}`,
  ][i % 4];
  return `Dec 10 07:28:03 gateway sshd[${20_000 + (i % 9000)}]: ${message}`;
}

export function printTable(rows) {
  const table = [Object.keys(rows[0]), ...rows.map((row) => Object.values(row).map(String))];
  const widths = table[0].map((_, column) => Math.max(...table.map((row) => row[column].length)));
  const line = (cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  console.log([table[0], widths.map((width) => '-'.repeat(width)), ...table.slice(1)].map(line).join('\n'));
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
  console.log(`\n${cpus().length} cores of ${cpus()[0].model}, ${memory}, Node ${process.version}`);
}

export const grouped = (number) => Math.round(number).toLocaleString('en-US');

/** A child whose peak memory and CPU time are followed through /proc. */
class Watched {
  peakMiB = 0;
  cpuSeconds = 0;
  log = '';
  #started = performance.now();

  constructor(program, args) {
    this.child = spawn(program, args, { stdio: ['ignore', 'ignore', 'pipe'], env: { ...process.env, TZ: 'UTC' } });
    this.child.stderr.on('data', (text) => {
      this.log = (this.log + text).slice(-20_000);
    });
    const timer = setInterval(() => this.sample(), 50);
    this.exited = new Promise((resolve, reject) => {
      this.child.on('error', reject).on('close', (status, signal) => {
        clearInterval(timer);
        this.ended = true;
        this.seconds = (performance.now() - this.#started) / 1000;
        if (status === 0 || signal) resolve(this);
        else reject(new Error(`${program} ended with status ${status}:\n${this.log}`));
      });
    });
  }

  sample() {
    try {
      const status = fs.readFileSync(`/proc/${this.child.pid}/status`, 'latin1');
      this.peakMiB = Math.max(this.peakMiB, Number(/VmHWM:\s+(\d+)/.exec(status)?.[1] ?? 0) / 1024);
      const fields = fs.readFileSync(`/proc/${this.child.pid}/stat`, 'latin1').split(') ')[1].split(' ');
      this.cpuSeconds = (Number(fields[11]) + Number(fields[12])) / CLOCK_TICKS;
    } catch {
      // It has just ended, or this system has no /proc.
    }
    return this;
  }

  /** Gives the seconds from its start until /readyz passed. */
  async ready() {
    for (; !this.ended; await sleep(50)) {
      this.url ??= /http:\/\/127\.0\.0\.1:\d+/.exec(this.log)?.[0];
      if (this.url && (await fetch(`${this.url}/readyz`)).ok) return (performance.now() - this.#started) / 1000;
    }
    throw new Error(`it ended before it was ready:\n${this.log}`);
  }

  async metric(start) {
    const lines = (await (await fetch(`${this.url}/metrics`)).text()).split('\n');
    return lines.filter((line) => line.startsWith(start)).reduce((sum, line) => sum + +line.split(' ').at(-1), 0);
  }

  stop() {
    this.sample().child.kill('SIGTERM');
    return this.exited;
  }
}

class Bench {
  prefix = `bench-${randomBytes(3).toString('hex')}`;
  folder = fs.mkdtempSync(join(tmpdir(), 'secant-bench-'));
  #children = [];
  #count = 0;

  constructor(brokers) {
    this.brokers = brokers;
  }

  name() {
    return `${this.prefix}-${++this.#count}`;
  }

  file(name, text) {
    fs.writeFileSync(join(this.folder, name), text);
    return join(this.folder, name);
  }

  /** A topic that holds `lineAt(0)` to `lineAt(count - 1)`, dealt out to its partitions in short runs. */
  async topic(partitions, count = 0, lineAt = sshLine) {
    const topic = await createTopic(this.brokers, this.name(), { partitions });
    const slice = Math.min(SLICE_LINES, Math.ceil(count / partitions));
    for (let start = 0, turn = 0; start < count; start += slice, turn++) {
      const lines = Array.from({ length: Math.min(slice, count - start) }, (_, i) => lineAt(start + i));
      await produce(this.brokers, topic, Buffer.from(`${lines.join('\n')}\n`, 'latin1'), {
        partition: turn % partitions,
      });
    }
    return topic;
  }

  start(program, args) {
    const child = new Watched(program, args);
    this.#children.push(child);
    return child;
  }

  secant(app, rules, topic, flags) {
    const args = ['stream', `--conf=${rules}`, `--brokers=${this.brokers}`, `--topic=${topic}`, `--app-id=${app}`];
    return this.start(process.execPath, [SECANT, ...args, ...flags]);
  }

  async values(topic) {
    return (await consume(this.brokers, topic)).map(({ value }) => value);
  }

  async close() {
    for (const { child } of this.#children) child.kill('SIGKILL');
    fs.rmSync(this.folder, { recursive: true, force: true });
    await withAdmin(this.brokers, async (admin) => {
      const topics = (await admin.listTopics()).filter((name) => name.startsWith(`${this.prefix}-`));
      await admin.deleteTopics({ topics, timeout: 60_000 });
    });
  }
}

export async function runBench(measure) {
  const kafka = await useKafka({ quick: false });
  const bench = new Bench(kafka.brokers);
  try {
    printTable(await measure(bench));
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  } finally {
    await bench.close().finally(() => kafka.stop());
  }
}
