import { afterAll, describe, expect, test } from 'vitest';
import { createPerl } from '../../src/perl/host.js';
import { Counters } from '../../src/processor/counters.js';
import { Engine } from '../../src/processor/engine.js';
import { PartitionedEngine } from '../../src/runtime/partitioned.js';
import { load, START } from '../support/engine.js';

const perls = [];
afterAll(() => {
  for (const perl of perls) perl.close();
});

/** Takes steps: a line, a number of seconds, or `{ reload: rules }`. With no `partitions`, on one engine. */
function run(rules, steps, partitions, settings) {
  const [texts, messages, counters] = [[], [], new Counters()];
  const host = { perform: ({ text }) => texts.push(text), log: (_, message) => messages.push(message) };
  const perl = createPerl({ log() {} });
  perls.push(perl);
  const ruleSet = load(rules, { perl });
  expect(ruleSet.diagnostics).toEqual([]);
  const engine = new (partitions ? PartitionedEngine : Engine)(ruleSet, host, { counters, partitions, settings });
  engine.start(START);
  for (const step of steps) {
    if (typeof step === 'string') engine.feed({ line: step }, { name: 'test' });
    else if (step.reload) engine.reload(load(step.reload, { perl }));
    else engine.advance(engine.now + step);
  }
  return { texts: texts.sort(), messages, forwards: counters.unplannedForwards, plan: engine.placements };
}

/** Both ways of running give `expected`, and nothing is forwarded. Gives the plan. */
function agree(rules, steps, expected, settings) {
  expect(run(rules, steps, undefined, settings).texts).toEqual(expected.toSorted());
  const { texts, forwards, plan } = run(rules, steps, 7, settings);
  expect({ texts, forwards }).toEqual({ texts: expected.toSorted(), forwards: 0 });
  return plan;
}

const NAMES = ['ann', 'bob', 'cy', 'dee', 'eve', 'flo'];
const each = (make) => NAMES.flatMap(make);
const single = (pattern, action, more) => ({ pattern, desc: 'd', action, ...more });
const pair = (pattern, desc, pattern2, action2) => ({
  ...single(pattern, 'none', { type: 'Pair', desc }),
  ...{ ptype2: 'RegExp', pattern2, desc2: 'x', action2 },
});
const twice = (pattern, desc, action, more) =>
  single(pattern, action, { type: 'SingleWithThreshold', desc, window: 60, thresh: 2, ...more });

