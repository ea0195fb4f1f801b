import { appendFileSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Correlator } from '../../dist/index.js';
import { makeFolder, runSecant, startSecant, writeFiles } from '../support/secant.js';
import { counting, detection, yamlOf } from './rule-text.js';

const [a, b] = ['a', 'b'].map((name) => detection(name));
const lineOf = (kind, more) => `${JSON.stringify({ kind, user: 'bob', ...more })}\n`;
const mapping = (to) => JSON.stringify({ transformations: [{ type: 'field_name_mapping', mapping: { kind: to } }] });
const JSON_LINES = ['--format=json', '--input=-', '--notail'];

describe('secant run', () => {
  it('reads all rule files below a folder once, and runs those that are sound', async () => {
    const cwd = makeFolder({
      'rules/x/a.yml': yamlOf([a]),
      'rules/y/a.YAML': yamlOf([detection('c', { 'x|odd': 1 }), b]),
      'rules/..data/a.yml': yamlOf([a]),
      'rules/a.test.yaml': 'tests: []',
      'rules/README.md': 'text',
    });
    symlinkSync('..', join(cwd, 'rules/x/up'));
    const args = ['--sigma=rules', '--sigma=./rules/x/*.yml', ...JSON_LINES];
    const { status, stdout, stderr } = await runSecant(args, { cwd, input: lineOf('a') + lineOf('b') });
    expect([status, stdout]).toEqual([0, 'a {"kind":"a"}\nb {"kind":"b"}\n']);
    expect(stderr.match(/rules\/\S+/g)).toEqual(['rules/y/a.YAML:1:']);
  });

  it.each([
    [['--sigma=a.yml'], /a\.yml:1 tests fields.*give --format=json/],
    [['--sigma=nothing', '--format=json'], /cannot read nothing/],
    [['--sigma=empty', '--format=json'], /no rule file matches empty/],
    [['--sigma=a.yml', '--format=json', '--sigma-pipeline=a.yml'], /the pipeline at a\.yml:1 is faulty/],
    [['--sigma=a.yml', '--format=json', '--sigma-status=stabel'], /did you mean.*stable/],
    [['--sigma=a.yml', '--format=json', '--sigma-output=a;b'], /--sigma-output needs the name of an output/],
  ])('does not start with %j', async (args, message) => {
    const cwd = makeFolder({ 'a.yml': yamlOf([a]), 'empty/notes.txt': '' });
    const { status, stdout, stderr } = await runSecant([...args, '--input=-', '--notail'], { cwd, input: lineOf('a') });
    expect([status > 0, stdout, stderr]).toEqual([true, '', expect.stringMatching(message)]);
  });

  it('takes up a new file and an edited pipeline, refuses faulty edits, and starts again on the last good rules', async () => {
    const faulty = detection('old', { 'x|odd': 1 });
    const cwd = makeFolder({
      'rules/a.yml': yamlOf([a, counting('n', ['a'], 3), faulty]),
      'map.yml': mapping('kind'),
      log: '',
    });
    const append = (text) => appendFileSync(join(cwd, 'log'), text);
    const args = [
      '--sigma=rules',
      '--sigma-pipeline=map.yml',
      '--format=json',
      '--input=log',
      '--fromstart',
      '--watch',
    ];
    const start = () => startSecant([...args, '--state-dir=state', '--clock=event', '--debug=5'], { cwd });
    const at = { '@timestamp': '2025-01-01T00:00:00Z' };
    const first = start();
    await first.waitFor('1 Sigma rules loaded', 'stderr');
    // The rule that was faulty before only moves.
    writeFiles(cwd, { 'rules/new/b.yml': yamlOf([b]), 'rules/a.yml': `\n${readFileSync(join(cwd, 'rules/a.yml'))}` });
    await first.waitFor('2 Sigma rules loaded', 'stderr');
    append(lineOf('a', at) + lineOf('b', at));
    await first.waitFor('b {"kind":"b"}');
    writeFiles(cwd, { 'map.yml': mapping('type') });
    await first.waitFor(/(?:2 Sigma rules loaded.*){2}/s, 'stderr');
    writeFiles(cwd, { 'map.yml': 'transformations: [{type: odd}]' });
    await first.waitFor('the pipeline at map.yml:1 is faulty; the old rules stay in force', 'stderr');
    writeFiles(cwd, { 'map.yml': mapping('type'), 'rules/new/b.yml': 'title: [' });
    await first.waitFor(/the rule at rules\/new\/b\.yml:\d is faulty; the old rules stay in force/, 'stderr');
    append(lineOf('x', { ...at, type: 'a' }) + lineOf('x', { ...at, type: 'b' }));
    await first.waitFor('b {"type":"b"}');
    await first.stop();

    const second = start();
    await second.waitFor('running the 2 rules that are saved', 'stderr');
    append(lineOf('x', { ...at, type: 'a' }));
    await second.waitFor('n {"user":"bob"} event_count=3');
  });
});

