import { expect, test } from 'vitest';
import { startEngine } from '../support/engine.js';

const echo = { pattern: '^next', desc: 'd', action: 'write - still running' };
const limited = (pattern, action, more) => ({ rem: 'id: culprit', pattern, desc: 'd', action, ...more });

test.each([
  ['chain', { maxChain: 50 }, limited('^go', 'event go'), ['go']],
  ['chain', { maxChain: 50 }, limited('^go', 'event go; event go'), ['go']],
  ['loop', { maxLoop: 50 }, limited('^go', 'assign %a 1; while %a (while %a (none))'), ['go']],
  ['text', { maxText: 1000, maxLoop: 50 }, limited('^go', 'assign %a x; while %a (assign %a %a%a)'), ['go']],
  ['text', { maxText: 1000 }, limited('^go', 'event $0$0'), ['go']],
  ['regex', { regexTimeout: 0.01 }, limited('^(a*)*(a*)*\\1\\2b$', 'none'), [`${'a'.repeat(300)}cb`]],
  ['contexts', { maxContexts: 2 }, limited('^go (\\d)', 'create C$1'), ['go 1', 'go 2', 'go 3']],
  ['stored', { maxStored: 2 }, limited('^go', 'add C x'), ['go', 'go', 'go']],
  ['delayed', { maxStored: 2 }, limited('^go', 'event 9 x'), ['go', 'go', 'go']],
  [
    'operations',
    { maxOperations: 2 },
    limited('^go (\\d)', 'none', { type: 'SingleWithSuppress', desc: '$1', window: 9 }),
    ['go 1', 'go 2', 'go 3'],
  ],
])('past the %s limit (%o) the rule is named, a counter rises and the run goes on', (limit, settings, rule, lines) => {
  const { engine, messages, at } = startEngine([rule, echo], { settings });
  expect(at(0, ...lines, 'next')).toEqual(['still running']);
  expect(engine.counters.limits.get(limit)).toBeGreaterThan(0);
  expect(messages[0]).toMatch(/^rules\.sec:\d+: rule culprit: .*--[a-z-]+/);
});

test('contexts that expire one another stop at the nesting limit', () => {
  const link = limited('^link (\\d+) (\\d+)', 'create C$1 0 (obsolete C$2)');
  const { engine, at } = startEngine([link, { pattern: '^go', desc: 'd', action: 'obsolete C0; write - done' }]);
  at(0, ...Array.from({ length: 5000 }, (_, n) => `link ${n} ${n + 1}`));
  expect(at(1, 'go')).toEqual(['done']);
  expect(engine.counters.limits.get('nesting')).toBe(1);
});

test('many timers in one second are not taken for a runaway chain', () => {
  const rules = [
    limited('^set (\\d+)', 'create C$1 1 (event first $1)'),
    { pattern: '^first', desc: 'd', action: 'event second' },
    { ...echo, pattern: '^second' },
  ];
  const { engine, at } = startEngine(rules, { settings: { maxChain: 3 } });
  at(0, ...Array.from({ length: 500 }, (_, n) => `set ${n}`));
  expect(at(5)).toHaveLength(500);
  expect(engine.counters.limits.size).toBe(0);
});

test('a fault that comes with every line is counted each time and logged seldom', () => {
  const { engine, messages, at } = startEngine([limited('^go', 'create C soon')]);
  at(0, ...Array(1000).fill('go'));
  expect(engine.counters.rule('culprit').errors).toBe(1000);
  expect(messages).toHaveLength(16);
  expect(messages.at(-1)).toContain('512 such so far');
});
