import { afterAll, describe, expect, test } from 'vitest';
import { createPerl } from '../../src/perl/host.js';
import { makePlan } from '../../src/processor/planning/plan.js';
import { streamRefusals } from '../../src/processor/planning/refusals.js';
import { load } from '../support/engine.js';

const perl = createPerl({ log() {} });
afterAll(() => perl.close());

function plan(rules, options) {
  const ruleSet = load(rules, { perl });
  expect(ruleSet.diagnostics).toEqual([]);
  return makePlan(ruleSet, { partitions: 8, ...options });
}
const placements = (rules, options) =>
  plan(rules, options).rules.map(({ placement, key }) => (key ? `keyed ${key}` : placement));

const single = (pattern, action, more) => ({ pattern, desc: 'd', action, ...more });
const threshold = (pattern, desc, more) => ({
  type: 'SingleWithThreshold',
  pattern,
  desc,
  action: 'write - %s',
  window: 60,
  thresh: 3,
  ...more,
});
const pair = (pattern, desc, pattern2, more) => ({
  type: 'Pair',
  pattern,
  desc,
  action: 'none',
  ptype2: 'RegExp',
  pattern2,
  desc2: 'x',
  action2: 'write - x',
  ...more,
});

describe('keyed', () => {
  test('independent threshold, suppress and EventGroup rules go by operation ID', () => {
    const group = {
      type: 'EventGroup2',
      pattern: 'scan from (\\S+)',
      ptype2: 'RegExp',
      pattern2: 'probe by (\\S+)',
      desc: 'seen $1',
      action: 'write -',
      window: 9,
    };
    const suppress = {
      type: 'SingleWithSuppress',
      pattern: '(\\S+) is (\\S+)',
      desc: '$1 $2',
      action: 'write -',
      window: 5,
    };
    expect(placements([threshold('login by (\\S+)', 'user $1'), suppress, group])).toEqual([
      'keyed user $1',
      'keyed $1 $2',
      'keyed seen $1',
    ]);
  });

  test.each(['link $1 is up', '^$1 up$', 'up: $1'])('a Pair whose pattern2 is %s', (pattern2) => {
    expect(placements([pair('link (\\S+) is down', 'down $1', pattern2)])).toEqual(['keyed down $1']);
  });

  test('a Pair whose pattern2 holds part of its desc goes by that part', () => {
    expect(placements([pair('host (\\w+) in (\\w+) is off', '$1 in $2', 'rack $2 is on')])).toEqual(['keyed $2']);
  });

  test('rules that share per-key contexts, whichever group holds the key', () => {
    const rules = [
      single('login by (\\S+)', 'create SEEN_$1 60', { context: '!SEEN_$1' }),
      single('(\\d+) bytes to (\\S+)', 'add SEEN_$2 $1'),
      threshold('denied (?<user>\\S+)', 'denials of $+{user}', { context: 'SEEN_$+{user}' }),
    ];
    expect(placements(rules)).toEqual(['keyed $1', 'keyed $2', 'keyed $+{user}']);
  });

  test('a rule that stops a line by context, and the rule after it, if both take the same part of the line', () => {
    const rules = [
      { type: 'Suppress', pattern: 'failed for \\S+ from ([\\d.]+) port', context: 'MUTE_$1' },
      threshold('failed for (\\S+) from ([\\d.]+) port', 'user $1 from $2', { action: 'create MUTE_$2 60' }),
    ];
    expect(placements(rules)).toEqual(['keyed $1', 'keyed $2']);
  });

  test('values that give the same name get the same key', () => {
    const found = plan([single('up (\\w+) (\\w+)', 'create L_$1_$2'), single('down (\\w+) (\\w+)', 'delete L_$1_$2')]);
    const route = found.routes.get(found.rules[0].id);
    expect(found.rules.map(({ key }) => key)).toEqual(['$1 $2', '$1 $2']);
    expect(route.key(0, ['a_b', 'c'])).toBe(route.key(0, ['a', 'b_c']));
  });

  test('a reset that spells the desc of its target', () => {
    expect(placements([threshold('bad pin (\\d+)', 'card $1'), single('good pin (\\d+)', 'reset -1 card $1')])).toEqual(
      ['keyed $1', 'keyed $1'],
    );
  });

  test('a declared key, on every rule of the group', () => {
    const rules = (rem) => [
      threshold('fail (\\S+)', 'f $1', { action: 'event burst $1', rem: 'key: $1' }),
      threshold('^burst (\\S+)', 'b $1', rem),
    ];
    expect(placements(rules({ rem: 'key: $1' }))).toEqual(['keyed $1', 'keyed $1']);
    expect(placements(rules({}))).toEqual(['pinned', 'pinned']);
  });

  test('stateless rules that normalise lines into synthetic events pin nothing', () => {
    const rules = [
      single('sshd: bad (\\S+)', 'event FAIL $1'),
      single('ftpd: (\\S+) refused', 'event FAIL $1'),
      threshold('^FAIL (\\S+)', 'f $1'),
    ];
    expect(placements(rules)).toEqual(['stateless', 'stateless', 'keyed f $1']);
  });

  test('a variable that each list sets before it reads ties no rules together', () => {
    const rules = [
      single('a (\\w+)', 'assign %v $1; write - %v'),
      single('b (\\w+)', 'add B_$1 x; copy B_$1 %v; write - %v'),
      single('c (\\w+)', 'create C_$1 5 (copy _THIS %v; write - %v)'),
    ];
    expect(placements(rules)).toEqual(['stateless', 'keyed $1', 'keyed $1']);
  });
});

