// SECANT_SCALE=50 tries fifty times as many rules, and SECANT_SEED repeats one that failed.
import { describe, expect, it } from 'vitest';
import { makePlan } from '../../src/processor/planning/plan.js';
import { effectsAlone, load, START, World } from '../stages/simulation.js';
import { rule } from '../support/engine.js';
import { createRandom, SCALE, seeds } from '../support/random.js';
import { DETECTIONS, randomCorrelation, randomEvents, SILENCER, TYPES } from './naive-correlations.js';
import { correlation, counting, detection, loadSigma, sourcesOf } from './rule-text.js';

const TIMEOUT = 60_000 * SCALE;
const inputOf = (events) => events.map((event) => [event.time * 1000, event]);
const recordsOf = (effects) => effects.map(({ id, time, text, cause }) => `${time} ${text} ${id} ${cause}`).sort();

describe.each(TYPES)('%s', (type) => {
  it('gives the alerts of a naive recomputation', { timeout: TIMEOUT }, () => {
    let alerts = 0;
    for (const seed of seeds(60)) {
      const random = createRandom(seed);
      const { document, expected } = randomCorrelation(random, 'rule', type);
      const events = randomEvents(random, START / 1000);
      const sources = sourcesOf([...DETECTIONS, SILENCER, document]);
      const why = `seed ${seed}: ${JSON.stringify(document)}`;
      expect(load(sources).diagnostics, why).toEqual([]);
      const got = effectsAlone(sources, [inputOf(events)]).map(({ time, text }) => `${time} ${text}`);
      expect(got.sort(), why).toEqual(expected(events).sort());
      alerts += got.length;
    }
    expect(alerts).toBeGreaterThan(60);
  });
});

describe('on partitions, through crashes', () => {
  function compare(seed, sources, random) {
    const events = randomEvents(random, START / 1000);
    const inputs = [[], [], []];
    for (const item of inputOf(events)) random.pick(inputs).push(item);
    const alone = effectsAlone(sources, inputs);
    const world = new World({ rules: sources, inputs, partitions: random.between(2, 5), seed }).run(0.05);
    expect(recordsOf(world.effects), `seed ${seed}`).toEqual(recordsOf(alone));
    expect(world.counters.unplannedForwards, `seed ${seed}`).toBe(0);
    return alone.map((effect) => effect.rule);
  }

  it('every type is keyed, and gives the records of one engine', { timeout: TIMEOUT }, () => {
    const fired = seeds(20).flatMap((seed) => {
      const random = createRandom(seed);
      const documents = TYPES.map((type) => randomCorrelation(random, type, type).document);
      const sources = sourcesOf([...DETECTIONS, detection('s'), ...documents]);
      const { rules } = makePlan(load(sources), { partitions: 4 });
      expect(rules.filter(({ placement }) => placement === 'keyed').map(({ id }) => id)).toEqual(TYPES);
      return compare(seed, sources, random);
    });
    expect([...new Set(fired)]).toEqual(expect.arrayContaining([...TYPES, 's']));
  });

  it('so do chains, and SEC rules that follow alerts up', { timeout: TIMEOUT }, () => {
    const followUps = [
      {
        where: 'sigma.id == "apart"',
        desc: 'd',
        action: 'write - then $+{event!user}',
        continue: 'TakeNext',
        rem: 'id: then',
      },
      {
        type: 'SingleWithThreshold',
        pattern: '^SIGMA \\w+ (?:s|outer) ',
        desc: 'often $+{event!user}',
        action: 'write - %s',
        window: 30,
        thresh: 2,
        rem: 'id: often',
      },
    ];
    const fired = seeds(30).flatMap((seed) => {
      const random = createRandom(seed);
      const inner = { type: 'event_count', rules: ['pq'], 'group-by': ['user', 'host'] };
      const documents = [
        correlation('inner', { ...inner, condition: random.pick([{ gte: 2 }, { lt: 3 }]) }, { generate: false }),
        correlation('outer', { type: random.pick(['temporal', 'temporal_ordered']), rules: ['inner', 'p'] }),
        correlation('top', {
          type: 'value_count',
          rules: ['outer'],
          'group-by': [],
          condition: { field: 'user', gte: 2 },
        }),
        counting('apart', ['r']),
      ];
      const sources = sourcesOf([...DETECTIONS, detection('s'), ...documents], followUps.map(rule).join('\n'));
      return compare(seed, sources, random);
    });
    expect([...new Set(fired)]).toEqual(expect.arrayContaining(['top', 'apart', 'then', 'often']));
  });
});

it('loads or refuses a correlation, whatever it holds', { timeout: TIMEOUT }, () => {
  const WORDS = ['p', 'q', 'r', 'rule', 'and', 'or', 'not', '(', ')', 'AND', '$1', '__proto__'];
  let loaded = 0;
  for (const seed of seeds(600)) {
    const random = createRandom(seed);
    const words = () => random.several(0, 7, () => random.pick(WORDS)).join(' ');
    const junk = () =>
      random.pick([null, [], {}, '', -1, 1e308, true, [[]], { p: {} }, { p: 'x' }, [null], words(), words(), ['rule']]);
    const { document } = randomCorrelation(random, 'rule');
    const { correlation: own } = document;
    const owner = random.pick(
      [own, own, own.condition, own.aliases, own.aliases?.who].filter((each) => typeof each === 'object'),
    );
    owner[random.pick([...Object.keys(owner), 'condition', 'generate'])] = junk();
    const { rules, diagnostics } = loadSigma([...DETECTIONS, document]);
    const isLoaded = rules.some(({ id }) => id === 'rule');
    const faults = diagnostics.map(({ severity, code, line }) => [severity, code.split('-')[0], line]);
    expect(faults, `seed ${seed}: ${JSON.stringify(own)}`).toEqual(isLoaded ? [] : [['error', 'sigma', 9]]);
    if (isLoaded) loaded++;
  }
  expect(loaded).toBeGreaterThan(20);
});