describe('partitions give what one engine gives', () => {
  test.each(['TakeNext', 'DontCont'])('when a pinned rule with continue=%s caches its match', (next) => {
    const parse = single('login (?<user>\\w+)', 'none', { varmap: 'LOGIN', context: '!NIGHT', continue: next });
    const files = {
      'a.sec': [single('dusk', 'create NIGHT'), parse],
      'b.sec': [single('LOGIN', 'write - $+{user}', { ptype: 'Cached' })],
    };
    agree(files, ['login ann', 'dusk', 'login bob'], ['ann', 'bob']);
  });

  test('when a rule with no action counts lines in Perl', () => {
    const rules = [
      { type: 'Jump', pattern: '.', context: '-> (sub { ++$lines })', continue: 'TakeNext' },
      single('total', 'lcall %n -> (sub { $lines }); write - %n'),
    ];
    agree(rules, ['a', 'b', 'total'], ['3']);
  });

  test('when the context of a cevent ends its namesake', () => {
    const rules = [
      single('make', 'create BUSY'),
      single('raise', 'cevent BUSY 0 hello'),
      single('ask (\\w+)', 'write - $1', { context: 'BUSY' }),
    ];
    agree(rules, ['make', 'ask before', 'raise', 'ask after'], ['before'], { intcontexts: true });
  });

  test("when _THIS is used outside a context's own list", () => {
    const rules = [single('note (\\w+)', 'add _THIS $1; create N_$1; getsize %n _THIS; write - %n')];
    agree(
      rules,
      each((name) => `note ${name}`),
      ['1', '2', '3', '4', '5', '6'],
    );
  });

  test('when rules split one context name in different places', () => {
    const rules = [
      single('open ([a-z]+) (\\S+)', 'create L_$1_$2'),
      single('probe (\\S+) ([a-z]+)', 'write - $1', { context: 'L_$1_$2' }),
    ];
    agree(
      rules,
      each((name) => [`open ${name} x_y`, `probe ${name}_x y`]),
      each((name) => `${name}_x`),
    );
  });

  test("when a Pair resets the operation that its closing line names, spelt as the Pair's own", () => {
    const rules = [pair('hold (\\w+)', 'h $1', '^swap $1 for (\\w+)', 'write - %1; reset 0 h $1')];
    const lines = each((name) => [`hold ${name}`, `hold ${name}2`, `swap ${name} for ${name}2`, `swap ${name}2 for x`]);
    agree(rules, lines, NAMES);
  });

  test('when a multi-line pattern reads the synthetic events of several rules', () => {
    const rules = [
      single('^begin (\\w+)', 'event FIRST $1'),
      twice('^fail (\\w+)', 'f $1', 'event SECOND $1'),
      single('^FIRST (\\w+)\\nSECOND (\\w+)', 'write - $1 $2', { ptype: 'RegExp2' }),
    ];
    const lines = each((name) => ['begin it', `fail ${name}`, `fail ${name}`]);
    const [normaliser] = agree(
      rules,
      lines,
      each((name) => `it ${name}`),
    );
    expect(normaliser.reason).toContain('multi-line');
  });

  test.each([
    ['logout $1', 'logout NAME', '$1'],
    ['$1 left', 'NAME left', '$1'],
    ['on $2: logout $1', 'on tty: logout NAME', '$2'],
  ])("when pattern2 is '%s', and a catch-all rule follows", (pattern2, closing, key) => {
    const desc = pattern2.includes('$2') ? '$1 $2' : '$1';
    const rules = [pair('login (\\S+) on (\\w+)', desc, pattern2, 'write - closed'), single('.', 'write - other')];
    const lines = each((name) => [`login ${name} on tty`, ...Array(2).fill(closing.replace('NAME', name))]);
    const [placed] = agree(
      rules,
      lines,
      each(() => ['closed', 'other']),
    );
    expect(placed).toMatchObject({ placement: 'keyed', key });
  });

  test('when a declared key leaves out a switch that every key tests', () => {
    const rules = [
      single('mute by (\\w+)', 'create MUTE', { rem: 'key: $1' }),
      single('fail (\\w+)', 'write - $1', { context: '!MUTE', rem: 'key: $1' }),
    ];
    const plan = agree(rules, ['fail ann', 'mute by root', ...each((name) => `fail ${name}`)], ['ann']);
    for (const { reason } of plan) expect(reason).toMatch(/'MUTE'(?!.*rem=key)/);
  });

  test('when a reload finds contexts whose names do not tell their declared key', () => {
    const rules = [
      single('open (\\S+) (\\S+)', 'create S_$1_$2', { rem: 'key: $1' }),
      single('probe (\\S+) (\\S+)', 'write - $1', { context: 'S_$1_$2', rem: 'key: $1' }),
    ];
    const reload = [...rules, single('other', 'none')];
    agree(
      rules,
      [...each((name) => `open ${name}_a b`), { reload }, ...each((name) => `probe ${name}_a b`)],
      each((name) => `${name}_a`),
    );
  });

  test("when a removed rule's context still has to clear another, which moves", () => {
    const block = single('block (\\w+)', 'create BLOCK_$1');
    const probe = (context) => single('probe (\\w+)', 'write - $1', { context });
    const timer = single('pardon (\\w+)', 'create TIMER_$1 5 (delete BLOCK_$1)');
    const reload = [block, probe('!BLOCK_$1 && !OFF'), single('off', 'create OFF')];
    const steps = [...each((name) => [`block ${name}`, `pardon ${name}`]), { reload }, 10];
    agree([block, probe('!BLOCK_$1'), timer], [...steps, ...each((name) => `probe ${name}`)], NAMES);
  });
});

describe('what no plan can keep is counted', () => {
  test.each([
    ['context', 'create BLOCK_$1', single('probe (\\w+)', 'write - $1', { context: 'BLOCK_$1' }), "'BLOCK_ann'"],
    ['variable', 'assign %who $1', single('probe', 'write - %who'), '%who'],
  ])('a %s that a rule still reads after its maker was removed', (_, action, reader, name) => {
    const { forwards, messages } = run(
      [single('block (\\w+)', action), reader],
      ['block ann', { reload: [reader] }],
      7,
    );
    expect(forwards).toBe(1);
    expect(messages).toEqual([expect.stringContaining(name)]);
  });

  test('a synthetic event of a stateful rule, which cannot reach a joint buffer', () => {
    const rules = [twice('^fail', 'f', 'event noted'), single('fail\\nend', 'write - x', { ptype: 'RegExp2' })];
    const forwards = (jointbuf) => run(rules, ['fail', 'fail', 'end'], 7, { jointbuf }).forwards;
    expect([forwards(true), forwards(false)]).toEqual([1, 0]);
  });

  test('a rewrite behind a context, which cannot reach the multi-line buffer', () => {
    const rules = [
      single('^raw (\\w+)', 'create SEEN_$1', { context: '!SEEN_$1' }),
      single('^raw (\\w+)', 'rewrite 1 clean $1'),
      single('^clean (\\w+)\\nend', 'write - $1', { ptype: 'RegExp2' }),
    ];
    expect(run(rules, ['raw ann', 'raw ann', 'end'], 7).forwards).toBe(1);
  });
});

test('a key that only some rules of a group declare is answered with a rule that lacks it', () => {
  const rules = [
    twice('fail (\\S+)', 'f $1', 'event burst $1', { rem: 'key: $1' }),
    twice('^burst (\\S+)', 'b $1', 'none'),
  ];
  const [first, second] = run(rules, [], 7).plan;
  expect(first.reason).toContain(`To free it: declare the key on ${second.id} too`);
});
