import { describe, expect, test } from 'vitest';
import { Fields } from '../../src/events/fields.js';
import { loadRules } from '../../src/processor/language.js';
import { makePlan } from '../../src/processor/planning/plan.js';
import { runAlone, START as START_MS, World } from '../stages/simulation.js';
import { eventOf, load, rule, START, startEngine } from '../support/engine.js';

const say = (where, text, more) => ({ where, desc: 'd', action: `write - ${text}`, continue: 'TakeNext', ...more });
const faults = (...rules) =>
  load(rules).diagnostics.map(({ severity, line, message }) => `${severity} ${line}: ${message}`);
const placements = (...rules) => makePlan(load(rules), { partitions: 4 }).rules.map(({ placement }) => placement);

const RATIO = {
  type: 'Aggregate',
  rem: 'label: service=$+{service}',
  where: 'has(status)',
  let: 'errors = count(status >= 500); share = round(100 * errors / count())',
  desc: 'errors in $+{service}',
  window: 60,
  when: 'count() >= 4 && errors * 2 > count()',
  action: 'write - $+{share}% at $+{path}',
  action2: 'write - over, with $+{errors}',
};
const hit = (status, path = '/') => ({ service: 'pay', status, path });

const JOB = {
  type: 'PairWithWindow',
  where: 'step == "start"',
  desc: 'job $+{id}',
  action: 'write - %s hangs',
  where2: 'step == "end" && job == $+{id}',
  desc2: 'job %+{id} ended with $+{code}',
  action2: 'write - %s',
  window: 10,
};

describe('where', () => {
  test('stands alone, or beside a pattern whose groups it sees', () => {
    const { at } = startEngine([
      say('status >= 500 && "prod" in tags', 'alone $+{host!name}'),
      say('user == "root" && int(_2) > 1000 && env == "prod"', 'both $+{user}', {
        pattern: 'for (?<user>\\w+) port (\\d+)',
      }),
      say('level == "error"', 'substring $+{level}', { ptype: 'SubStr', pattern: 'disk' }),
      say('n > 1', 'own object $+{n}', { ptype: 'JSON', pattern: '*' }),
    ]);
    expect(at(0, { status: 503, tags: ['prod'], host: { name: 'web1' } }, { status: '503', tags: ['prod'] })).toEqual([
      'alone web1',
    ]);
    const login = (port) => ({ message: `for root port ${port}`, user: 'other', env: 'prod' });
    expect(at(0, login(2222), login(22))).toEqual(['both root']);
    expect(at(0, { message: 'disk full', level: 'error' }, 'disk full')).toEqual(['substring error']);
    expect(at(0, 'app: {"n": 2}', 'app: {"n": 1}')).toEqual(['own object 2']);
  });

  test('finds its literal in a field however the JSON escapes it, and tries no other event', () => {
    const { engine, at, effects, ruleSet } = startEngine([say('path == "/admin/users"', 'hit')]);
    at(0);
    for (const json of ['{"path":"\\/admin\\/\\u0075sers"}', '{"path":"/admin/users"}', '{"path":"/index.html"}'])
      engine.feed({ line: '', fields: Fields.parse(json) }, { name: 'log' });
    expect([effects.length, engine.counters.rule(ruleSet.rules[0].id).evaluations]).toEqual([2, 2]);
  });

  test('ties the closing event of a pair to its opening one, numbers and texts alike', () => {
    const { at } = startEngine([JOB]);
    at(0, { step: 'start', id: 7 }, { step: 'start', id: '8' }, { step: 'start', id: '" || true || "' });
    expect(at(1, { step: 'end', job: '7', code: 0 }, { step: 'end', job: 8, code: 1 }, { step: 'end' })).toEqual([
      'job 7 ended with 0',
      'job 8 ended with 1',
    ]);
    expect(at(20)).toEqual(['job " || true || " hangs']);
  });

  test('says in a trace which part was false, and what the field held', () => {
    const steps = [];
    const { at } = startEngine([say('a == 1 && b.c == "x"', 'hit')], { host: { trace: (step) => steps.push(step) } });
    at(0, { a: 1, b: { c: 'y' } });
    expect(steps.at(-1)).toMatchObject({ kind: 'where', part: 'b.c == "x"', values: [['b.c', '"y"']] });
  });

  test('that takes too long is false, and is counted', () => {
    const { at, engine, messages } = startEngine([say('n.all(a, n.all(b, n.all(c, a + b + c >= 0)))', 'hit')]);
    expect(at(0, { n: Array(2000).fill(1) }, { n: [1] })).toEqual(['hit']);
    expect([engine.counters.limits.get('expression'), messages.length]).toEqual([1, 1]);
  });
});

