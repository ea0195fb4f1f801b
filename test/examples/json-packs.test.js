import { resolve } from 'node:path';
import { describe, expect, test } from 'vitest';
import { makeApp } from '../stream/app.js';
import { lacksKafka } from '../support/kafka.js';
import { createRandom, seeds } from '../support/random.js';
import { runSecant } from '../support/secant.js';

const FLAGS = [
  ...['services', 'logins', 'kubernetes'].map((pack) => `--conf=${resolve(`examples/packs/${pack}/${pack}.sec`)}`),
  '--format=json',
  '--clock=event',
];

/** Bursts of each kind of record that the packs look for. No two have the same time, so their order is plain. */
function randomRecords(seed) {
  const { pick, between, chance } = createRandom(seed);
  const login = (outcome, name, ip) => ({
    event: { category: ['authentication'], outcome },
    user: { name },
    source: { ip },
  });
  const request = (name, status, duration_ms) => ({ service: { name }, http: { status }, duration_ms });
  const backOff = (namespace, name) => ({
    reason: 'BackOff',
    message: 'Back-off restarting failed container',
    involvedObject: { kind: 'Pod', namespace, name },
  });
  const kinds = [
    (who) => request(who, 200, between(1, 90)),
    (who) => request(who, chance(0.2) ? 502 : 200, chance(0.05) ? between(2000, 9000) : 20),
    (who) => login(chance(0.9) ? 'failure' : 'success', who, `192.0.2.${between(1, 3)}`),
    (who) => login('failure', `user${between(1, 40)}`, who),
    (who) => backOff(who, `api-${between(1, 6)}`),
  ];
  const lines = [];
  for (let burst = 0, time = Date.UTC(2025, 2, 4); burst < 120; burst++) {
    const [kind, who] = [pick(kinds), pick(['pay', 'café', 'mail'])];
    for (let count = between(5, 200); count > 0; count--) {
      time += chance(0.004) ? between(60_000, 900_000) : between(1, 900);
      lines.push(JSON.stringify({ '@timestamp': new Date(time).toISOString(), ...kind(who) }));
    }
  }
  return lines;
}

async function alertsFromFile(lines, ...more) {
  const { stdout, stderr } = await runSecant([...FLAGS, '--input=-', '--notail', ...more], {
    input: `${lines.join('\n')}\n`,
  });
  expect(stderr).toBe('');
  return stdout.trimEnd().split('\n').sort();
}

describe.each(seeds(1))('on random records, seed %i, the packs for JSON raise the same alerts', (seed) => {
  const lines = randomRecords(seed);

  test('on one partition and on four', async () => {
    const wanted = await alertsFromFile(lines);
    const kinds = new Set(wanted.map((alert) => alert.replace(/pay|café|mail|[\d.]+/g, '')));
    expect([...kinds], 'each write in the rules').toHaveLength(10);
    expect(await alertsFromFile(lines, '--partitions=4')).toEqual(wanted);
  });

  test.skipIf(lacksKafka('the packs for JSON'))('from a file and from Kafka', async () => {
    const app = await makeApp('', { inputs: 3, flags: FLAGS });
    const part = (partition) => lines.filter((_, index) => index % 3 === partition);
    await Promise.all([0, 1, 2].map((partition) => app.send(part(partition), partition)));
    await Promise.all([app.run('--partitions=5'), app.run('--partitions=5')]);
    expect(await app.texts()).toEqual(await alertsFromFile(lines));
  });
});
