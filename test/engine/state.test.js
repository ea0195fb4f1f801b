import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { load, START, startEngine } from '../support/engine.js';

const counting = {
  type: 'SingleWithThreshold',
  pattern: '^fail (\\w+) (\\w+)',
  desc: 'f $1',
  action: 'write - %s first $2',
  action2: 'write - over $1',
  window: 10,
  thresh: 3,
};
const pairing = {
  type: 'PairWithWindow',
  pattern: '^open (\\w+)',
  desc: 'p $1',
  action: 'write - late $1',
  ptype2: 'RegExp',
  pattern2: '^shut $1 (\\w+)',
  desc2: 'x',
  action2: 'write - shut %1 $1',
  window: 7,
};
const grouping = {
  type: 'EventGroup2',
  pattern: '^up (\\w+) (\\w+)',
  egtoken: '$2',
  ptype2: 'SubStr',
  pattern2: 'down a',
  egptype: 'RegExp',
  egpattern: 'b 2',
  multact: 'yes',
  desc: 'g',
  action: 'write - group $1',
  slide: 'write - slid',
  end: 'write - end',
  window: 6,
};
const keeping = {
  pattern: '^keep (\\w+) (\\w+)',
  desc: 'k $1',
  action:
    'add K_$1 $2; prepend K_$1 <$2; alias K_$1 A_$2; set K_$1 9 (write - %s %last; report _THIS); assign %last $2',
};
const RULES = [
  counting,
  pairing,
  grouping,
  keeping,
  { pattern: '^take (\\w+) (\\w+)', desc: 't', action: 'shift A_$1 %x; write - took %x; event 3 fail $1 $2' },
  { ptype: 'RegExp2', pattern: '^(\\w+) \\w+ \\w+\\n\\1 ', desc: 'd', action: 'write - twice $1' },
  { type: 'Calendar', time: '* * * * *', desc: 'd', action: 'write - minute %u' },
];

function apply(stored, changes) {
  for (const [key, value] of changes) value === null ? stored.delete(key) : stored.set(key, value);
  return stored;
}

test('an engine that is saved and restored at random moments does what one that runs on does', () => {
  const name = fc.constantFrom('a', 'b', 'c');
  const line = fc
    .tuple(fc.constantFrom('fail', 'open', 'shut', 'up', 'down', 'keep', 'take', 'idle'), name, name)
    .map((words) => words.join(' '));
  const step = fc.record({
    gap: fc.nat(4),
    line,
    times: fc.constantFrom(1, 1, 1, 40),
    afterwards: fc.constantFrom('go on', 'save', 'crash'),
  });
  const ruleSet = load(RULES);
  const property = fc.property(fc.array(step, { minLength: 20, maxLength: 60 }), (steps) => {
    const steady = startEngine(ruleSet);
    let crashing = startEngine(ruleSet, { durable: true });
    const stored = new Map();
    let time = 0;
    for (const { gap, line: text, times, afterwards } of steps) {
      time += gap;
      const lines = Array(times).fill(text);
      expect(crashing.at(time, ...lines)).toEqual(steady.at(time, ...lines));
      if (afterwards === 'go on') continue;
      apply(stored, crashing.engine.takeChanges());
      const whole = new Map(crashing.engine.snapshot());
      for (const [key, value] of stored) if (!key.startsWith('r/')) expect(whole.get(key), key).toBe(value);
      expect([...whole.keys()].filter((key) => !stored.has(key))).toEqual([]);
      if (afterwards === 'save') continue;
      crashing = startEngine(ruleSet, { durable: true });
      crashing.engine.restore(new Map([...stored].reverse()));
    }
    expect(crashing.at(time + 100)).toEqual(steady.at(time + 100));
  });
  fc.assert(property, { seed: 20_261_221, numRuns: Number(process.env.PROPERTY_RUNS ?? 60) });
});

test('a save costs what changed', () => {
  const { engine, at } = startEngine([counting, keeping], { durable: true });
  at(0, ...Array.from({ length: 2000 }, (_, n) => [`fail u${n} x`, 'keep big x']).flat());
  engine.takeChanges();
  expect([...engine.takeChanges()]).toEqual([]);
  at(0, 'fail u7 y', 'keep big x');
  const changes = engine.takeChanges();
  expect(changes.size).toBeLessThanOrEqual(5);
  expect([...changes.values()].join('').length).toBeLessThan(2000);
});

test('state of a newer format is refused', () => {
  const { engine } = startEngine([counting]);
  expect(() => engine.restore([['clock', '{"format":2,"serial":0}']])).toThrow(/format 2.*newer Secant/);
});

describe.each([
  [
    'a reload',
    (old, rules) => {
      old.engine.reload(load(rules));
      return old;
    },
  ],
  [
    'a restore under other rules',
    (old, rules) => {
      const next = startEngine(rules);
      next.engine.restore(old.engine.snapshot());
      return next;
    },
  ],
])('%s', (_, change) => {
  function after(before, lines, rules) {
    const old = startEngine(before);
    old.at(0, ...lines);
    return change(old, rules);
  }

  test('keeps the operations of unchanged rules, even below a new one', () => {
    const { engine, at } = after(
      [counting, pairing],
      ['fail a one', 'fail a two', 'open b'],
      [keeping, pairing, counting],
    );
    expect(at(1, 'fail a three', 'shut b now')).toEqual(['f a first one', 'shut b now']);
    expect(engine.counters.retired).toBe(0);
  });

  test('ends the operations of an edited rule, and says so', () => {
    const { engine, messages, at } = after([counting], ['fail a one', 'fail a two'], [{ ...counting, window: 20 }]);
    expect(at(1, 'fail a three')).toEqual([]);
    expect(engine.counters.retired).toBe(1);
    expect(messages).toEqual([expect.stringContaining('1 open operations')]);
  });

  test('keeps them if the rule has an ID, with its variables in their new places', () => {
    const named = { ...counting, rem: 'id: fails' };
    const { at } = after(
      [named],
      ['fail a one', 'fail a two'],
      [{ ...named, desc: '$2', action: 'write - $2 by $1', window: 20 }],
    );
    expect(at(15, 'fail z one')).toEqual(['one by a']);
  });

  test('does not keep them if the edited rule needs a variable that they lack', () => {
    const named = { ...counting, rem: 'id: fails' };
    const { engine } = after([named], ['fail a one'], [{ ...named, action: 'write - $0' }]);
    expect(engine.size().operations).toBe(0);
    expect(engine.counters.retired).toBe(1);
  });

  test('runs the list that a removed rule left in a context', () => {
    expect(after([keeping], ['keep a x'], [counting]).at(10)).toEqual(['k a x', '<x\nx']);
  });
});

test('drain ends what is open, sliding windows too, and a heartbeat does not keep it going', () => {
  const heartbeat = { pattern: '^beat', desc: 'd', action: 'write - beat; event 8 beat' };
  const { engine, effects, at } = startEngine([pairing, grouping, heartbeat]);
  at(0, 'open a', 'up a a', 'beat');
  at(5, 'up a a');
  engine.drain();
  expect(effects.map(({ text, time }) => `${time - START} ${text}`)).toEqual([
    '0 beat',
    '7 slid',
    '8 late a',
    '8 beat',
    '12 end',
  ]);
});
