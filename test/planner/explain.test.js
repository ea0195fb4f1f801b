import { expect, test } from 'vitest';
import { rule } from '../support/engine.js';
import { makeFolder, runSecant } from '../support/secant.js';

const RULES = [
  { rem: 'id: night', pattern: 'lights out', desc: 'd', action: 'create NIGHT' },
  { rem: 'id: door', pattern: 'door (\\w+)', context: 'NIGHT', desc: 'd', action: 'write - $1' },
  { rem: 'id: fans', type: 'SingleWithSuppress', pattern: 'fan (\\d)', desc: 'fan $1', action: 'write -', window: 5 },
  { rem: 'id: echo', pattern: 'hello', desc: 'd', action: 'write -' },
].map(rule);

test('explain --json gives each rule its placement, key and reason', async () => {
  const { status, stdout } = await runSecant(['explain', '--json', 'r.sec'], {
    cwd: makeFolder({ 'r.sec': RULES.join('\n') }),
  });
  expect(status).toBe(0);
  expect(JSON.parse(stdout).rules).toEqual([
    { id: 'night', placement: 'pinned', key: null, reason: expect.stringContaining('door') },
    { id: 'door', placement: 'pinned', key: null, reason: expect.stringContaining('night') },
    { id: 'fans', placement: 'keyed', key: 'fan $1', reason: expect.any(String) },
    { id: 'echo', placement: 'stateless', key: null, reason: expect.any(String) },
  ]);
});

test('explain reports a faulty rule, plans the others and fails', async () => {
  const cwd = makeFolder({ 'r.sec': `type=Solo\n\n${RULES.join('\n')}` });
  const { status, stdout, stderr } = await runSecant(['explain', 'r.sec'], { cwd });
  expect(status).toBe(1);
  expect(stderr).toMatch(/^r\.sec:1: unknown rule type 'Solo'/);
  expect(stdout).toContain('to free it:');
  expect(stdout).toMatch(/1 stateless, 1 keyed, 2 pinned\n$/);
});

test('a run that tries a plan ends with the number of unplanned forwards', async () => {
  const rules = [
    { pattern: 'login (\\w+) (.*)', context: '!SEEN_$1', desc: 'd', action: 'create SEEN_$1; event note $2' },
    { type: 'SingleWithSuppress', pattern: '^\\w{4} fail (\\w+)', desc: '$1', action: 'write - $1', window: 9 },
  ];
  const cwd = makeFolder({ 'a.sec': rules.map(rule).join('\n'), log: '2024-12-10T07:00:00Z login a fail xa\n' });
  const flags = ['--conf=a.sec', '--input=log', '--clock=event', '--notail', '--partitions=7'];
  const { stdout, stderr } = await runSecant(['run', ...flags], { cwd });
  expect(stdout).toBe('xa\n');
  expect(stderr).toContain('unplanned forwards: 1,');
});