test('let computes values for where, desc, actions and the match cache', () => {
  const lets = 'user = user.lowerAscii().split("@")[0]; kb = bytes / 1000; parts = path.split("/")';
  const { at } = startEngine([
    say('kb > 1', '%s $+{kb} $+{parts!1} $+{parts}', { let: lets, desc: '$+{user}', varmap: 'BIG' }),
    { ptype: 'Cached', pattern: 'BIG', desc: 'd', action: 'write - cached $+{user}' },
  ]);
  expect(at(0, { user: 'Ann@example.org', bytes: 1500, path: '/a/b' })).toEqual([
    'ann 1.5 a ["","a","b"]',
    'cached ann',
  ]);
});

describe('a value of the wrong type', () => {
  const logOf = (fields, ...events) => {
    const { at, messages } = startEngine([fields]);
    at(0, ...events, ...events);
    return messages.map((message) => message.replace(/^.*?: rule \S+: /, ''));
  };
  const report = (name, found, wanted, cure) =>
    `in an event, ${name} is ${found} where ${wanted} is needed, and so counts as missing; write ${cure}(${name})`;

  test.each(['a.b >= 500', 'a.b == 500', '500 != a.b', 'a.b in [500, 502]', 'a.b / 100 == 5', 'n < a.b', 'a.b == n'])(
    'is logged once for %s',
    (where) => {
      const events = ['500', '502'].map((b) => ({ a: { b }, n: 1 }));
      expect(logOf(say(where, 'hit'), ...events)).toEqual([report('a.b', 'text', 'a number', 'double')]);
    },
  );

  test('is logged for a number that should be text, a text that should be a truth, and in an aggregate', () => {
    for (const where of ['code != "5"', '!code.startsWith("5")', '!code.matches("^5")'])
      expect(logOf(say(where, 'hit'), { code: 500 })).toEqual([report('code', 'a number', 'text', 'string')]);
    for (const where of ['ok', '!ok', 'ok || ok', 'ok == true'])
      expect(logOf(say(where, 'hit'), { ok: 'true' })).toEqual([report('ok', 'text', 'true or false', 'bool')]);
    const few = { ...RATIO, let: 'kinds = distinct(rows)', when: 'sum(rows) < 1000 && kinds > 0' };
    expect(logOf(few, { status: 1, rows: '5000' })).toEqual([report('rows', 'text', 'a number', 'double')]);
  });

  test('is not logged if the value is missing or null, or the expression allows for it', () => {
    expect(logOf(say('n > 1 || n == 0 || n in [7] || n / 2 == 0', 'hit'), {}, { n: null }, { n: 2n ** 60n })).toEqual(
      [],
    );
    const either = 'int(n) == 7 || n in [7, "7"] || (type(n) == int && n > 7) || n == null';
    expect(logOf(say(either, 'hit'), { n: '1' }, { n: 1 })).toEqual([]);
  });
});

