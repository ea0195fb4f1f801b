// From a rule's text to what a user sees. The tests beside this one start from effects.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Correlator } from '../../src/index.js';
import { runSuite, steps } from '../rule-tests/suite.js';
import { makeApp } from '../stream/app.js';
import { lacksKafka } from '../support/kafka.js';
import { makeFolder, runSecant } from '../support/secant.js';

const RULES = `type=Pair
rem=id: link
rem=label: severity=critical
rem=label: link=$1
ptype=RegExp
pattern=down (\\S+)
desc=$1 is down
action=write @out %s
ptype2=RegExp
pattern2=up ($1)
desc2=$1 is up
action2=write @out %s
`;
const LINES = ['down é"0', 'up é"0'];
const labels = { severity: 'critical', link: 'é"0' };
const RECORDS = [
  { labels, status: 'firing' },
  { labels, status: 'resolved' },
];

const OUTPUTS = `outputs: { out: { type: file, path: out.log, template: '{"labels": %labels%, "status": "%status%"}' } }`;
const FILES = { 'rules.sec': RULES, 'in.log': `${LINES.join('\n')}\n`, 'outputs.yaml': OUTPUTS };
const RUN = ['run', '--conf=rules.sec', '--input=in.log', '--notail'];
const parse = (text) =>
  text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
const delivered = (folder) => parse(readFileSync(`${folder}/out.log`, 'utf8'));

test('the library gives labels and status', () => {
  const correlator = new Correlator({ rules: [{ name: 'a.sec', text: RULES }] });
  expect(LINES.flatMap((line) => correlator.feed(line, { time: new Date(0) }))).toMatchObject(RECORDS);
});

test.each(['--dry-run', '--dry-run --partitions=3'])('%s prints them', async (flags) => {
  const { stdout } = await runSecant([...RUN, '--clock=event', ...flags.split(' ')], {
    cwd: makeFolder({ ...FILES, 'in.log': LINES.map((line) => `2024-03-01T10:00:00Z ${line}\n`).join('') }),
  });
  expect(parse(stdout)).toMatchObject(RECORDS);
});

test("a plugin's output gets them", async () => {
  const plugin = `export default { name: 'p', outputs: [{ name: 'print', create: () => ({
    async write(batch) { for (const { record } of batch) console.log(JSON.stringify(record)); } }) }] };`;
  const cwd = makeFolder({ ...FILES, 'p.mjs': plugin, 'outputs.yaml': 'outputs: { out: { type: print } }' });
  const { stdout } = await runSecant([...RUN, '--outputs=outputs.yaml', '--plugin=./p.mjs'], { cwd });
  expect(parse(stdout)).toMatchObject(RECORDS);
});

describe('they outlast an output that is down', () => {
  const down = (keys) => `outputs: { out: { type: file, path: in.log/out, ${keys} } }`;

  test('in its queue on disk', async () => {
    const cwd = makeFolder({ ...FILES, 'down.yaml': down('') });
    await runSecant([...RUN, '--state-dir=state', '--outputs=down.yaml', '--shutdown-timeout=0'], { cwd });
    await runSecant(
      ['run', '--conf=rules.sec', '--input=/dev/null', '--notail', '--state-dir=state', '--outputs=outputs.yaml'],
      { cwd },
    );
    expect(delivered(cwd)).toEqual(RECORDS);
  });

  test('in dead letters', async () => {
    const cwd = makeFolder({ ...FILES, 'down.yaml': down('resumeRetryCount: 0') });
    await runSecant([...RUN, '--outputs=down.yaml'], { cwd });
    await runSecant(['deliver', '--outputs=outputs.yaml', '--resend-file=secant-dead-letters.jsonl'], { cwd });
    expect(delivered(cwd)).toEqual(RECORDS);
  });
});

test.skipIf(lacksKafka('labels on Kafka')).each(['json', 'avro'])(
  'they reach deliver as %s',
  { timeout: 120_000 },
  async (format) => {
    const app = await makeApp(RULES, { files: FILES, flags: [`--action-format=${format}`] });
    await app.send(LINES);
    await app.run();
    const flags = ['--conf=rules.sec', '--outputs=outputs.yaml', `--brokers=${app.brokers}`, `--app-id=${app.id}`];
    await runSecant(['deliver', ...flags, '--until-end'], { cwd: app.folder });
    expect(delivered(app.folder)).toEqual(RECORDS);
  },
);

describe('a rule test', () => {
  const check = (step) => runSuite(steps('lines: [down a, up a]', step), RULES);

  test('compares the status, and the labels that it names', async () => {
    const { text } = await check('expect: [{ status: firing, labels: { link: a } }, { status: resolved }]');
    expect(text).toContain('1 test passed');
  });

  test.each([
    ['include: [{ labels: { link: b } }]', 'missing: link="b"'],
    ['include: [{ labels: { link: "" } }]', 'rule link firing severity="critical" link="a"'],
    ['forbid: [{ status: resolved }]', 'forbidden: resolved'],
    ['forbid: [{ status: over }]', 'needs firing or resolved'],
    ['forbid: [{ labels: {} }]', 'checks nothing'],
    ['forbid: [{ labels: { severty: critical } }]', "no rule has the label 'severty'; did you mean"],
  ])('fails at %s', async (step, message) => {
    expect(await check(step)).toMatchObject({ passed: false, text: expect.stringContaining(message) });
  });
});
