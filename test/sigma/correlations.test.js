import { describe, expect, it } from 'vitest';
import { fromBytes } from '../../src/base/text.js';
import { Engine } from '../../src/processor/engine.js';
import { loadRules } from '../../src/processor/language.js';
import { makePlan } from '../../src/processor/planning/plan.js';
import { Tracer } from '../../src/runtime/tracer.js';
import { START, World } from '../stages/simulation.js';
import { eventOf, rule, startEngine } from '../support/engine.js';
import { correlation, counting, detection, faultsOf, loadSigma, sourcesOf, startSigma } from './rule-text.js';

const [a, b, c] = ['a', 'b', 'c'].map((name) => detection(name));
const [A, B, C] = ['a', 'b', 'c'].map((kind) => ({ kind, user: 'bob' }));
const idsOf = (documents, options) => loadSigma(documents, options).rules.map(({ id }) => id);
const follow = (fields) => rule({ desc: 'd', continue: 'TakeNext', rem: 'id: follow', ...fields });

describe('an alert', () => {
  const heading = { id: 'a-1', title: 'Odd', level: 'high', author: 'Ann', tags: ['x.y', 'z'] };

  it('is one record that names the rule, its author and what it has tested', () => {
    const { at, effects } = startSigma([detection('a', { kind: 'a' }, heading)], { settings: { sigmaOutput: 'soc' } });
    expect(at(0, A, B)).toEqual(['[high] Odd {"kind":"a"} (rule by Ann)']);
    expect(effects[0]).toMatchObject({ action: 'write', rule: 'a-1', operation: 'Odd', words: [['@soc']] });
    expect(effects[0].labels).toEqual({ title: 'Odd', level: 'high', tags: 'x.y,z', author: 'Ann' });
  });

  it("shows the rule's fields if it lists any, cut short, and the line for keywords", () => {
    const { at } = startSigma([
      detection('a', { kind: 'a' }, { fields: ['user', 'gone', 'x.y'] }),
      detection('word', ['panic']),
    ]);
    expect(at(0, { ...A, x: { y: `!${'é'.repeat(200)}` } }).map(fromBytes)).toEqual([
      `a {"user":"bob","x.y":"!${'é'.repeat(149)}..."}`,
    ]);
    expect(at(0, 'kernel PANIC')).toEqual(['word {"_line":"kernel PANIC"}']);
  });

  it('of a correlation credits the authors of all the rules below it', () => {
    const { at, effects } = startSigma([
      { ...a, author: 'Ann' },
      { ...b, author: 'Cy' },
      counting('inner', ['a'], 1, { author: 'Bo' }),
      counting('outer', ['inner', 'b'], 2, { author: 'Cy' }),
    ]);
    expect(at(0, A, B)).toEqual(['outer {"user":"bob"} event_count=2 (rule by Cy; Bo; Ann)']);
    expect(effects[0].labels.author).toBe('Cy; Bo; Ann');
  });

  it.each(['$1 $+{user} $$ %s %t %% %{.nl}', 'a; write x (b', ') \\( \\', 'é \u00a0 x=1, y=2 %', 'one\ntwo'])(
    'keeps the title %j as text',
    (title) => {
      const sec = follow({ pattern: '^SIGMA (.*)', action: 'write - $1' });
      const more = { title, author: title };
      const { at, effects } = startSigma([{ ...a, ...more }, counting('n', ['a'], 1, { ...more, generate: true })], {
        sec,
      });
      const line = title.replace('\n', '\\n');
      expect(at(0, A).map(fromBytes)).toEqual([
        `${line} {"kind":"a"} (rule by ${line})`,
        `${line} {"user":"bob"} event_count=1 (rule by ${line})`,
        `none a ${line}`,
        `none n ${line}`,
      ]);
      expect(effects.slice(0, 2).map(({ labels }) => fromBytes(labels.title))).toEqual([title, title]);
      expect(fromBytes(effects[0].operation)).toBe(line);
    },
  );

  it('keeps groups apart whatever their values hold, and stays one line', () => {
    const { at } = startSigma([a, correlation('n', { ...counting('n', ['a']).correlation, 'group-by': ['x', 'y'] })]);
    const pairs = [
      ['1 2', '3'],
      ['1', '2 3'],
      ['1","y":"2', '3'],
      ['1', '2","y":"3'],
      ['%s\n$1', ''],
    ];
    const events = pairs.map(([x, y]) => ({ kind: 'a', x, y }));
    expect(at(0, ...events)).toEqual([]);
    expect(at(0, events[4])).toEqual(['n {"x":"%s\\n$1","y":""} event_count=2']);
  });

  it('can be followed up by a SEC rule, by its line or by its fields', () => {
    const sec = follow({
      where: 'sigma.level == "high" && "z" in sigma.tags',
      action: 'write - $0: $+{sigma!name} $+{event!user}',
    });
    const { at } = startSigma(
      [detection('a', { kind: 'a' }, heading), b, counting('n', ['b'], 1, { ...heading, id: 'n-1' })],
      { sec },
    );
    expect([at(0, A)[1], at(0, B)[1]]).toEqual(['SIGMA high a-1 Odd: a bob', 'SIGMA high n-1 Odd: n bob']);
  });
});