describe('Aggregate', () => {
  test('tells apart two arguments that are spelt alike, with a let between them', () => {
    const lets = 'before = count(n > 5); n = n * 10; after = count(n > 5)';
    const { at } = startEngine([{ ...RATIO, let: lets, when: 'count() > 0', action: 'write - $+{before} $+{after}' }]);
    expect(at(0, { status: 1, n: 1 })).toEqual(['0 1']);
  });

  test('fires once, shows its values, and resolves when events leave the window', () => {
    const { at, effects } = startEngine([RATIO]);
    expect(at(0, hit(500), hit(500), hit(200))).toEqual([]);
    expect(at(30, hit(502, '/cart'), hit(500))).toEqual(['75% at /cart']);
    expect([at(60), at(61), at(200)]).toEqual([[], ['over, with 2'], []]);
    expect(effects.map(({ labels, resolved }) => [labels, resolved])).toEqual([
      [{ service: 'pay' }, undefined],
      [{ service: 'pay' }, true],
    ]);
  });

  test('counts late events that are too old for its window only with each other', () => {
    const { engine, at, effects } = startEngine([RATIO]);
    at(1000, hit(200), hit(200), hit(200), hit(200), hit(200));
    const late = (second, event) => {
      engine.backdate(START + second);
      engine.feed(eventOf(event), { name: 'log' });
      engine.backdate();
      return effects.length;
    };
    expect([100, 200, 300, 400, 401, 402, 403].map((second) => late(second, hit(500)))).toEqual([0, 0, 0, 0, 0, 0, 1]);
    expect([at(1030, hit(200)), at(1061)]).toEqual([[], ['over, with 0']]);
  });

  test('saves about as much for each commit with 20,000 events in its window as with 100', () => {
    const bytesOfCommits = (size) => {
      const when = 'percentile(n, 99) > 1e9 || distinct(n) > 1e9';
      const slow = { type: 'Aggregate', where: 'has(n)', desc: 'd', window: size / 10, when, action: 'none' };
      const { engine, at } = startEngine([slow], { durable: true });
      let saved = 0;
      for (let n = 0; n < size + 2000; n++) {
        at(Math.floor(n / 10), { n: 100_000 + n });
        if (n % 10 === 0) for (const [key, value] of engine.takeChanges()) saved += n > size ? (key + value).length : 0;
      }
      return saved;
    };
    expect(bytesOfCommits(20_000)).toBeLessThan(1.3 * bytesOfCommits(100));
  });

  test('keeps its window through an edit of a threshold, and drops it, counted, when an aggregate changes', () => {
    const named = (when) => [
      { ...RATIO, rem: 'id: ratio', when, let: 'errors = count()', action: 'write - $+{errors}' },
    ];
    const { engine, at } = startEngine(named('sum(n) > 1000'), { durable: true });
    const store = new Map();
    const save = () => {
      for (const [key, value] of engine.takeChanges()) value === null ? store.delete(key) : store.set(key, value);
    };
    at(0, ...Array(100).fill({ ...hit(200), n: 0.5 }));
    save();
    engine.reload(load(named('sum(n) > 50')));
    save();
    const restored = startEngine(named('sum(n) > 50'));
    restored.engine.restore(store);
    expect(restored.at(1, { ...hit(200), n: 0.5 })).toEqual(['101']);
    engine.reload(load(named('max(n) > 50')));
    save();
    expect([engine.counters.retired, [...store.keys()]]).toEqual([1, ['clock']]);
  });

  test.each([
    [{ when: 'count() > limit' }, 'limit is a value of one event'],
    [{ where: 'errors > 1' }, 'aggregate'],
    [{ desc: '$+{errors}' }, 'desc chooses the window'],
    [{ at: 'noon' }, 'at must be event or end'],
    [{ at: 'end' }, 'action2 never runs'],
  ])('%j is reported', (change, message) => {
    expect(faults({ ...RATIO, ...change })).toEqual([expect.stringContaining(message)]);
  });
});

