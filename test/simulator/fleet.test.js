// SECANT_SCALE=50 tries fifty times as many fleets, and SECANT_SEED repeats one that failed.
import { describe, expect, it } from 'vitest';
import { createRandom, SCALE, seeds } from '../support/random.js';
import { Cluster, START } from './cluster.js';
import { Host, makeTrouble, RULES, randomHost, THRESHOLD } from './fleet.js';

const BUSY_SECONDS = 120;

async function simulate(seed, { warmUp = 0, behind = 40_000, ahead = true, ...settings }) {
  const random = createRandom(-seed);
  const [inputs, partitions] = [random.between(1, 3), random.between(1, 3)];
  const maxWaitingBytes = random.pick([4000, 16 << 20]);
  const cluster = new Cluster({ rules: RULES, inputs, partitions, seed, maxWaitingBytes, ...settings });
  cluster.broker.fetchSize = random.pick([7, 200]);
  cluster.broker.replicated = seed % 2 === 0;
  random.several(1, 3, () => cluster.startPod());
  await cluster.runFor(2);
  const from = cluster.clock.now() + warmUp * 1000;
  const until = from + BUSY_SECONDS * 1000;
  const hosts = random.several(3, 8, (i) => new Host(cluster, randomHost(random, i, { inputs, behind, ahead })));
  for (const host of hosts) void host.run(from, until);
  await cluster.runFor(warmUp);
  void makeTrouble(cluster, until - 30_000, 50_000);
  await cluster.runFor(BUSY_SECONDS + 170);
  return cluster;
}

/** The lines that rules wanted, with the times that the stream gave them. */
function eventsOf(cluster) {
  const { times } = cluster;
  return cluster.broker.records('logs').flatMap((record) =>
    record.value.split('\n').flatMap((line, index) => {
      const given = times.get(`logs/${record.partition}/${record.offset}/${index}`);
      return line.includes('cache warmed') ? [] : { ...record, index, line, ...given };
    }),
  );
}

function expectRightAnswer(cluster, seed) {
  const events = eventsOf(cluster);
  const hosts = [...new Set(events.map(({ host }) => host))];
  const isOutnumbered = ({ partition }) => {
    const peers = hosts.filter((host) => host.partition === partition);
    return 2 * peers.filter(({ skew }) => skew > 1500).length < peers.length;
  };
  const onEventClock = cluster.settings.clock === 'event';
  for (const { host, time, timestamp, arrival } of events) {
    if (onEventClock) expect(time, `seed ${seed}`).toBe(Math.floor(timestamp / 1000) * 1000);
    else if (host.skew <= 1500) expect(time, `seed ${seed}`).toBe(timestamp);
    // In a backlog the arrival is an estimate, and a stamp that is less than --max-delay ahead could be right.
    else if (isOutnumbered(host)) expect(Math.abs(time - arrival), `seed ${seed}`).toBeLessThan(75_000);
  }
  // On the event clock, time stops at the last line.
  const end = onEventClock ? Math.max(...events.map(({ time }) => time)) : cluster.clock.now();
  const byId = (a, b) => a.id.localeCompare(b.id);
  const records = cluster.records.sort(byId);
  expect(records, `seed ${seed}`).toEqual(cluster.alone(events, end).sort(byId));
  expect(new Set(records.map(({ id }) => id)).size, `seed ${seed}`).toBe(records.length);
  expect(records.length).toBeGreaterThan(20);
}

describe('a fleet gets the alerts of one engine on the sorted records', { timeout: 240_000 * SCALE }, () => {
  it('with no flags, once its sources have shown their habits', async () => {
    for (const seed of seeds(12)) {
      const cluster = await simulate(seed, { warmUp: 70 });
      expect(cluster.counters.lateEvents, `seed ${seed}\n${cluster.logs.join('\n')}`).toBe(0);
      expectRightAnswer(cluster, seed);
    }
  });

  it.each([
    ['record', true],
    ['event', false],
  ])('from the start, with a --grace that covers the delays, on the %s clock', async (clock, ahead) => {
    for (const seed of seeds(6)) {
      const cluster = await simulate(seed, { clock, ahead, grace: 58 });
      expect(cluster.counters.lateEvents, `seed ${seed}\n${cluster.logs.join('\n')}`).toBe(0);
      expectRightAnswer(cluster, seed);
    }
  });

  it('or else counts late events, and joins none that were far apart', async () => {
    let withLateEvents = 0;
    for (const seed of seeds(12)) {
      const cluster = await simulate(seed, { behind: seed % 2 ? 200_000 : 5000 });
      const { lateEvents } = cluster.counters;
      if (lateEvents === 0) {
        expectRightAnswer(cluster, seed);
        continue;
      }
      withLateEvents++;
      const failures = eventsOf(cluster).filter(({ line }) => line.includes('failed login'));
      const secondOf = (time) => Math.floor((time - START) / 1000);
      for (const { text, time } of cluster.records.filter(({ text }) => text.startsWith('guessing'))) {
        const seconds = failures.filter(({ host }) => text.endsWith(host.name)).map((event) => secondOf(event.time));
        const at = secondOf(Date.parse(time));
        const fills = (start) =>
          seconds.filter((second) => second >= start && second <= start + THRESHOLD.window).length;
        const most = Math.max(...seconds.filter((start) => start <= at && start >= at - THRESHOLD.window).map(fills));
        expect(most, `seed ${seed}: ${text} at ${at}`).toBeGreaterThanOrEqual(THRESHOLD.thresh);
      }
      const byInput = [...cluster.timeAnomalies.lateByInput.values()];
      expect(byInput.reduce((sum, count) => sum + count)).toBe(lateEvents);
      expect(cluster.logs.join('\n')).toMatch(/logs\/\d: the record at offset \d+, .* late/);
    }
    expect(withLateEvents).toBeGreaterThan(3);
  });
});
