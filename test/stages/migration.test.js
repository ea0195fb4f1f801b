import { describe, expect, it } from 'vitest';
import { absence, single, threshold } from './rules.js';
import { runAlone, START, World } from './simulation.js';

const at = (seconds, line) => [START + seconds * 1000, line];
const HOSTS = Array.from({ length: 40 }, (_, i) => `host${i}`);
/** The last line shows that their second is over. */
const failures = (seconds) => [...HOSTS.map((host) => at(seconds, `fail ${host}`)), at(seconds + 1, 'other')];
const ALERTS = HOSTS.map((host) => `many from ${host}`).sort();
const holders = (world) => world.correlators.filter(({ stage }) => stage.engine.size().operations > 0).length;

describe('a change of rules', () => {
  it('keeps the exact result when a rule is inserted above at any moment', () => {
    const before = `${threshold(3, 20)}\n${absence(5)}`;
    const after = `${single('unrelated (\\S+)', 'create OTHER_$1 5')}\n${before}`;
    const words = ['fail', 'fail', 'down', 'up'];
    const lines = (input) => Array.from({ length: 150 }, (_, i) => at(i, `${words[(i + input) % 4]} h${(i * 7) % 5}`));
    const inputs = [lines(0), lines(1)];
    const expected = runAlone(before, inputs);
    expect(expected.length).toBeGreaterThan(20);
    for (let seed = 1; seed <= 20; seed++) {
      const world = new World({ rules: before, inputs, partitions: 1 + (seed % 5), seed });
      for (let left = seed * 8; left > 0; left--) world.stir();
      world.reload(after);
      expect(world.run().output, `seed ${seed}`).toEqual(expected);
    }
  });

  it('moves operations when their placement changes, and back', () => {
    const inputs = [failures(0)];
    const world = new World({ rules: threshold(), inputs, partitions: 4 }).catchUp();
    expect(holders(world)).toBe(4);
    world.reload(threshold(), true);
    inputs[0].push(...failures(1));
    expect(holders(world.catchUp())).toBe(1);
    world.reload(threshold());
    inputs[0].push(...failures(2));
    expect(holders(world.catchUp())).toBe(4);
    expect(world.texts.sort()).toEqual(ALERTS);
  });

  it('loses no operation and no event when plans flap, tasks crash and some restart under the new rules', () => {
    for (let seed = 1; seed <= 40; seed++) {
      const inputs = [[...failures(0), ...failures(2)], failures(1)];
      const world = new World({ rules: threshold(), inputs, partitions: 2 + (seed % 4), seed, recordBytes: 2400 });
      for (let change = 0; change < 5; change++) {
        for (let left = world.random.between(0, 80); left > 0; left--) world.stir(0.1);
        world.use(threshold(), change % 2 === seed % 2);
        for (const task of [...world.correlators, ...world.matchers]) {
          if (world.random.chance(0.3)) task.crash();
          else task.stage.reload(world.planned);
          world.stir(0.1);
        }
      }
      expect(world.run(0.1).texts.sort(), `seed ${seed}`).toEqual(ALERTS);
      expect(world.deadLetters).toEqual([]);
      expect(world.largestRecord).toBeLessThanOrEqual(2400);
    }
  });

  it('loses no operation when a task commits and crashes between the records that bring it state', () => {
    const inputs = [[...failures(0), ...failures(1)]];
    const world = new World({ rules: threshold(), inputs, partitions: 2, recordBytes: 2400 }).catchUp();
    world.reload(threshold(), true);
    for (let records = 1; records < 40; records++) {
      for (const task of world.correlators) {
        // After a crash it first reads again what it had kept.
        task.step(task.stage.buffer.front - task.position + 1);
        task.commit();
        task.crash();
      }
    }
    expect(world.shuffle[0].some((record) => record?.includes('"step":"parcel"'))).toBe(true);
    inputs[0].push(...failures(2));
    expect(world.finish().texts.sort()).toEqual(ALERTS);
  });

  it('handles no event while partitions run different rules', () => {
    const inputs = [[...failures(0), ...failures(1)]];
    const world = new World({ rules: threshold(), inputs, partitions: 3 }).catchUp();
    world.use(threshold(), true);
    world.correlators[0].stage.reload(world.planned);
    world.correlate();
    inputs[0].push(...failures(2));
    expect(world.catchUp().texts).toEqual([]);
    world.reload(threshold(), true);
    expect(world.catchUp().texts.sort()).toEqual(ALERTS);
  });

  it('raises SEC_SOFTRESTART once', () => {
    const rules = single('SEC_SOFTRESTART', 'write - reloaded');
    const settings = { intevents: true };
    const world = new World({ rules, inputs: [[at(0, 'other')]], partitions: 4, settings }).catchUp();
    world.reload(`${rules}\n${threshold()}`);
    expect(world.run(0.2).texts).toEqual(['reloaded']);
  });
});