describe('Sequence', () => {
  const BREAK_IN = {
    type: 'Sequence3',
    pattern: 'fail (\\w+) from (\\S+)',
    thresh: 2,
    ptype2: 'RegExp',
    pattern2: 'ok (\\w+) from (\\S+)',
    ptype3: 'RegExp',
    pattern3: 'mfa (\\w+)',
    absent3: 'yes',
    desc: '$1',
    window: 60,
    action: 'write - %s: $:{step1:2} then $:{step2:2}',
  };

  test('waits out its window for a last step that must not come', () => {
    const { at } = startEngine([BREAK_IN]);
    for (const user of ['ann', 'bob']) at(0, `fail ${user} from a`, `fail ${user} from b`, `ok ${user} from c`);
    expect([at(30, 'mfa bob'), at(60), at(61)]).toEqual([[], [], ['ann: b then c']]);
  });

  test('puts a late event in its place', () => {
    const { engine, at } = startEngine([BREAK_IN]);
    at(10, 'fail ann from a', 'fail bob from a', 'fail bob from b');
    at(20, 'ok ann from c');
    engine.backdate(START + 5);
    for (const line of ['fail ann from z', 'ok bob from z']) engine.feed({ line }, { name: 'log' });
    engine.backdate();
    expect(at(200)).toEqual(['ann: a then c']);
  });

  test('a let reads a name as a group in one step and as a field in another', () => {
    const common = { type: 'Sequence2', let: 'who = lower(user)', desc: '$+{who}', window: 9, action: 'write - %s' };
    const groupFirst = { ...common, pattern: 'fail (?<user>\\w+)', where2: 'ok' };
    const fieldFirst = { ...common, where: 'ok', ptype2: 'RegExp', pattern2: 'fail (?<user>\\w+)' };
    const events = ['fail Ann', { ok: true, user: 'ANN' }];
    expect(startEngine([groupFirst]).at(0, ...events)).toEqual(['ann']);
    expect(startEngine([fieldFirst]).at(0, ...events.toReversed())).toEqual(['ann']);
  });

  const NO_MFA = {
    type: 'Sequence3',
    where: 'step == "mfa"',
    absent: 'yes',
    where2: 'step == "login"',
    where3: 'step == "sudo"',
    desc: 'no MFA',
    window: 60,
    action: 'write - %s',
  };
  const [mfa, login, sudo] = ['mfa', 'login', 'sudo'].map((step) => ({ step }));

  test.each([
    ['after a match', [login, sudo], [mfa]],
    ['between the steps of a match', [login], [mfa, sudo]],
  ])('an absent first step that comes %s blocks the next one', (_, early, later) => {
    const { at } = startEngine([NO_MFA]);
    expect([...at(0, ...early), ...at(55, ...later)]).toEqual(['no MFA']);
    expect([at(65, login, sudo), at(115, login, sudo), at(116, login, sudo)]).toEqual([[], [], ['no MFA']]);
  });

  test.each([
    [99, []],
    [40, []],
    [39, ['no MFA']],
  ])('an absent first step that is late blocks what came within a window of it (second %i)', (second, alerts) => {
    const { engine, at } = startEngine([NO_MFA]);
    at(100, login);
    engine.backdate(START + second);
    engine.feed(eventOf(mfa), { name: 'log' });
    engine.backdate();
    expect(at(101, sudo)).toEqual(alerts);
  });

  test('is pinned, and still right, if state decides which steps an event fills', () => {
    const rules = [
      { pattern: 'mute (\\w+)', desc: 'd', action: 'create MUTE_$1' },
      { ...BREAK_IN, context2: '!MUTE_$1' },
    ];
    const lines = [
      'mute bob',
      ...['ann', 'bob'].flatMap((user) => ['fail', 'fail', 'ok'].map((what) => `${what} ${user} from a`)),
    ];
    const inputs = [[...lines.map((line, index) => [START_MS + index, line]), [START_MS + 99_000, 'end']]];
    const world = new World({ rules: rules.map(rule).join('\n'), inputs, partitions: 3 }).run(0.1);
    expect([placements(...rules), world.texts]).toEqual([['pinned', 'pinned'], ['ann: a then a']]);
  });
});

describe('labels', () => {
  const link = (...labels) => ({
    type: 'Pair',
    rem: labels.map((label) => `label: ${label}`),
    pattern: '(\\w+) (\\w+) down',
    desc: '$1',
    action: 'write - down',
    ptype2: 'RegExp',
    pattern2: '(\\d+) $1 up',
    desc2: 'd',
    action2: 'write - up; obsolete NOTE',
    window: 0,
  });

  test('are the same on the record that resolves, and a context that expires meanwhile resolves nothing', () => {
    const note = { pattern: 'note', desc: 'd', action: 'create NOTE 0 (write - note)' };
    const { at, effects } = startEngine([link('severity = critical', 'host=$1'), note]);
    at(0, 'note', 'web1 eth0 down', '5 web1 up');
    expect(effects.map(({ text, labels, resolved = false }) => [text, labels, resolved])).toEqual([
      ['down', { severity: 'critical', host: 'web1' }, false],
      ['up', { severity: 'critical', host: 'web1' }, true],
      ['note', undefined, false],
    ]);
  });

  test('change the version when they are edited, and keep the open operations and the matches on their way', () => {
    const [before, after] = [rule(link('host=$1', 'line=$0')), rule(link('port=$2'))];
    expect(load([before]).version).not.toBe(load([after]).version);
    const inputs = [['a x down', 'b x down', '1 a up', '1 b up'].map((line, index) => [START_MS + index * 2000, line])];
    const world = new World({ rules: before, inputs, partitions: 2 });
    world.matchers[0].step(2);
    world.matchers[0].commit();
    world.correlate();
    world.reload(after);
    world.finish();
    expect([world.texts.sort(), world.deadLetters]).toEqual([['down', 'down', 'up', 'up'], []]);
    expect(world.effects.at(-1).labels).toEqual({ port: '' });
  });

  test('that are faulty give a warning, and the rule loads', () => {
    expect(faults(link('critical', 'a=1, b=2'))).toEqual([
      'warning 3: the label is ignored, as it is not name=value',
      'warning 4: all of this is the value of a',
    ]);
  });
});

