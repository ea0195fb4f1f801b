// SECANT_SCALE=50 tries fifty times as many rules, and SECANT_SEED repeats one that failed.
import { describe, expect, it } from 'vitest';
import { Engine } from '../../src/processor/engine.js';
import { effectsAlone, load, START, World } from '../stages/simulation.js';
import { eventOf, rule } from '../support/engine.js';
import { createRandom, SCALE, seeds } from '../support/random.js';
import { AGGREGATES, naiveAggregate, naiveSequence } from './naive.js';

const KEYS = ['a', 'b', 'c'];
const KINDS = ['p', 'q', 'r', 's'];

/** Fractions are quarters, so that the naive sum has no rounding error either. The last event only moves the clock. */
function randomEvents(random) {
  const busy = random.pick([0.3, 0.8, 0.97]);
  let time = START / 1000;
  const events = random.several(20, busy > 0.9 ? 500 : 150, (id) => {
    if (!random.chance(busy)) time += random.pick([1, 1, 1, 2, 5, 14]);
    const n = random.pick([random.between(0, 10), random.between(0, 10), random.between(-8, 40) / 4, '7', undefined]);
    const user = random.chance(0.9) ? `u${random.between(1, 9)}` : undefined;
    return { time, id, key: random.pick(KEYS), kind: random.pick(KINDS), n, user };
  });
  return [...events, { time: time + 100, id: -1 }];
}

function randomAggregate(random) {
  const tests = random.several(1, 2, () => [
    random.pick(Object.keys(AGGREGATES)),
    random.chance(0.7),
    random.between(2, 8),
  ]);
  const all = random.chance(0.5);
  const shown = random.pick(Object.keys(AGGREGATES));
  const [window, atEnd] = [random.between(1, 20), random.chance(0.25)];
  const holds = (events) =>
    tests[all ? 'every' : 'some'](([name, above, bound]) =>
      above ? AGGREGATES[name](events) > bound : AGGREGATES[name](events) <= bound,
    );
  const recounts = random.chance(0.6);
  const text = rule({
    type: 'Aggregate',
    recount: recounts ? 'yes' : 'no',
    where: 'has(key)',
    let: `shown = ${shown}`,
    desc: '$+{key}',
    window,
    when: tests.map(([name, above, bound]) => `${name} ${above ? '>' : '<='} ${bound}`).join(all ? ' && ' : ' || '),
    action: 'write - on %s $+{shown} $+{id}',
    ...(atEnd ? { at: 'end' } : { action2: 'write - off %s $+{shown} $+{id}' }),
  });
  const expected = (key, events, end) =>
    naiveAggregate({ window, holds, atEnd, recounts }, events, end).map(
      ([time, what, seen, event]) => `${time} ${what} ${key} ${AGGREGATES[shown](seen) ?? ''} ${event.id}`,
    );
  return { text, expected };
}

function randomSequence(random) {
  const sure = random.between(0, 1);
  const steps = random.several(2, 4, (index) => {
    const absent = index !== sure && random.chance(0.3);
    const kinds = random.several(1, absent ? 1 : 2, () => random.pick(KINDS));
    return { kinds, absent, thresh: absent ? 1 : random.pick([1, 1, 2, 3]) };
  });
  const window = random.between(1, 20);
  const fields = steps.flatMap(({ kinds, absent, thresh }, index) => [
    [`where${index ? index + 1 : ''}`, `kind in ${JSON.stringify(kinds)}`],
    [`${absent ? 'absent' : 'thresh'}${index ? index + 1 : ''}`, absent ? 'yes' : thresh],
  ]);
  const ids = steps.flatMap(({ absent }, index) => (absent ? [] : `$:{step${index + 1}:id}`));
  const action = `write - %s ${ids.join(' ')} $+{id}`;
  const text = rule({
    type: `Sequence${steps.length}`,
    ...Object.fromEntries(fields),
    desc: '$+{key}',
    window,
    action,
  });
  const expected = (key, events, end) =>
    naiveSequence({ window, steps }, events, end).map(
      ([time, chosen]) => `${time} ${key} ${chosen.map(({ id }) => id).join(' ')} ${chosen.at(-1).id}`,
    );
  return { text, expected };
}