describe('a Sigma rule', () => {
  const negative = { ...a, detection: { selection: { kind: 'a' }, condition: 'not selection' } };

  it('sees every input event, whatever SEC rules do, and nothing else', () => {
    const sec = rule({ pattern: '^in', desc: 'd', action: 'event out; rewrite 1 x', continue: 'EndMatch' });
    const { at } = startSigma([negative, counting('n', ['a'], 2, { generate: true })], { sec });
    expect(at(0, { message: 'in', user: 'bob' })).toEqual(['a {}']);
  });

  it('does not take an input event for an alert', () => {
    const { at } = startSigma([a, counting('inner', ['a']), counting('outer', ['inner'], 1)]);
    expect(at(0, { message: 'SIGMA none inner inner', sigma: { id: 'inner' }, event: { user: 'bob' } })).toEqual([]);
    expect(at(0, A, A)).toEqual(['outer {"user":"bob"} event_count=1']);
  });

  it('has its id, else its name, else an ID that its file and title give', () => {
    const ids = idsOf([{ ...a, id: 'x' }, b, { ...c, name: 'a/b c' }, { ...c, name: undefined, title: 'My rule' }]);
    expect(ids).toEqual([
      'x',
      'b',
      expect.stringMatching(/^a-b-c-\w{6}$/),
      expect.stringMatching(/^rules.yml:my-rule-\w{6}$/),
    ]);
  });

  it('is refused under plain text, unless it has only keywords', () => {
    const settings = { format: 'text' };
    expect(() => loadSigma([detection('word', ['x']), a], { settings })).toThrow(
      /rules.yml:3 tests fields.*--format=json/,
    );
    expect(idsOf([detection('word', ['x'])], { settings })).toEqual(['word']);
  });
});

describe('the rules that a correlation refers to', () => {
  it('are silent unless every such correlation says generate, in either place', () => {
    const inside = correlation('n', { ...counting('n', ['a']).correlation, generate: true });
    expect(idsOf([a, counting('n', ['a'])])).toEqual(['n']);
    expect(idsOf([a, inside])).toEqual(['a', 'n']);
    expect(idsOf([a, { ...inside, generate: false }])).toEqual(['n']);
    expect(idsOf([a, inside, counting('m', ['a'])])).toEqual(['n', 'm']);
  });

  it('stay silent when it is faulty or not selected', () => {
    expect(idsOf([a, b, counting('n', ['a', 'typo'])])).toEqual(['b']);
    expect(idsOf([a, b, counting('n', ['a'], 2, { level: 'severe' })])).toEqual(['b']);
    expect(idsOf([a, b, counting('n', ['a'])], { settings: { sigmaExclude: ['n'] } })).toEqual(['b']);
  });

  it('run for it even if they are not selected, and then raise no alerts', () => {
    const documents = [
      a,
      counting('inner', ['a'], 1, { generate: true }),
      counting('outer', ['inner'], 1, { level: 'high', generate: true }),
    ];
    expect(startSigma(documents).at(0, A)).toHaveLength(3);
    expect(startSigma(documents, { settings: { sigmaLevel: 'high' } }).at(0, A)).toEqual([
      '[high] outer {"user":"bob"} event_count=1',
    ]);
  });

  it('give their groups by the fields that a pipeline maps', () => {
    const pipeline = {
      transformations: [{ type: 'field_name_mapping', mapping: { kind: 'type', user: ['u.name', 'login'] } }],
    };
    const { at } = startSigma([a, counting('inner', ['a']), counting('outer', ['inner'], 1)], { pipeline });
    expect(at(0, { type: 'a', u: { name: 'bob' }, login: 'x' }, { type: 'a', login: 'bob' })).toEqual([
      'outer {"user":"bob"} event_count=1',
    ]);
  });

  it('may be named by a condition alone, or come twice in an order', () => {
    const { at } = startSigma([
      a,
      b,
      correlation('either', { type: 'temporal', condition: 'a AND b' }),
      correlation('twice', { type: 'temporal_ordered', rules: ['a', 'a', 'b'] }),
    ]);
    expect([at(0, A, B), at(1, A, B)]).toEqual([['either {"user":"bob"}'], ['twice {"user":"bob"}']]);
  });
});

