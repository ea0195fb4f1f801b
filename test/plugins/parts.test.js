import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { describe, expect, test } from 'vitest';
import { single } from '../rule-tests/suite.js';
import { consume, createTopic, lacksKafka, produce, sharedBrokers, uniqueName } from '../support/kafka.js';
import { makeFolder, runSecant, startSecant } from '../support/secant.js';

const INBOX = resolve('examples/plugins/inbox');
const SUBNET = resolve('examples/plugins/subnet.ts');
const REPLAY = ['run', '--conf=a.sec', '--clock=event', '--notail', '--plugin=p.mjs'];
const ECHO = single('(.+)', 'write - $+{_inputsrc} $1');

const ruleOf = (ptype, pattern, action) => single(pattern, action).replace('RegExp', ptype);
const filesIn = (folder) =>
  readdirSync(folder)
    .map((name) => readFileSync(join(folder, name), 'utf8'))
    .sort();

function replay(plugin, rules, input, ...args) {
  const cwd = makeFolder({ 'p.mjs': plugin, 'a.sec': rules });
  return runSecant([...REPLAY, '--debug=2', ...(input === undefined ? [] : ['--input=-']), ...args], { cwd, input });
}

describe('pattern types', () => {
  const patterns = (compile) =>
    `export default { name: 'p', stateful: false, patternTypes: [{ name: 'Mine', compile: ${compile} }] }`;

  test('see Unicode, set numbered or named variables, and can be negated', async () => {
    const plugin = patterns(`(word) => ({ literals: [word], match: (line) =>
      line.startsWith(word) && (word === 'né' ? { size: { chars: line.length } } : [line, line.toUpperCase()]) })`);
    const rules =
      ruleOf('Mine', 'né', 'write - $+{size!chars}') +
      ruleOf('mine', 'a', 'write - $1') +
      ruleOf('NMine', 'b', 'write - other $0');
    expect((await replay(plugin, rules, 'né\naå\nb\nc\n')).stdout).toBe('2\nAÅ\nother c\n');
  });

  test('that throw or answer late count as no match, with one line each time', async () => {
    const plugin = patterns(`() => ({ match(line) {
      if (line === 'late') return Promise.reject(new Error('unseen'));
      if (line === 'bad') throw new Error('kaputt å\\nforged');
      return true;
    } })`);
    const { status, stdout, stderr } = await replay(plugin, ruleOf('Mine', 'x', 'write - $0'), 'bad\nlate\ngood\n');
    expect([status, stdout]).toEqual([0, 'good\n']);
    expect(stderr.trimEnd().split('\n')).toEqual([
      expect.stringMatching(/a.sec:1: .*pattern failed: plugin p: kaputt å\\nforged$/),
      expect.stringMatching(/plugin p: it gave a promise/),
    ]);
  });

  test("refuse a pattern at its line in the rule's file", async () => {
    const cwd = makeFolder({ 'a.sec': ruleOf('Subnet', '10.0.0.0', 'none') });
    const { status, stdout } = await runSecant(['check', 'a.sec', `--plugin=${SUBNET}`], { cwd });
    expect([status, stdout.split('\n')[0]]).toEqual([
      1,
      "a.sec:3: plugin subnet: '10.0.0.0' is no network; write one like 192.0.2.0/24",
    ]);
  });
});