const timed = (effects) => effects.map(({ time, text }) => `${time} ${text}`).sort();

/** Feeds `[the clock's second, event]`, and starts a new engine from the saved changes wherever `restarts` says so. */
function runDurably(text, steps, restarts) {
  const [rules, effects, store] = [load(text), [], new Map()];
  // Some events have a text for `n` on purpose. Any other message spoils the result.
  const log = (_, message) => message.includes('n is text where a number') || effects.push({ text: message });
  const host = { log, perform: (effect) => effects.push(effect) };
  let engine = new Engine(rules, host, { durable: true });
  for (const [now, event] of [...steps, [steps.at(-1)[0] + 1000, {}]]) {
    engine.advance(now);
    engine.backdate(event.time);
    engine.feed(eventOf(event), { name: 'logs' });
    engine.backdate();
    for (const [key, value] of engine.takeChanges()) value === null ? store.delete(key) : store.set(key, value);
    if (!restarts()) continue;
    engine = new Engine(rules, host, { durable: true });
    engine.restore(store);
  }
  expect([...store.keys()], 'no page is left behind').toEqual(['clock']);
  return timed(effects);
}

describe.each([
  ['Aggregate', randomAggregate],
  ['Sequence', randomSequence],
])('%s', { timeout: 120_000 * SCALE }, (_, randomRule) => {
  function scenario(seed) {
    const random = createRandom(seed);
    const [{ text, expected }, events] = [randomRule(random), randomEvents(random)];
    const own = (key) => events.filter((event) => event.key === key);
    const alerts = KEYS.flatMap((key) => expected(key, own(key), events.at(-1).time)).sort();
    return { random, text, events, alerts };
  }

  it('equals a naive recomputation on one engine, however often it is restored', () => {
    const withAlerts = seeds(150).filter((seed) => {
      const { random, text, events, alerts } = scenario(seed);
      const steps = events.map((event) => [event.time, event]);
      expect(
        runDurably(text, steps, () => random.chance(0.05)),
        `seed ${seed}\n${text}`,
      ).toEqual(alerts);
      return alerts.length > 0;
    });
    expect(withAlerts.length / seeds(150).length).toBeGreaterThan(0.6);
  });

  it('equals it on partitions and through crashes, with the IDs of one engine', () => {
    for (const seed of seeds(40)) {
      const { random, text, events, alerts } = scenario(seed);
      const inputs = random.several(1, 3, () => []);
      for (const [index, event] of events.entries()) random.pick(inputs).push([event.time * 1000 + index, event]);
      const world = new World({ rules: text, inputs, seed, partitions: random.between(2, 5) }).run(0.05);
      expect(world.planned.plan.rules.map(({ placement }) => placement)).toEqual(['keyed']);
      expect(timed(world.effects), `seed ${seed}\n${text}`).toEqual(alerts);
      const ids = (effects) => effects.map(({ id }) => id).sort();
      expect(ids(world.effects), `seed ${seed}`).toEqual(ids(effectsAlone(text, inputs)));
    }
  });

  it('gives the same alerts for late events whether it is restored or not', () => {
    for (const seed of seeds(80)) {
      const { random, text, events } = scenario(seed);
      const lateness = () => (random.chance(0.25) ? random.pick([1, 2, 6, 15, 60, 61, 62]) : 0);
      const steps = events.map((event) => [event.time, { ...event, time: event.time - lateness() }]);
      const restored = runDurably(text, steps, () => random.chance(0.2));
      expect(restored, `seed ${seed}\n${text}`).toEqual(runDurably(text, steps, () => false));
    }
  });

  it('gives the same alerts for a backlog that is an hour late, by its own times', () => {
    for (const seed of seeds(60)) {
      const { text, events, alerts } = scenario(seed);
      const steps = events.map((event) => [events.at(-1).time + 3600, event]);
      const untimed = (list) => list.map((alert) => alert.replace(/^\d+ /, '')).sort();
      expect(untimed(runDurably(text, steps, () => false)), `seed ${seed}\n${text}`).toEqual(untimed(alerts));
    }
  });
});
