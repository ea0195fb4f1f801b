import { expect, test } from 'vitest';
import { makePlan } from '../../src/processor/planning/plan.js';
import { MATCH_STAGE } from '../../src/processor/routing/routed-event.js';
import { load, startEngine } from '../support/engine.js';

/** An engine with its share of a plan, and what it sends. */
function stage(rules, partition, partitions = 4) {
  const ruleSet = load(rules);
  const sent = [];
  const partitioning = {
    plan: makePlan(ruleSet, { partitions }),
    partition,
    send: (to, routed) => sent.push({ to, routed }),
  };
  const started = startEngine(ruleSet, { partitioning });
  started.at(0);
  return { ...started, sent };
}

function kindsSent(rules, line) {
  const match = stage(rules, MATCH_STAGE);
  match.at(0, line);
  return match.sent.map(({ routed }) => routed.kind);
}

const counting = {
  type: 'SingleWithThreshold',
  pattern: 'fail (\\w+)',
  desc: 'f $1',
  action: 'write - %s',
  window: 9,
  thresh: 1,
};
const first = { pattern: 'login (\\w+)', context: '!SEEN_$1', desc: 'new $1', action: 'create SEEN_$1; write - %s' };
const again = { pattern: 'login (\\w+) again', desc: 'd', action: 'write - again' };

test('the owner is given only as much of the walk as hangs on its state', () => {
  expect(kindsSent([counting, first, again], 'fail ann')).toEqual(['hit']);
  expect(kindsSent([counting, first, again], 'login ann')).toEqual(['try']);
  expect(kindsSent([counting, first, again], 'login ann again')).toEqual(['resume']);
  expect(kindsSent([counting, first, again], 'logout ann')).toEqual([]);
});

test('a switch that stops every line is sent only those that a later rule wants', () => {
  const rules = [
    { pattern: 'maintenance', desc: 'd', action: 'create OFF 60' },
    { type: 'Suppress', ptype: 'TValue', pattern: 'TRUE', context: '[OFF]' },
    counting,
  ];
  expect(kindsSent(rules, 'fail ann')).toEqual(['resume']);
  expect(kindsSent(rules, 'all is well')).toEqual([]);
});

test('an event that the plan did not foresee is forwarded once, and counted', () => {
  const rules = [{ ...first, action: 'create SEEN_$1; event note $0', pattern: '^login (\\w+)' }, counting];
  const match = stage(rules, MATCH_STAGE, 64);
  match.at(0, 'login ann after fail bob');
  const owner = stage(rules, match.sent[0].to, 64);
  owner.engine.accept(match.sent[0].routed);
  owner.engine.settle();
  expect(owner.engine.counters.unplannedForwards).toBe(1);
  expect(owner.messages).toEqual([
    expect.stringMatching(/rules.sec:f-.*did not foresee 'note login ann after fail bob'/),
  ]);
  const distant = stage(rules, owner.sent[0].to, 64);
  distant.engine.accept(owner.sent[0].routed);
  expect(distant.effects.map(({ text }) => text)).toEqual(['f bob']);
  expect(distant.sent).toEqual([]);
});

test('a line under way when a rule with an ID of its own is edited is matched by the edited rule', () => {
  const named = { ...first, rem: 'id: x-100001' };
  const match = stage([named, counting], MATCH_STAGE, 1);
  match.at(0, 'login ann', 'fail bob');
  const edited = stage(
    [
      { ...named, action: 'create SEEN_$1; write - hello $1' },
      { ...counting, window: 5 },
    ],
    0,
    1,
  );
  expect(match.sent.map(({ routed }) => edited.engine.accept(routed))).toEqual([true, false]);
  expect(edited.effects.map(({ text }) => text)).toEqual(['hello ann']);
});