describe('state', () => {
  const plugin = (stateful) => `const seen = new Set();
export default { name: 'seen', stateful: ${stateful},
  patternTypes: [{ name: 'Seen', compile: () => ({ match: (line) => seen.has(line.slice(25)) }) }],
  actions: [{ name: 'remember', run: (text, { time, operation }) => { seen.add(text + time.getUTCSeconds() + operation); } }] }`;
  const files = { 'a.sec': single('add (.+)', 'remember $1'), 'b.sec': ruleOf('Seen', 'x', 'write - $0') };

  test.each([
    [true, 'pinned'],
    [false, 'stateless'],
  ])('with stateful: %s, the rules that use a plugin are %s', async (stateful, placement) => {
    const cwd = makeFolder({ ...files, 'p.mjs': plugin(stateful) });
    const { rules } = JSON.parse((await runSecant(['explain', '--json', '--plugin=p.mjs', '*.sec'], { cwd })).stdout);
    expect(rules.map((rule) => rule.placement)).toEqual([placement, placement]);
    if (stateful) for (const { reason } of rules) expect(reason).toContain('the state of the plugin seen');
  });

  test("a plugin's action and pattern see the lines in order on any number of partitions", async () => {
    const cwd = makeFolder({ ...files, 'p.mjs': plugin(true) });
    const lines = ['1Z ask a2d', '2Z add a', '2Z ask a2d', '3Z ask b2d'].map((line) => `2025-01-01T00:00:0${line}\n`);
    const args = [...REPLAY, '--conf=b.sec', '--input=-', '--partitions=5'];
    expect((await runSecant(args, { cwd, input: lines.join('') })).stdout).toBe(lines[2]);
  });

  test('a stateful pattern is asked once for each line, as in one engine', async () => {
    const counter = `let calls = 0; export default { name: 'p', stateful: true,
      patternTypes: [{ name: 'Nth', compile: () => ({ match: (line) => ++calls % 2 === 0 && [line, String(calls)] }) }] }`;
    const { stdout } = await replay(counter, ruleOf('Nth', 'x', 'write - $0 $1'), 'a\nb\nc\nd\n', '--partitions=3');
    expect(stdout).toBe('b 2\nd 4\n');
  });
});

describe('sources', () => {
  const source = (body) =>
    `export default { name: 'p', sources: [{ name: 'mine', async *open(address, { follow, signal }) { ${body} } }] }`;

  test('get their address, and give lines under their name and context', async () => {
    const rules = single('(.+)', 'write - $+{_inputsrc} $1', 'context=CTX\n');
    const plugin = source("yield 'BZh91AY&SY'; yield address + ' å ' + follow;");
    const { stdout } = await replay(plugin, rules, undefined, '--input=mine://a b/*?q=1=CTX', '--encoding=koi8-r');
    expect(stdout).toBe('mine://a b/*?q=1 BZh91AY&SY\nmine://a b/*?q=1 a b/*?q=1 å false\n');
  });

  test('that never wait lose no line, are held back, and leave room for a signal', async () => {
    const plugin = source(`for (let n = 1; ; n++) yield (globalThis.given = n) + ' and some text';`).replace(
      "name: 'p',",
      `name: 'p', stateful: true, actions: [{ name: 'verify', run(n) {
        globalThis.taken = (globalThis.taken ?? 0) + 1;
        if (Number(n) !== taken || given - taken > 150000) throw new Error(taken + ' ' + n + ' ' + given);
        if (taken === 300000) console.log('far enough');
      } }],`,
    );
    const cwd = makeFolder({ 'p.mjs': plugin, 'a.sec': single('(\\d+)', 'verify $1') });
    const secant = startSecant(['--conf=a.sec', '--plugin=p.mjs', '--input=mine://x', '--debug=3'], { cwd });
    await secant.waitFor('far enough');
    expect(await secant.stop()).toMatchObject({ status: 0, stderr: '' });
  });

  test('that fail end a replay with status 1, after the lines that they gave', async () => {
    const { status, stdout, stderr } = await replay(
      source("yield 'one'; throw new Error('gone');"),
      ECHO,
      undefined,
      '--input=mine://x?q=1',
    );
    expect([status, stdout]).toEqual([1, 'mine://x?q=1 one\n']);
    expect(stderr).toMatch(/^[^\n]*cannot read mine:\/\/x\?q=1: plugin p: gone\n$/);
  });

  test('that fail in a live run are opened again, and are told when the run ends', async () => {
    const plugin = source(`globalThis.round = (globalThis.round ?? 0) + 1;
      if (round === 1) throw new Error('not yet');
      signal.onabort = () => console.error('closed');
      yield 'round ' + round;
      await new Promise(() => {});`);
    const cwd = makeFolder({ 'p.mjs': plugin, 'a.sec': ECHO });
    const secant = startSecant(['--conf=a.sec', '--plugin=p.mjs', '--input=mine://x'], { cwd });
    await secant.waitFor('mine://x round 2');
    expect(await secant.stop()).toMatchObject({ status: 0, stderr: expect.stringContaining('closed') });
  });

  test('are out of the reach of addinput, and an unknown one is refused', async () => {
    const plugin = source("yield 'secret';");
    expect((await replay(plugin, single('open (.+)', 'addinput mine://$1') + ECHO, 'open x\n')).stdout).toBe('');
    expect(await replay(plugin, ECHO, undefined, '--input=other://x')).toMatchObject({
      status: 2,
      stderr: "secant: --input: no plugin has a source named 'other'; see --plugin\n",
    });
  });
});

