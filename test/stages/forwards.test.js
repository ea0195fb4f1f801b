import { expect, it } from 'vitest';
import { journal } from './rules.js';
import { START, World } from './simulation.js';

// Only the captured text makes this rule's event match the journal's rules.
const relay = `type=SingleWithSuppress
ptype=RegExp
pattern=^say (\\d+) (\\w+)-(\\w+)
desc=said $1
action=event SAID $2 $3
window=5
`;

it('forwards an event that the plan did not foresee exactly once, through any crash, and counts it', () => {
  const words = Array.from({ length: 60 }, (_, i) => `w${i}`);
  for (let seed = 1; seed <= 15; seed++) {
    const said = words.map((word, i) => [START + i * 1000, `say ${i} note-${word}`]);
    const inputs = [said.filter((_, i) => i % 2), said.filter((_, i) => !(i % 2))];
    const world = new World({ rules: `${relay}\n${journal}`, inputs, partitions: 4, seed, waitingBytes: 2000 }).run(
      0.1,
    );
    inputs[0].push([START + 99_000, 'report']);
    expect(world.finish().texts[0].split('\n').sort(), `seed ${seed}`).toEqual(words.toSorted());
    expect(world.counters.unplannedForwards).toBeGreaterThan(20);
  }
});