it.each([
  [{ sigmaLevel: 'medium' }, ['b']],
  [{ sigmaStatus: ['stable', 'Test'] }, ['a', 'b']],
  [{ sigmaTag: ['attack.t1*'] }, ['a', 'b']],
  [{ sigmaTag: ['attack.t1'] }, ['a']],
  [{ sigmaTag: ['attack.*'], sigmaExclude: ['a'] }, ['b']],
  [{ sigmaExclude: ['*.001', '('] }, ['a', 'c']],
])('selects by %j', (settings, ids) => {
  const documents = [
    { ...a, level: 'low', status: 'stable', tags: ['attack.t1'] },
    { ...b, level: 'high', status: 'test', tags: ['attack.t1.001'] },
    c,
  ];
  expect(idsOf(documents, { settings })).toEqual(ids);
});

describe('refusals', () => {
  const count = counting('n', ['a']).correlation;
  it.each([
    [{ type: 'event_cuont' }, "unknown correlation type 'event_cuont'"],
    [{ groupby: ['x'] }, "has no key 'groupby'"],
    [{ timespan: '2h30m' }, "'2h30m' is no timespan"],
    [{ rules: ['nothing'] }, "no rule has the ID or name 'nothing'"],
    [{ rules: ['n'] }, 'circle: n -> n'],
    [{ condition: { lt: 1 } }, 'can never hold'],
    [{ condition: { gt: 5, lt: 6 } }, 'can never hold'],
    [{ condition: { gte: 2, field: 'x' } }, "has no key 'field'"],
    [{ type: 'temporal', condition: { gte: 2 } }, 'can never hold'],
    [{ type: 'value_sum', condition: { gt: 1, field: ['x', 'y'] } }, 'needs one field'],
    [{ type: 'value_percentile', condition: { gt: 1, field: 'x' } }, "needs 'percentile'"],
    [{ type: 'temporal', condition: 'a and' }, "ends where a rule's name must stand"],
    [{ type: 'temporal', condition: 'a and b' }, "b is not among the correlation's rules"],
    [{ type: 'temporal', rules: ['a', 'b'], condition: 'a' }, 'does not use the rule b'],
    [{ type: 'temporal_ordered', rules: ['a', 'b'], condition: 'a and b or b and a' }, 'no single order'],
    [{ rules: ['a', 'b'], aliases: { user: { a: 'x' } } }, 'the alias user has no field for b'],
  ])('%j', (own, message) => {
    const documents = [a, b, c, correlation('n', { ...count, ...own })];
    expect(faultsOf(documents)).toEqual([expect.stringMatching(/^rules.yml:7: 'n': /)]);
    expect(faultsOf(documents)[0]).toContain(message);
    expect(idsOf(documents)).toContain('c');
  });

  it('names both rules of a circle, and what a chain lacks', () => {
    expect(faultsOf([counting('x', ['y']), counting('y', ['x'])])).toEqual([
      "rules.yml:1: 'x': it needs the rule 'y' at rules.yml:3, which is refused",
      "rules.yml:3: 'y': correlations refer to each other in a circle: x -> y -> x",
    ]);
    const outer = correlation('outer', { ...count, rules: ['n'], 'group-by': ['host'] });
    expect(faultsOf([a, counting('n', ['a']), outer])[0]).toContain('the alerts of n have no field host');
  });

  it.each([{ 'x|re': '(' }, { 'x|nothing': 'y' }, { 'x|expand': '%admins%' }])('passes that of %j on', (selection) => {
    expect(faultsOf([detection('a', selection), counting('n', ['a'])])).toEqual([
      expect.stringMatching(/^rules.yml:1: /),
      "rules.yml:3: 'n': it needs the rule 'a' at rules.yml:1, which is refused",
    ]);
  });

  it('keeps the first of two rules with one ID, and lets no correlation guess between them', () => {
    const documents = [a, { ...b, name: 'a' }, counting('n', ['a']), { ...c, name: 'follow' }];
    expect(
      faultsOf(documents, { sec: follow({ pattern: 'x', action: 'none' }) }).map((text) => text.split('\n')[0]),
    ).toEqual([
      "rules.yml:3: 'b' has the ID a, which is that of the rule at rules.yml:1",
      "rules.yml:5: 'n': 'a' names both the rule at rules.yml:1 and that at rules.yml:3",
      "rules.yml:7: 'c' has the ID follow, which is that of the rule at rules.sec:1",
    ]);
  });

  it('says nothing of a faulty rule that is excluded', () => {
    const documents = ['x', 'y'].flatMap((name) => [
      detection(name, { 'x|odd': 1 }),
      detection(`${name}2`, { 'x|re': '(' }),
    ]);
    const faults = faultsOf(documents, { settings: { sigmaExclude: ['x*'] } });
    expect(faults.map((text) => text.split(' ')[0])).toEqual(['rules.yml:5:', 'rules.yml:7:']);
  });

  it('takes no definition from a SEC file', () => {
    const [{ block }] = loadSigma([a]).rules;
    expect(loadRules([{ path: 'x.sec', text: `${block[0].keyword}=${block[0].value}\n` }]).rules).toEqual([]);
  });
});