describe('outputs', () => {
  const args = [`--plugin=${INBOX}.js`, `--conf=${INBOX}.sec`];
  const input = '2025-01-01T00:00:00Z db-å kernel: /dev/sda: no space left on device\n';

  test('the inbox example leaves one file for an alert, however often the log is replayed', async () => {
    const cwd = makeFolder();
    for (const _ of [1, 2]) {
      const result = await runSecant([...args, `--outputs=${INBOX}.yaml`, '--input=-', '--clock=event', '--notail'], {
        cwd,
        input,
      });
      expect(result).toMatchObject({ status: 0, stderr: '' });
    }
    expect(filesIn(join(cwd, 'tickets'))).toEqual(['disk /dev/sda on db-å is full\n']);
  });

  test("an output's own keys are checked, with their line", async () => {
    const cwd = makeFolder({ 'o.yaml': 'outputs:\n  tickets:\n    type: inbox\n' });
    expect((await runSecant(['check', ...args, '--outputs=o.yaml'], { cwd })).stderr).toBe(
      'secant: o.yaml:3: outputs.tickets.folder: is required\n',
    );
  });

  test('a failure is retried from the first message that was not confirmed, and a rejection is a dead letter', async () => {
    const plugin = `import { RejectedError } from '${resolve('dist/index.js')}';
let failed = false;
export default { name: 'p', outputs: [{ name: 'mine', create: () => ({ async write(batch, confirm) {
  for (const [index, { body }] of batch.entries()) {
    if (body === 'two' && !failed) { failed = true; throw new Error('down'); }
    if (body === 'poison') throw new RejectedError('never');
    console.log(body);
    confirm(index + 1);
  }
} }) }] }`;
    const outputs =
      'deadLetterFile: dead.jsonl\noutputs:\n  out: { type: mine, resumeInterval: 0.01, resumeRetryCount: 5 }\n';
    const cwd = makeFolder({ 'p.mjs': plugin, 'a.sec': single('(.+)', 'write @out $1'), 'o.yaml': outputs });
    const { stdout } = await runSecant([...REPLAY, '--input=-', '--outputs=o.yaml'], {
      cwd,
      input: 'one\ntwo\npoison\nthree\n',
    });
    expect(stdout).toBe('one\ntwo\nthree\n');
    expect(readFileSync(join(cwd, 'dead.jsonl'), 'utf8')).toMatch(/^[^\n]*poison[^\n]*\n$/);
  });
});

test.skipIf(lacksKafka('plugins on Kafka'))('on Kafka, a decoder, a pattern and an output work together', async () => {
  const plugin = `export default { name: 'p', decoders: [{ name: 'csv', decode(record) {
    const [time, host, line] = record.toString().split(',');
    if (line === undefined) throw new Error('too few columns');
    return { line, time: new Date(time), fields: { host } };
  } }] }`;
  const cwd = makeFolder({
    'p.mjs': plugin,
    'a.sec': ruleOf('Subnet', '10.0.0.0/8', 'write @tickets $+{host} $1 %.year'),
  });
  const [brokers, app] = [await sharedBrokers(), uniqueName('plugins')];
  await createTopic(brokers, `${app}.in`);
  await produce(brokers, `${app}.in`, [
    '2021-06-01T00:00:00Z,hä,from 10.1.2.3',
    'junk',
    '2021-06-01T00:00:01Z,b,from 11.1.2.3',
  ]);
  const common = ['--conf=a.sec', `--brokers=${brokers}`, `--app-id=${app}`, '--until-end', `--plugin=${SUBNET}`];
  const stream = [
    'stream',
    '--plugin=p.mjs',
    '--format=csv',
    `--topic=${app}.in`,
    '--clock=event',
    '--from-beginning',
    '--partitions=1',
  ];
  expect(await runSecant([...stream, ...common], { cwd })).toMatchObject({ status: 0 });
  expect(
    await runSecant(['deliver', ...common, `--plugin=${INBOX}.js`, `--outputs=${INBOX}.yaml`], { cwd }),
  ).toMatchObject({ status: 0 });
  expect(filesIn(join(cwd, 'tickets'))).toEqual(['hä 10.1.2.3 2021\n']);
  expect(JSON.stringify(await consume(brokers, `${app}.dead-letters`))).toContain('plugin p: too few columns');
});