describe('stateless', () => {
  test('input contexts, the match cache and pure Perl belong to the event', () => {
    const rules = [
      {
        type: 'Jump',
        ptype: 'PerlFunc',
        pattern: 'sub { my %f = $_[0] =~ /(\\w+)=(\\S+)/g; \\%f }',
        varmap: 'F',
        continue: 'TakeNext',
      },
      single('F', 'lcall %n $+{a} -> (sub { length shift }); write - %n', { ptype: 'Cached', context: '[FIREWALL] ' }),
      threshold('F', 'src $+{src}', { ptype: 'Cached', context: 'F :> (sub { $_[0]{deny} })' }),
    ];
    expect(placements(rules)).toEqual(['stateless', 'stateless', 'keyed src $+{src}']);
  });
});

describe('pinned', () => {
  const cases = {
    'a context with no variable': [
      [single('night', 'create NIGHT'), threshold('x (\\S+)', '$1', { context: '!NIGHT' })],
      /'NIGHT'/,
    ],
    'a variable that outlives its list': [[single('set (\\w+)', 'assign %v $1'), single('get', 'write - %v')], /%v/],
    'a variable that a missing context leaves as it was': [
      [single('a (\\w+)', 'create A_$1'), single('b (\\w+)', 'copy A_$1 %v; write - %v')],
      /%v/,
    ],
    'names that can coincide': [[single('a (\\S+)', 'create X_$1'), single('b (\\S+)', 'delete $1_UP')], /can be the/],
    'two keys in one event': [
      [single('a (\\w+)', 'create C_$1'), single('b (\\w+) (\\w+)', 'none', { context: 'C_$1 && C_$2' })],
      /several keys/,
    ],
    'a synthetic event for another key': [
      [threshold('fail (\\S+)', '$1', { action: 'event BURST $1' }), threshold('^BURST (\\d+)', '$1')],
      /BURST/,
    ],
    'state that decides who sees a line': [
      [single('user (\\w+) from \\S+', 'create U_$1', { context: '!U_$1' }), threshold('user \\w+ from (\\S+)', '$1')],
      /decides whether/,
    ],
    "Perl's globals": [
      [single('a', 'lcall %n -> (sub { ++$seen })'), single('b', 'eval %n ($seen)')],
      /Perl's globals/,
    ],
    'a Calendar rule': [
      [{ type: 'Calendar', time: '0 * * * *', desc: 'd', action: 'event TICK' }, threshold('^TICK', 'ticks')],
      /Calendar|TICK/,
    ],
  };

  test.each(Object.entries(cases))('%s, with the other rule and a cure in the reason', (_, [rules, cause]) => {
    const found = plan(rules);
    const [first, second] = found.rules;
    expect([first.placement, second.placement]).toEqual(['pinned', 'pinned']);
    expect(found.routes.get(first.id).partition).toBe(found.routes.get(second.id).partition);
    for (const { reason } of found.rules) expect(reason).toMatch(/To free it: \w/);
    expect(second.reason).toMatch(cause);
    expect(second.reason).toContain(first.id);
  });

  test.each(['all links up', 'link $1 up|all up'])('a Pair whose pattern2 is %s', (pattern2) => {
    expect(plan([pair('link (\\S+) down', '$1', pattern2)]).rules[0]).toMatchObject({
      placement: 'pinned',
      reason: expect.stringContaining('pattern2'),
    });
  });

  test('the events of a stateless rule behind a context start where that context is', () => {
    const rules = [
      single('fail (\\w+)', 'create F_$1', { context: '!F_$1' }),
      single('fail (\\w+)', 'event AGAIN'),
      threshold('^AGAIN', 'again'),
    ];
    expect(placements(rules)).toEqual(['pinned', 'stateless', 'pinned']);
  });

  test('groups spread over the partitions, unless placement is single', () => {
    const rules = ['A', 'B', 'C'].map((name) => single(`set ${name}`, `create ${name}`));
    const partitionsOf = (options) => [...plan(rules, options).routes.values()].map(({ partition }) => partition);
    expect(new Set(partitionsOf()).size).toBe(3);
    expect(partitionsOf({ single: true })).toEqual([0, 0, 0]);
  });
});

test('what cannot work on Kafka is refused by name', () => {
  const rules = [
    single('a', 'spawn true'),
    single('b', 'addinput x; sigemul HUP'),
    single('c', 'none', { type: 'SingleWithScript', script: 'true' }),
  ];
  const messages = (allowExec) =>
    streamRefusals(load(rules), { allowExec }).map(({ message }) => message.split(' ')[0]);
  expect(messages(false)).toEqual(['spawn', 'addinput', 'sigemul', 'SingleWithScript']);
  expect(messages(true)).toEqual(['addinput', 'sigemul']);
});