describe('the plan', () => {
  const placements = (documents, sec) =>
    Object.fromEntries(
      makePlan(loadSigma(documents, { sec }), { partitions: 4 }).rules.map(({ id, placement }) => [id, placement]),
    );
  const stateful = (fields) =>
    follow({ type: 'SingleWithSuppress', desc: '$+{x}', action: 'none', window: 5, ...fields });

  it('keys a correlation beside detections that match anything, and pins only a chain', () => {
    const anything = { ...c, detection: { selection: { x: 1 }, condition: 'not selection' } };
    expect(
      placements([a, anything, counting('n', ['a']), counting('inner', ['a']), counting('outer', ['inner'])]),
    ).toEqual({
      c: 'stateless',
      n: 'keyed',
      inner: 'pinned',
      outer: 'pinned',
    });
  });

  it.each([
    [{ where: 'user == "bob"' }, 'keyed'],
    [{ where: 'event.action == "login"' }, 'keyed'],
    [{ where: 'sigma.level == "high"' }, 'keyed'],
    [{ pattern: '^SIGMA high' }, 'keyed'],
    [{ ptype: 'JSON', pattern: 'event=login' }, 'keyed'],
    [{ ptype: 'JSON', pattern: 'sigma!level=high' }, 'keyed'],
    [{ where: 'event.user == "bob"' }, 'pinned'],
    [{ where: 'has(event)' }, 'pinned'],
    [{ where: '!has(user)' }, 'pinned'],
    [{ where: 'sigma.level == "low"' }, 'pinned'],
    [{ where: '_line.contains("x")' }, 'pinned'],
    [{ pattern: '^SIGMA low' }, 'pinned'],
    [{ ptype: 'JSON', pattern: 'event!user=bob' }, 'pinned'],
    [{ ptype: 'JSON', pattern: '*' }, 'pinned'],
  ])('beside a rule with state and %j, leaves it %s', (fields, placement) => {
    expect(placements([a, counting('n', ['a'], 2, { level: 'low' })], stateful(fields)).n).toBe(placement);
  });

  it('is not tied to a rule that ends the matching by its state', () => {
    const sec = `type=Options\njoincfset=x\n\n${rule({ pattern: '^z', context: 'C', desc: 'd', action: 'create C', continue: 'EndMatch' })}`;
    expect(placements([a, counting('n', ['a'])], sec).n).toBe('keyed');
  });

  it('sends no field that only detections read', () => {
    const { fieldsRead } = loadSigma([
      a,
      detection('d', { secret: 'x' }),
      detection('word', ['x']),
      counting('n', ['a']),
    ]);
    expect(fieldsRead.from({ ...A, secret: 'x' })).toEqual(A);
  });
});