describe('secant check and explain', () => {
  it('show Sigma rules by their own file, line and title', async () => {
    const cwd = makeFolder({
      'r.yml': yamlOf([a, counting('n', ['a'], 2, { title: 'Often $1' }), counting('m', ['typo'])]),
      'outputs.yaml': 'outputs: { soc: { type: file, path: x } }',
    });
    const checked = await runSecant(['check', '--sigma=r.yml', '--outputs=outputs.yaml', '--sigma-output=sco'], {
      cwd,
    });
    expect([checked.status, ...checked.stdout.split('\n').filter((line) => /^\w/.test(line))]).toEqual([
      1,
      'r.yml:3: warning: the outputs file has no sco, which --sigma-output names [unknown-output]',
      "r.yml:5: 'm': no rule has the ID or name 'typo'",
      '1 rule loaded from 1 file: 1 error, 1 warning',
    ]);
    const { stdout } = await runSecant(['explain', '--sigma=r.yml'], { cwd });
    expect(stdout).toContain(`n  (Sigma event_count "Often $1", r.yml:3)\n  keyed by 'user'`);
  });

  it('take a YAML file that is named last for Sigma rules', async () => {
    const { status, stdout } = await runSecant(['check', '--strict', '--stream', 'examples/sigma/rules/logins.yml']);
    expect([status, stdout]).toEqual([0, '3 rules loaded from 1 file: no problems\n']);
  });
});

it('a test file names Sigma rules, pipelines and a selection, and cannot forget the format', async () => {
  const test = (settings) => ({
    sigma: 'r.yml',
    sigmaPipelines: 'map.yml',
    settings,
    tests: [{ name: 'one', steps: [{ lines: ['{"type":"a"}', '{"type":"b"}'] }, { expect: [{ rule: 'a' }] }] }],
  });
  const cwd = makeFolder({
    'in/r.yml': yamlOf([a, b]),
    'in/map.yml': mapping('type'),
    'in/good.test.yaml': JSON.stringify(test({ format: 'json', sigmaExclude: 'b' })),
    'in/text.test.yaml': JSON.stringify(test({})),
  });
  const { stdout } = await runSecant(['test', 'in'], { cwd });
  expect(stdout).toMatch(/good.test.yaml\n {2}ok {4}one\n.*FAIL {2}one\n.*set format to json/s);
});

it('the library takes Sigma rules and pipelines, and saves their state', () => {
  const options = {
    sigma: [
      'examples/sigma/rules',
      { name: 'own.yml', text: yamlOf([a, counting('n', ['a'], 2, { level: 'critical' })]) },
    ],
    sigmaPipelines: [{ name: 'map.yml', text: mapping('type') }],
    settings: { format: 'json', sigmaLevel: 'critical', sigmaOutput: 'soc' },
  };
  const feed = (correlator) => correlator.feed('{"type":"a","user":"bob"}', { time: new Date(0) });
  const first = new Correlator(options);
  expect(feed(first)).toEqual([]);
  expect(feed(new Correlator({ ...options, state: first.save() }))).toMatchObject([
    { rule: 'n', target: '@soc', labels: { level: 'critical' } },
  ]);
  expect(() => feed(new Correlator({ ...options, settings: {} }))).toThrow('set format to json');
});