describe('on partitions', () => {
  const guarded = (where) => ({
    type: 'SingleWithSuppress',
    where,
    context: '!SEEN_$+{a}',
    desc: '$+{a}',
    action: 'create SEEN_$+{a}',
    window: 9,
  });
  const counter = (where) => ({
    type: 'SingleWithThreshold',
    where,
    desc: '$+{b}',
    action: 'none',
    window: 9,
    thresh: 2,
  });

  test('only different constants on one field tell two rules apart', () => {
    expect(placements(guarded('kind == "x"'), counter('kind == "y"'))).toEqual(['keyed', 'keyed']);
    expect(placements(guarded('kind == "x"'), counter('other == "y"'))).toEqual(['pinned', 'pinned']);
  });

  test('a synthetic event cannot reach a rule that needs fields, so it pins nothing', () => {
    expect(placements({ ...RATIO, action: 'event $+{path}' }, counter('has(b)'))).toEqual(['keyed', 'keyed']);
  });

  test('a pair is keyed by what where2 fixes, and only fields that rules read cross the shuffle', () => {
    const events = ['start', 'end'].flatMap((step) =>
      [1, 2, 3, 4, 5].map((n) => ({
        message: 'm',
        step,
        id: n,
        job: step === 'end' ? n + 1 : undefined,
        code: n,
        secret: 'hunter2',
      })),
    );
    const inputs = [[...events.map((event, index) => [START_MS + index, event]), [START_MS + 60_000, 'end']]];
    const world = new World({ rules: rule(JOB), inputs, partitions: 4 }).run(0.1);
    expect([placements(JOB), world.counters.unplannedForwards]).toEqual([['keyed'], 0]);
    expect([world.output.length, world.output]).toEqual([5, runAlone(rule(JOB), inputs)]);
    const sent = world.shuffle.flat().join();
    expect([sent.includes('code'), sent.includes('hunter2')]).toEqual([true, false]);
  });

  test('the pages of a window move with it when an edit changes its placement', () => {
    const text = rule({
      type: 'Aggregate',
      where: 'has(n)',
      desc: '$+{k}',
      window: 60,
      when: 'distinct(n) == 150',
      action: 'write - %s',
    });
    const events = Array.from({ length: 450 }, (_, n) => [START_MS + n * 100, { k: 'abc'[n % 3], n }]);
    const world = new World({ rules: text, inputs: [events], partitions: 4 });
    world.matchers[0].step(400);
    world.matchers[0].commit();
    world.correlate();
    world.reload(text, true);
    expect(world.run(0.2).texts.sort()).toEqual(['a', 'b', 'c']);
    expect(
      world.correlators.slice(1).flatMap(({ state }) => [...state.keys()].filter((key) => key.includes('w/'))),
    ).toEqual([]);
  });
});

test('a match variable finds a key with dots as where does, so two services are never counted as one', () => {
  const { at } = startEngine([say('has(service.name)', '$+{service!name} $+{service_name}')]);
  expect(at(0, { 'service.name': 'a' }, { service: { name: 'b' }, 'service.name': 'c' })).toEqual(['a a', 'b c']);
});

test("a context's action list still runs after a restart without its rule and the rule's list", () => {
  const text = rule({
    let: 'team = lookup(user, "staff")',
    where: 'has(team.name)',
    desc: 'd',
    action: 'create SEEN 10 (write - tell $+{team!name})',
  });
  const staff = { kind: 'list', name: 'staff', path: 'staff.csv', text: 'user,name\nann,red\n' };
  const before = startEngine(loadRules([{ path: 'rules.sec', text }, staff]), { durable: true });
  before.at(0, { user: 'ann' });
  const after = startEngine([say('false', 'never')]);
  after.engine.restore(before.engine.takeChanges());
  expect(after.at(11)).toEqual(['tell red']);
});

test("where reads the input's name, on any partition, and no field can pose as it", () => {
  const closing = { ...JOB, where2: 'job == $+{id} && _inputsrc == "test"' };
  const { at } = startEngine([say('_inputsrc == "test"', 'own'), say('_inputsrc == "synthetic"', 'posed')]);
  expect(at(0, { _inputsrc: 'synthetic' })).toEqual(['own']);
  expect([JOB, closing].map((each) => makePlan(load([each]), { partitions: 4 }).readsSource)).toEqual([false, true]);
});

test.each([
  ['yes', [10, 11, 25]],
  ['no', [10, 20]],
])('with recount=%s, events that come at just the rate of the threshold fire at %j', (recount, seconds) => {
  const counting = { type: 'Aggregate', where: 'true', desc: 'd', window: 10, when: 'count() >= 3', recount };
  const { at } = startEngine([{ ...counting, action: 'write - on' }]);
  expect([0, 5, 10, 11, 15, 20, 25].filter((second) => at(second, 'x').length > 0)).toEqual(seconds);
});
