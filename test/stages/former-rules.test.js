import { describe, expect, it } from 'vitest';
import { absence, single, threshold } from './rules.js';
import { START, World } from './simulation.js';

const at = (seconds, line) => [START + seconds * 1000, line];
const HOSTS = Array.from({ length: 12 }, (_, i) => `host${i}`);
const each = (seconds, word) => HOSTS.map((host) => at(seconds, `${word} ${host}`));
const heartbeat = (text) => single('beat (\\S+)', `create ALIVE_$1 10 (write - $1 ${text})`);

/** Handles `early`, lets the matches of `waiting` wait, changes the rules, and then goes on with `later`. */
function edit({ before, after, early = [], waiting, later = [], single = false }, seed) {
  const inputs = [[...early, at(4, 'other')], [at(4, 'other')]];
  const world = new World({ rules: before, inputs, partitions: 4, seed }).catchUp();
  inputs[0].push(...waiting);
  world.catchUp();
  if (seed % 2) world.reload(after, single);
  else {
    world.use(after, single);
    for (const task of [...world.matchers, ...world.correlators]) task.crash();
  }
  inputs[0].push(...later, at(200, 'other'));
  world.run(0.1);
  expect(world.deadLetters).toEqual([]);
  expect(world.correlators.some(({ stage }) => stage.engine.hasFormerRules)).toBe(false);
  expect(world.correlators.flatMap(({ state }) => [...state.keys()].filter((key) => key.startsWith('c/eo/')))).toEqual(
    [],
  );
  return world;
}

describe.each([1, 2, 3, 4, 5, 6])('a match that waits while its rule is edited or removed (seed %i)', (seed) => {
  it('counts with the events that the rule had counted', () => {
    const [early, waiting] = [[...each(1, 'fail'), ...each(2, 'fail')], each(5, 'fail')];
    for (const after of [threshold(50), absence()]) {
      const world = edit({ before: threshold(), after, early, waiting }, seed);
      expect(world.texts.sort()).toEqual(HOSTS.map((host) => `many from ${host}`).sort());
      expect(world.counters.unplannedForwards).toBe(0);
    }
  });

  it('closes an open Pair, and starts none that would page for want of its closing line', () => {
    const lines = { early: [at(1, 'down a')], waiting: [at(5, 'up a'), at(6, 'down b')], later: [at(30, 'up b')] };
    expect(edit({ before: absence(10), after: absence(11), ...lines }, seed).texts).toEqual(['a came back']);
  });

  it.each([false, true])('renews a context, wherever the new rules keep it', (single) => {
    const lines = { early: each(1, 'beat'), waiting: each(5, 'beat'), single };
    const world = edit({ before: heartbeat('is silent'), after: heartbeat('has gone'), ...lines }, seed);
    // A forward takes a moment, in which the context may run out: that is why it is counted.
    if (single) expect(world.counters.unplannedForwards).toBeGreaterThan(0);
    else expect(world.output).toEqual(HOSTS.map((host) => `${START / 1000 + 16} write - ${host} is silent`).sort());
    expect(new Set(world.texts)).toEqual(new Set(HOSTS.map((host) => `${host} is silent`)));
  });

  it('goes on to the later rules if the rule does not take it', () => {
    const rules = (text) =>
      [
        single('mute (\\S+)', 'create MUTED_$1'),
        single('error (\\S+)', `write - ${text} $1`, 'context=MUTED_$1\n'),
        single('error (\\S+)', 'write - page $1'),
      ].join('\n');
    const lines = {
      early: [at(1, 'mute a')],
      waiting: [at(5, 'error a'), at(5, 'error b')],
      later: [at(9, 'error a')],
    };
    const world = edit({ before: rules('muted'), after: rules('quiet'), ...lines }, seed);
    expect(world.texts.sort()).toEqual(['muted a', 'page b', 'quiet a']);
  });
});

it("keeps a former rule's operations until every input has taken up the new rules", () => {
  const inputs = [[at(1, 'fail a'), at(2, 'fail a'), at(4, 'other')], [at(4, 'other')]];
  const world = new World({ rules: threshold(), inputs, partitions: 2 }).catchUp();
  world.use(threshold(50));
  for (const task of [world.matchers[0], ...world.correlators]) task.stage.reload(world.planned);
  inputs[0].push(at(20, 'other'));
  world.catchUp();
  inputs[1].push(at(5, 'fail a'), at(20, 'other'));
  expect(world.catchUp().texts).toEqual(['many from a']);
});

it.each([
  ['an edit finishes it', false, ['many from a'], []],
  ['a restart, which has no list to test, makes it a dead letter', true, [], ['rule_gone']],
])('a match waits while its rule and its list are removed: %s', (_, restart, texts, deadLetters) => {
  const rules = { 'a.sec': threshold().replace('desc=', 'where=!inList(_1, "ok")\ndesc='), 'ok.txt': 'b\n' };
  const inputs = [[at(1, 'fail a'), at(2, 'fail a'), at(4, 'other')], [at(4, 'other')]];
  const world = new World({ rules, inputs, partitions: 2 }).catchUp();
  inputs[0].push(at(5, 'fail a'), at(5, 'fail b'));
  world.catchUp();
  if (restart) {
    world.use(absence());
    for (const task of [...world.matchers, ...world.correlators]) task.crash();
  } else world.reload(absence());
  inputs[0].push(at(200, 'other'));
  world.run(0);
  expect([world.texts, world.deadLetters.map(({ kind }) => kind)]).toEqual([texts, deadLetters]);
});
