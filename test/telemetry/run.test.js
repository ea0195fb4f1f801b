import { expect, test } from 'vitest';
import { makeFolder, startSecant, until } from '../support/secant.js';

const RULES = `type=Jump
rem=id: route
ptype=SubStr
pattern=sshd
cfset=ssh
`;
const SSH = `type=Options
joincfset=ssh
procallin=no

type=SingleWithSuppress
rem=id: scan
ptype=RegExp
pattern=(?:\\w+\\W+){1,40}from (\\S+)$
desc=scan from $1
action=write - %s; create SEEN_$1 600
window=300
`;

test.each([
  [[], null],
  [['--partitions=3'], 'keyed'],
])('a file run with %j serves its own rules, state, alerts and page', async (more, placement) => {
  const lines = `sshd: ${'one more word '.repeat(12)}from 192.0.2.7\n`.repeat(2000);
  const cwd = makeFolder({ 'a.sec': RULES, 'b.sec': SSH, 'in.log': lines });
  const flags = ['--conf=*.sec', '--input=in.log', '--input=absent.log', '--fromstart', '--http=0', '--debug=4'];
  const secant = startSecant(['run', ...flags, ...more], { cwd });
  const [, url] = await secant.waitFor(/listening on (\S+)/, 'stderr');
  const get = async (path) => (await fetch(url + path)).text();
  const rows = async (name) => JSON.parse(await get(`/api/v1/${name}`)).rows;
  await until(async () => (await get('/metrics')).includes('secant_events_total 2000\n'));

  expect((await get('/metrics')).split('\n')).toEqual(
    expect.arrayContaining([
      'secant_rule_matches_total{rule="scan"} 2000',
      'secant_rule_evaluations_total{rule="route"} 2000',
      'secant_rule_actions_total{rule="scan"} 2',
      'secant_rule_operations{rule="scan"} 1',
      'secant_input_up{input="absent.log"} 0',
      'secant_output_delivered_total{output="write",type="action"} 1',
      'secant_ready 1',
    ]),
  );
  const scan = (await rows('rules')).find(({ id }) => id === 'scan');
  expect([scan.placement, scan.cpuSeconds > 0]).toEqual([placement, true]);
  expect(await rows('operations')).toMatchObject([{ rule: 'scan', desc: 'scan from 192.0.2.7' }]);
  expect(await rows('contexts')).toMatchObject([{ names: ['SEEN_192.0.2.7'], secondsLeft: expect.any(Number) }]);
  expect(await rows('alerts')).toMatchObject([
    { text: 'scan from 192.0.2.7', cause: expect.stringContaining('in.log') },
  ]);
  expect([await get('/'), await get('/status.js')]).toEqual([
    expect.stringContaining('<h1>'),
    expect.stringContaining('api/v1'),
  ]);
  expect((await secant.stop()).status).toBe(0);
});
