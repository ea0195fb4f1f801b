// SECANT_SCALE=50 tries fifty times as many rule sets, and SECANT_SEED repeats one that failed.
import { describe, expect, it } from 'vitest';
import { createRandom, SCALE, seeds } from '../support/random.js';
import { randomRules } from '../support/random-rules.js';
import { single, threshold } from './rules.js';
import { describeEffect, effectsAlone, START, World } from './simulation.js';

function scenario(seed, shape) {
  const random = createRandom(seed + 1_000_000);
  const { files, log } = randomRules(seed, { ...shape, lines: 80 });
  const inputs = random.several(1, 4, () => []);
  for (const line of log) random.pick(inputs).push([Date.parse(`${line.slice(0, 19)}Z`), line]);
  return {
    seed,
    inputs,
    rules: Object.fromEntries(files.map(({ name, text }) => [name, text])),
    partitions: random.between(1, 8),
    waitingBytes: random.pick([600, 4000, 1 << 20]),
  };
}

const withId = (effect) => `${describeEffect(effect)} ${effect.id}`;
const withIds = (effects) => effects.map(withId).sort();

/** The types that open no operation. Equal descriptions do not bring their events to one place. */
const NO_OPERATION = ['Single', 'Jump', 'Suppress'];

/** The records with their IDs, as lists whose order is promised: those of one operation, or else of one event. */
function inOrder(effects, { rules }) {
  const unordered = new Set(rules.filter(({ type }) => NO_OPERATION.includes(type)).map(({ id }) => id));
  const lists = {};
  for (const effect of effects) {
    const name = `${effect.rule}|${effect.operation}${unordered.has(effect.rule) ? `|${effect.cause}` : ''}`;
    lists[name] = [...(lists[name] ?? []), withId(effect)];
  }
  return lists;
}

/** Only a rule set with no unplanned forward is promised the same result. Nearly all must be such. */
function compare(count, shape, together) {
  const tally = { compared: 0, withOutput: 0, withOrder: 0 };
  for (const seed of seeds(count)) {
    const given = scenario(seed, shape);
    const world = new World({ ...given, single: together }).run(0.05);
    expect(world.counters.lateEvents, `seed ${seed}`).toBe(0);
    expect(world.deadLetters, `seed ${seed}`).toEqual([]);
    if (together) expect(world.counters.unplannedForwards, `seed ${seed}`).toBe(0);
    expect(new Set(world.effects.map(({ id }) => id)).size, `seed ${seed}`).toBe(world.effects.length);
    if (world.counters.unplannedForwards > 0) continue;
    const expected = inOrder(effectsAlone(given.rules, given.inputs), world.planned.rules);
    expect(inOrder(world.effects, world.planned.rules), `seed ${seed}`).toEqual(expected);
    tally.compared++;
    if (world.effects.length > 0) tally.withOutput++;
    if (Object.values(expected).some((list) => list.length > 2)) tally.withOrder++;
  }
  // SECANT_SCALE may cut the seeds down to a few, of which no share can be asked.
  if (SCALE < 1) return;
  expect(tally.compared).toBeGreaterThanOrEqual(0.95 * count * SCALE);
  expect(tally.withOutput).toBeGreaterThanOrEqual(0.75 * count * SCALE);
  expect(tally.withOrder).toBeGreaterThanOrEqual(0.6 * count * SCALE);
}

describe('the stages give what one engine gives, with any interleaving and crashes', {
  timeout: 120_000 * SCALE,
}, () => {
  it('for rules whose state hangs on one key', () => {
    compare(100, { keyed: true }, false);
  });

  it('for rules that interact freely', () => {
    compare(100, {}, false);
  });

  it('with all state in one place, where nothing is ever forwarded', () => {
    compare(40, {}, true);
  });
});

describe('equal actions on different partitions have IDs of their own', () => {
  const both = threshold(1).replace('write - %s', 'event ALARM').replace('desc=', 'continue=TakeNext\ndesc=');
  it.each([
    [
      'for one synthetic event that two rules raise',
      [both, both.replace('fail (\\S+)', 'fail \\S+ (\\S+)'), single('^ALARM', 'write - alarm')],
    ],
    [
      'for contexts that one line made',
      [
        single('^fail (\\S+) (\\S+)', 'event WATCH $1; event WATCH $2'),
        'type=Single\nptype=RegExp\npattern=^WATCH (\\S+)\ndesc=-\naction=create W_$1 1 (write - alarm)\n',
      ],
    ],
  ])('%s', (_, parts) => {
    const rules = parts.join('\n');
    const inputs = [
      [...Array.from({ length: 20 }, (_, i) => [START, `fail user${i} host${i}`]), [START + 9000, 'other']],
    ];
    const { effects } = new World({ rules, inputs, partitions: 4 }).run();
    expect(new Set(effects.map(({ id }) => id)).size).toBe(40);
    expect(withIds(effects)).toEqual(withIds(effectsAlone(rules, inputs)));
  });
});
