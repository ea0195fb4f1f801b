import { describe, expect, test } from 'vitest';
import { FAULTS, planFaults } from '../../bench/chaos/faults.js';
import { seededRandom } from '../../bench/chaos/load.js';
import { runChaos } from '../../bench/chaos/run.js';
import { compareAlerts, repeatedIds } from '../../bench/chaos/verdict.js';
import { lacksKafka } from '../support/kafka.js';

describe.skipIf(lacksKafka('crashes on a real cluster', { own: true }))('pods on three brokers', () => {
  test('raise the alerts of one process through kills, a freeze, scaling, compaction and broker faults', async ({
    signal,
  }) => {
    const kinds = ['kill', 'freeze', 'scale', 'compacted', 'leader-loss', 'broker-restart'];
    const seed = Number(process.env.CHAOS_SEED ?? 1);
    const result = await runChaos({ seed, events: 100_000, faults: kinds.length, kinds, nodes: 3, signal });
    expect(result.problems, result.folder).toEqual({
      lost: [],
      extra: [],
      disordered: [],
      repeatedIds: [],
      deadLetters: [],
    });
    expect(result.committed).toBeGreaterThan(5000);
    // All but the rule that only fills an event store.
    expect(result.rules).toBe(9);
  }, 600_000);
});

describe('the judge of a chaos run', () => {
  const [a, b, c] = ['a', 'b', 'c'].map((text) => ({
    id: text,
    time: 't',
    rule: 'r',
    operation: 'o',
    action: 'write',
    text,
  }));

  test('notices an alert that is lost, doubled or out of turn', () => {
    expect(compareAlerts([a, b, c], [a, b, c])).toEqual({ lost: [], extra: [], disordered: [] });
    expect(compareAlerts([a, b, c], [a, c, c])).toMatchObject({
      lost: [expect.stringContaining('"b"')],
      extra: [expect.stringContaining('"c"')],
    });
    expect(compareAlerts([a, b, c], [a, c, b])).toEqual({ lost: [], extra: [], disordered: ['r o'] });
    expect(repeatedIds([a, b, a])).toEqual(['a']);
  });

  test('plans every kind of fault by its share', () => {
    const plan = planFaults(Object.keys(FAULTS), 50, seededRandom(1));
    for (const [kind, { share }] of Object.entries(FAULTS))
      expect(plan.filter((one) => one === kind)).toHaveLength(share);
  });
});
