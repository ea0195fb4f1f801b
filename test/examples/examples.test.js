import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { findProgram, lacks } from '../support/needs.js';
import { createRandom, seeds } from '../support/random.js';
import { runSecant } from '../support/secant.js';

const PACKS = 'examples/packs/*/*.sec';
const DEMO = 'examples/demo/*.sec';
const REPLAY = ['--clock=event', '--notail'];
const sorted = (output) => output.trimEnd().split('\n').sort();

/** Bursts of each kind of line that the packs look for, from a few hosts, with gaps of any length between. */
function randomLog(seed) {
  const { pick, between, chance } = createRandom(seed);
  const kinds = [
    (address) => `sshd[7]: Failed password for root from ${address} port 22 ssh2`,
    (address) => `sshd[7]: Invalid user x from ${address} port 22`,
    (address) => `sshd[7]: Accepted password for bob from ${address} port 22 ssh2`,
    (address) => `nginx: ${address} - - [04/Mar/2025:09:00:00 +0000] "GET / HTTP/1.1" ${pick([200, 502, 502])} 5`,
    (address) => `nginx: ${address} - - [04/Mar/2025:09:00:00 +0000] "GET /x HTTP/1.1" 404 5`,
    () => `12: %LINK-3-UPDOWN: Interface Gi0/${between(1, 2)}, changed state to ${pick(['up', 'down'])}`,
    () => 'heartbeat: alive',
  ];
  let log = '';
  for (let burst = 0, time = Date.UTC(2025, 2, 4); burst < 150; burst++) {
    const [kind, host, address] = [pick(kinds), pick(['a', 'b']), `192.0.2.${between(1, 3)}`];
    for (let count = between(1, 30); count > 0; count--) {
      time += 1000 * (chance(0.02) ? between(30, 400) : between(0, 3));
      log += `${new Date(time).toISOString()} ${host} ${kind(address)}\n`;
    }
  }
  return log;
}

test('every pack has tests, and all tests under examples pass', async () => {
  const { status, stdout } = await runSecant(['test', 'examples'], { env: { TZ: 'Pacific/Chatham' } });
  for (const pack of readdirSync('examples/packs'))
    expect(stdout).toContain(`examples/packs/${pack}/${pack}.test.yaml\n  ok`);
  expect(status, stdout).toBe(0);
});

test('the examples draw no warning, and can run on Kafka', async () => {
  const plugins = ['--plugin=examples/plugins/subnet.ts', 'examples/plugins/*.sec'];
  const { status, stdout } = await runSecant(['check', '--strict', '--stream', PACKS, DEMO, ...plugins]);
  expect([status, stdout]).toEqual([0, expect.stringContaining('no problems')]);
});

test('all rules of the packs are keyed, even when loaded together', async () => {
  const { rules } = JSON.parse((await runSecant(['explain', '--json', PACKS])).stdout);
  expect(new Set(rules.map(({ placement }) => placement))).toEqual(new Set(['keyed']));
});

test('the demo raises the same alerts in any time zone', async () => {
  const args = [`--conf=${DEMO}`, '--input=examples/demo/sample.log', ...REPLAY];
  const [east, west] = await Promise.all(
    ['Asia/Kathmandu', 'America/Adak'].map((TZ) => runSecant(args, { env: { TZ } })),
  );
  expect(east).toMatchObject({ status: 0, stderr: '', stdout: west.stdout });
  expect(east.stdout.match(/^\w+ +\w+/gm).map((start) => start.split(/ +/).join(' '))).toEqual([
    'WARNING ssh',
    'CRITICAL ssh',
    'INFO link',
    'CRITICAL link',
    'WARNING disk',
    'WARNING web',
    'CRITICAL beat',
    'INFO web',
  ]);
});

describe.skipIf(lacks('the packs against SEC', 'sec', 'perl'))('on a random log', () => {
  test.each(seeds(1))('the packs raise what SEC raises, on one partition and on four: seed %i', async (seed) => {
    const input = randomLog(seed);
    const conf = ['ssh', 'web', 'links', 'heartbeat'].map((pack) => `--conf=examples/packs/${pack}/*.sec`);
    const oracle = ['test/support/sec-oracle.pl', findProgram('sec'), ...conf];
    const wanted = sorted(execFileSync('perl', oracle, { input, encoding: 'utf8' }));
    const kinds = new Set(wanted.map((alert) => alert.replace(/\b(?:[ab]|Gi0\/\d|192\.0\.2\.\d)\b/g, '')));
    expect(kinds.size, 'each write in the rules').toBe(11);
    for (const more of [[], ['--partitions=4']]) {
      expect(sorted((await runSecant([...conf, '--input=-', ...REPLAY, ...more], { input })).stdout)).toEqual(wanted);
    }
  });
});
