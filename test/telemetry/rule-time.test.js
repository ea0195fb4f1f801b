import { expect, test } from 'vitest';
import { Counters } from '../../src/processor/counters.js';
import { Engine } from '../../src/processor/engine.js';
import { loadRules } from '../../src/processor/language.js';
import { makePlan } from '../../src/processor/planning/plan.js';
import { MATCH_STAGE } from '../../src/processor/routing/routed-event.js';

const rule = (id, type, rest) => `type=${type}\nrem=id: ${id}\n${rest.replaceAll(' | ', '\n')}\n\n`;
const on = (word) => `ptype=RegExp | pattern=${word} (\\d+) | desc=${word} $1`;
const SOURCES = [
  rule('jump', 'Jump', 'ptype=SubStr | pattern=routed | cfset=more') +
    rule('keyed', 'SingleWithSuppress', `${on('keyed')} | action=write - x | window=5`) +
    rule('guarded', 'Single', `${on('guarded')} | context=!C$1 | action=write - x; create C$1 5 (write - y)`) +
    rule(
      'absent',
      'PairWithWindow',
      `${on('open')} | action=write - x | window=5 | ptype2=SubStr | pattern2=shut $1 | desc2=d | action2=none`,
    ) +
    rule('clock', 'Calendar', 'time=1 * * * * | desc=d | action=write - x'),
  `type=Options\njoincfset=more\nprocallin=no\n\n${rule('target', 'Single', `${on('routed')} | action=write - x`)}`,
].map((text, number) => ({ path: `${number}.sec`, text }));

/** Each outside action takes one second by the stopwatch, and nothing else takes any time. */
function secondsByRule(lines, staged) {
  let milliseconds = 0;
  const host = { log() {}, stopwatch: () => milliseconds, perform: () => (milliseconds += 1000) };
  const rules = loadRules(SOURCES);
  expect(rules.diagnostics.filter(({ severity }) => severity === 'error')).toEqual([]);
  const counters = new Counters();
  const routedEvents = [];
  const plan = makePlan(rules, { partitions: 1 });
  const partitioning = (partition) =>
    staged ? { plan, partition, send: (_, routed) => routedEvents.push(routed) } : undefined;
  const owner = new Engine(rules, host, { counters, partitioning: partitioning(0) });
  const matcher = staged ? new Engine(rules, host, { counters, partitioning: partitioning(MATCH_STAGE) }) : owner;
  for (const engine of [owner, matcher]) engine.advance(1);
  for (const line of lines) {
    matcher.feed({ line }, { name: 'log' });
    for (const routed of routedEvents.splice(0)) owner.accept(routed);
    owner.settle();
  }
  owner.advance(100);
  return Object.fromEntries([...counters.rules].map(([id, { cpuSeconds }]) => [id, cpuSeconds]));
}

test.each([
  ['one engine', false],
  ['two stages', true],
])("in %s a rule is charged for its events and timers, and a Jump not for its target's", (_, staged) => {
  const seconds = secondsByRule(['routed 1', 'keyed 1', 'guarded 1', 'open 1'], staged);
  expect(seconds).toEqual({ jump: 0, target: 1, keyed: 1, guarded: 2, absent: 1, clock: 1 });
});

test('the sample gives a fair estimate, even of a log with a rhythm', () => {
  const lines = Array.from({ length: 40_000 }, (_, n) => `${n % 2 ? 'keyed' : 'routed'} ${n}`);
  const { keyed, target } = secondsByRule(lines, true);
  for (const estimate of [keyed, target]) expect(Math.abs(estimate / 20_000 - 1)).toBeLessThan(0.15);
});