it('a late event takes its place among the rules that are counted in order', () => {
  const two = correlation('n', { type: 'temporal_ordered', rules: ['a', 'b', 'c'], condition: { gte: 2 } });
  const late = (first, second) => {
    const { engine, at } = startSigma([a, b, c, two]);
    at(5, first);
    engine.backdate(engine.now - 2);
    return at(5, second);
  };
  expect([late(C, A), late(A, C)]).toEqual([['n {"user":"bob"}'], []]);
});

describe('an edit', () => {
  it('does not let one waiting event fill two steps', () => {
    const twice = (title) =>
      sourcesOf([a, correlation('n', { type: 'temporal_ordered', rules: ['a', 'a'] }, { title })]);
    const events = [A, { ...A, user: 'eve' }, { ...A, user: 'eve' }].map((event) => [START, event]);
    const world = new World({ rules: twice('old'), inputs: [events, []], partitions: 2 }).catchUp();
    world.reload(twice('new'));
    expect(world.finish().texts).toEqual(['new {"user":"eve"}']);
  });

  it.each([
    ['event_count', { gte: 2 }],
    ['temporal_ordered', undefined],
  ])("of the rules of %s does not let one rule's matches count as another's", (type, condition) => {
    const over = (rules) => [a, b, c, counting('quiet', ['a', 'c'], 9), correlation('n', { type, rules, condition })];
    const { engine, at } = startEngine(loadSigma(over(['a', 'b'])));
    at(0, A);
    engine.reload(loadSigma(over(['c', 'b'])));
    expect(at(1, B)).toEqual([]);
    expect(at(2, C, B)).toHaveLength(1);
  });

  it("of a correlation's title or threshold keeps its windows, and one of what it measures ends them", () => {
    const distinct = (field, gte, title) => [
      a,
      correlation('n', { type: 'value_count', rules: ['a'], condition: { field, gte } }, { title }),
    ];
    const { engine, at } = startEngine(loadSigma(distinct('x', 9, 'old')));
    at(0, { ...A, x: 1, y: 1 });
    engine.reload(loadSigma([c, ...distinct('x', 2, 'new')]));
    expect(at(1, { ...A, x: 2, y: 2 })).toEqual(['new {"user":"bob"} value_count=2']);
    engine.reload(loadSigma(distinct('y', 2, 'new')));
    expect(engine.size().operations).toBe(0);
  });

  it.each([
    ['changed', [a, counting('n', ['a'], 2, { title: 'new' })], 'new'],
    ['removed', [c], 'n'],
  ])('on partitions lets the waiting matches of a rule that is %s finish, through a crash', (_, after, title) => {
    const inputs = [
      [
        [START, A],
        [START + 1000, A],
      ],
      [],
    ];
    const world = new World({ rules: sourcesOf([a, counting('n', ['a'])]), inputs, partitions: 2 }).catchUp();
    expect(world.texts).toEqual([]);
    world.use(sourcesOf(after));
    for (const task of [...world.matchers, ...world.correlators]) task.crash();
    expect(world.finish().texts).toEqual([`${title} {"user":"bob"} event_count=2`]);
  });
});

describe('--trace', () => {
  function trace(documents, event) {
    const rules = loadSigma(documents);
    let text = '';
    const tracer = new Tracer({ rules: () => rules, place: () => 'log', write: (more) => (text += more) });
    new Engine(rules, { log() {}, perform() {}, trace: (step) => tracer.step(step) }).feed(eventOf(event), {
      name: 'log',
    });
    tracer.flush();
    return text;
  }

  it('says why one of a few rules does not match, in the words of the rule', () => {
    expect(trace([a], B)).toMatch(/rules.yml:1 "a" does not match at .*kind is "b"\n {2}no rule matches/);
  });

  it('tells only of the matches among many', () => {
    const many = Array.from({ length: 50 }, (_, index) => detection(`d${index}`, { kind: 'c', x: index }));
    expect(trace([...many, c], C).match(/rules.yml.*/g)).toEqual(
      ['matches', 'runs write', 'runs event'].map((step) => `rules.yml:101 "c" ${step}`),
    );
  });
});
