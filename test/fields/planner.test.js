import { expect, test } from 'vitest';
import { runAlone, START, World } from '../stages/simulation.js';
import { load, rule } from '../support/engine.js';
import { createRandom, seeds } from '../support/random.js';

/** Holds four partitions to the alerts of one engine, and gives each rule's placement. */
function placementsOnceChecked(rules, events, seed = 1) {
  const text = rules.map(rule).join('\n');
  const inputs = [[...events.map((event, index) => [START + index * 400, event]), [START + 200_000, 'end']]];
  const world = new World({ rules: text, inputs, partitions: 4, seed }).run(0.02);
  expect([world.counters.unplannedForwards, world.output], `seed ${seed}\n${text}`).toEqual([
    0,
    runAlone(text, inputs),
  ]);
  return world.planned.plan.rules.map(({ placement }) => placement);
}

const NAMES = ['ann', 'bob', 'cat', 'dan', 'eve'];
const crossed = (more) => NAMES.flatMap((id) => NAMES.map((user) => ({ id, user, ...more })));
const JOB = {
  type: 'Pair',
  where: 'step == "start"',
  desc: '$+{id}',
  action: 'write - open %s',
  desc2: '%+{id}',
  action2: 'write - shut %s',
};

test.each([
  { where2: 'step == "end" && id == $+{id}' },
  { where2: 'step == "end" && id.startsWith($+{id})' },
  { ptype2: 'RegExp', pattern2: '^end', where2: 'id == $+{id}' },
])('a line that can close no pair goes straight to a later rule: %o', (closer) => {
  const later = { type: 'SingleWithSuppress', desc: '$+{user}', action: 'write - denied %s', window: 3 };
  const rules = [
    { ...JOB, ...closer },
    { ...later, pattern: '^denied', where: 'step == "denied"' },
  ];
  const events = ['start', 'denied', 'end'].flatMap((step) => crossed({ step, message: `${step} to the end` }));
  expect(placementsOnceChecked(rules, events)[1]).toBe('keyed');
});

test.each([
  ['user == $+{id}', 'pinned'],
  ['id == $+{id}', 'keyed'],
  ['step == "end" && user == $+{id}', 'keyed'],
])('a line that a context keeps from opening a pair may close one with %s, so it is %s', (where2, placement) => {
  const lists = { action: 'write - open %s; create OPEN_$+{id}', action2: 'write - shut %s; delete OPEN_%+{id}' };
  const rules = [{ ...JOB, context: '!OPEN_$+{id}', where2, ...lists }];
  const events = ['start', 'start', 'end'].flatMap((step) => crossed({ step }));
  expect(placementsOnceChecked(rules, events)).toEqual([placement]);
});

const TESTS = [
  'e == "a"',
  'e == "b"',
  'e in ["a", "c"]',
  'has(u)',
  'n > 1',
  '_line.contains("p")',
  'e == "b" && k != "x"',
];
const LETS = [undefined, undefined, 'k = lower(u)', 'k = u', 'k = v', 'u = v', 'k = u + v', 'k = _line', 'k = m'];
const PATTERNS = [{}, {}, {}, { pattern: '(?<u>\\w)$' }, { pattern: '^(?<k>\\w)' }, { ptype: 'JSON', pattern: '*' }];
const KEYS = ['$+{k}', '$+{u}', '$+{k!z}'];

/** Rules that mostly agree on a key and on their lets, so that many can be keyed and some just cannot. */
function randomRules(random) {
  const [key, lets] = [random.pick(KEYS), random.pick(LETS)];
  const someKey = () => (random.chance(0.85) ? key : random.pick(KEYS));
  const onward = () => random.pick(['TakeNext', 'DontCont']);
  const action = () =>
    `write - %s $+{id}${random.pick(['', '', `; create C_${someKey()} 5`, `; delete C_${someKey()}`])}`;
  const second = (more = '') => ({ window: 6, where2: random.pick(TESTS) + more, continue2: onward() });
  const fixes = ['u', 'lower(v)', 'k', 'n', '_line'].map((value) => ` && ${value} == ${key}`);
  const types = [
    () => ({}),
    () => ({ type: 'SingleWithSuppress', window: 4 }),
    () => ({ type: 'Aggregate', window: 6, when: 'sum(n) > 3', action2: action() }),
    () => ({ type: 'Sequence2', ...second(), ...random.pick([{}, { absent: 'yes' }, { absent2: 'yes' }]) }),
    () => ({ type: 'EventGroup2', ...second() }),
    () => ({
      type: random.pick(['Pair', 'PairWithWindow']),
      ...second(random.pick(['', ...fixes])),
      desc2: 'shut %+{id}',
      action2: `write - %s by $+{id}${random.pick(['', `; delete C_%${key.slice(1)}`])}`,
    }),
  ];
  return Array.from({ length: random.between(1, 3) }, (_, number) => ({
    ...random.pick(PATTERNS),
    where: random.pick(TESTS),
    let: (random.chance(0.7) ? lets : random.pick(LETS)) ?? [],
    context: random.chance(0.3) ? `${random.pick(['', '!'])}C_${someKey()}` : [],
    continue: onward(),
    desc: `rule${number} ${someKey()}`,
    action: action(),
    ...random.pick(types)(),
  }));
}

function randomEvent(random, id) {
  const value = () => random.pick(['x', 'X', 'y', '', 1, '1', null, undefined]);
  const message = random.pick(['p x', 'x p y', 'q', 'y', 'p {"u":"y","e":"a"}']);
  const [e, n, k] = [random.pick(['a', 'b', 'c']), random.between(1, 3), random.chance(0.5) ? value() : { z: value() }];
  return { id, message, e, n, k, u: value(), v: value(), m: { z: value() } };
}

test('random rules with where and let give the alerts of one engine on partitions', { timeout: 600_000 }, () => {
  const placements = seeds(100).flatMap((seed) => {
    const random = createRandom(seed);
    const rules = randomRules(random);
    if (load(rules).diagnostics.some(({ severity }) => severity === 'error')) return [];
    const events = Array.from({ length: 80 }, (_, id) => randomEvent(random, id));
    return placementsOnceChecked(rules, events, seed);
  });
  expect(placements.filter((placement) => placement === 'keyed').length).toBeGreaterThan(placements.length / 3);
});
