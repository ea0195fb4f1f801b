import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import avro from 'avro-js';
import { describe, expect, onTestFinished, test } from 'vitest';
import { defaultsOf } from '../../src/base/settings.js';
import { Correlator } from '../../src/index.js';
import { formatSettings, openFormat } from '../../src/source/formats/index.js';
import { findProgram, lacks } from '../support/needs.js';
import { createRandom, seeds } from '../support/random.js';
import { makeFolder, runSecant, startSecant, until } from '../support/secant.js';

const rule = (text) => `type=Single\nptype=RegExp\npattern=^(.*)\ndesc=-\naction=write - ${text}\n`;
const run = (cwd, ...args) => runSecant(['--conf=r.sec', '--input=in', '--notail', ...args], { cwd });
const folderOf = (input, text = '$1') => makeFolder({ 'r.sec': rule(text), in: input });
const TIME = '2024-12-10T07:28:03Z';
const SECOND = 1733815683;
const TEXT = '2020-01-01T00:00:00Z up';
const SAMPLES = {
  json: JSON.stringify({ time: TIME, message: TEXT }),
  logfmt: `time=${TIME} msg="${TEXT}"`,
  syslog: `<13>1 ${TIME} h a - - - ${TEXT}`,
  docker: JSON.stringify({ log: `${TEXT}\n`, stream: 'stdout', time: TIME }),
  cri: `${TIME} stdout F ${TEXT}`,
};

test.each(Object.entries(SAMPLES))(
  '%s gives its line and its time in a run, a test and the library',
  async (format, line) => {
    const cwd = folderOf(`${line}\n`, '%u $1');
    const expected = `${SECOND} ${TEXT}`;
    expect(await run(cwd, `--format=${format}`, '--clock=event')).toMatchObject({
      stdout: `${expected}\n`,
      stderr: '',
    });
    const suite = { settings: { format }, tests: [{ name: 't', steps: [{ line, expect: [expected] }] }] };
    writeFileSync(join(cwd, 'r.test.yaml'), JSON.stringify(suite));
    expect((await runSecant(['test', '.'], { cwd })).stdout).toContain('1 test passed');
    const correlator = new Correlator({ rules: [join(cwd, 'r.sec')], settings: { format } });
    expect(correlator.feed(line).map(({ text }) => text)).toEqual([expected]);
    expect(() => correlator.feed('what?')).toThrow('the record is not');
  },
);

test("a plugin's decoder reads a file, in a run, a test and the library", async () => {
  const cwd = folderOf('abc\n');
  const plugin = "export default { name: 'p', decoders: [{ name: 'up', decode: (b) => String(b).toUpperCase() }] };";
  writeFileSync(join(cwd, 'p.mjs'), plugin);
  expect((await run(cwd, '--plugin=./p.mjs', '--format=up')).stdout).toBe('ABC\n');
  const tests = [{ name: 't', steps: [{ file: 'in', expect: ['ABC'] }] }];
  writeFileSync(join(cwd, 'r.test.yaml'), JSON.stringify({ plugins: ['./p.mjs'], settings: { format: 'up' }, tests }));
  expect((await runSecant(['test', '.'], { cwd })).stdout).toContain('1 test passed');
  const plugins = [(await import(join(cwd, 'p.mjs'))).default];
  const correlator = new Correlator({ rules: [join(cwd, 'r.sec')], plugins, settings: { format: 'up' } });
  expect(correlator.feed('abc', { time: new Date(TIME) })[0].text).toBe('ABC');
});

test('a line that is not in the format fails a rule test', async () => {
  const tests = [{ name: 't', steps: [{ lines: ['{"a":1}', '{"a":'], forbid: ['x'] }] }];
  const settings = { format: 'json', 'message-field': ['b', 'a'] };
  const cwd = makeFolder({ 'r.sec': rule('$1'), 'r.test.yaml': JSON.stringify({ settings, tests }) });
  expect(await runSecant(['test', '.'], { cwd })).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/line 2: .*not JSON/),
  });
});

test('bad lines are named, a few of them, and counted', async () => {
  const { stdout, stderr } = await run(
    folderOf(`{"msg":"a"}\n\n${'oops\n'.repeat(50)}{"msg":"b"}\n{"msg":"c`),
    '--format=json',
  );
  expect(stdout).toBe('a\nb\n');
  expect(stderr.match(/in:\d+|\d+ lines in all/g)).toEqual(['in:3', 'in:4', 'in:5', 'in:54', '51 lines in all']);
});

const LINES = '{"msg":"é"}\n{"msg":"b"}\n';
test.each([
  ['a byte-order mark and CRLF', `\ufeff${LINES.replaceAll('\n', '\r\n')}`],
  ['UTF-16', Buffer.from(`\ufeff${LINES}`, 'utf16le')],
  ['gzip', gzipSync(LINES)],
  ['record separators', LINES.replaceAll('{', '\x1e{')],
  ['no line ends', LINES.replaceAll('\n', '')],
])('JSON lines are read with %s', async (_, input) => {
  expect(await run(folderOf(input), '--format=json')).toMatchObject({ stdout: 'é\nb\n', stderr: '' });
});

describe('a split line', () => {
  const START = `${TIME} stdout P a\n${TIME} stderr F x\n`;

  test('is seen as far as it goes at the end of a file', async () => {
    const { stdout, stderr } = await run(folderOf(START), '--format=cri');
    expect([stdout, stderr]).toEqual(['x\na\n', expect.stringContaining('in:1: the last piece')]);
  });

  test('counts once across restarts, as do the lines between its pieces', async () => {
    const cwd = folderOf(START);
    const args = ['--format=cri', '--state-dir=state'];
    const following = startSecant(['--conf=r.sec', '--input=in', '--fromstart', ...args], { cwd });
    await following.waitFor('x\n');
    const outputs = [(await following.stop()).stdout];
    for (const more of ['stdout P b', 'stdout F c', 'stdout F d']) {
      appendFileSync(join(cwd, 'in'), `${TIME} ${more}\n`);
      outputs.push((await run(cwd, ...args)).stdout);
    }
    expect(outputs).toEqual(['x\n', '', 'abc\n', 'd\n']);
  });

  test("is part of the library's state", () => {
    const options = { rules: [{ name: 'r', text: rule('$1') }], settings: { format: 'cri' } };
    const first = new Correlator(options);
    for (const line of START.trim().split('\n')) first.feed(line);
    expect(new Correlator({ ...options, state: first.save() }).feed(`${TIME} stdout F b`)[0].text).toBe('ab');
  });
});

describe('an Avro container file', () => {
  const fields = [
    { name: 'message', type: 'string' },
    { name: 'time', type: { type: 'long', logicalType: 'timestamp-millis' } },
  ];
  const schema = { type: 'record', name: 'Log', fields };
  const records = Array.from({ length: 20 }, (_, i) => ({ message: `m${i}`, time: (SECOND + i) * 1000 }));
  const expected = records.map(({ message }, i) => `${SECOND + i} ${message}`);

  /** fastavro wrote these records to the fixtures, a few to a block. */
  const written = (codec) =>
    folderOf(readFileSync(new URL(`../fixtures/avro-files/${codec}.avro`, import.meta.url)), '%u $1');

  test.each(['null', 'deflate', 'snappy', 'zstandard'])(
    'with the codec %s is read once, in a run and in a test',
    async (codec) => {
      const cwd = written(codec);
      const args = ['--format=avro', '--clock=event', '--state-dir=state'];
      expect((await run(cwd, ...args)).stdout).toBe(`${expected.join('\n')}\n`);
      expect(await run(cwd, ...args)).toMatchObject({ status: 0, stdout: '' });
      const tests = [{ name: 't', steps: [{ file: 'in', expect: expected }] }];
      writeFileSync(join(cwd, 'r.test.yaml'), JSON.stringify({ settings: { format: 'avro' }, tests }));
      expect((await runSecant(['test', '.'], { cwd })).stdout).toContain('1 test passed');
    },
  );

  test('is refused if it is cut, is followed, or is none', async () => {
    const cwd = written('null');
    const refusal = (text) => ({
      status: expect.toSatisfy((status) => status > 0),
      stderr: expect.stringContaining(text),
    });
    writeFileSync(join(cwd, 'in'), readFileSync(join(cwd, 'in')).subarray(0, -20));
    expect(await run(cwd, '--format=avro')).toMatchObject(refusal('cut short'));
    expect(await run(cwd, '--format=avro', '--tail')).toMatchObject(refusal('give --notail'));
    expect(await run(folderOf('\x04hi'), '--format=avro')).toMatchObject(refusal('not an Avro container file'));
  });

  test('that is damaged anywhere gives no record twice, and comes to an end', async () => {
    const path = join(written('null'), 'in');
    const whole = readFileSync(path);
    const format = await openFormat({ settings: { ...defaultsOf(formatSettings), format: 'avro' }, readsFiles: true });
    for (const seed of seeds(200)) {
      const random = createRandom(seed);
      const damaged = Buffer.from(whole);
      damaged[random.between(0, whole.length - 1)] = random.between(0, 255);
      writeFileSync(path, damaged);
      let [reader, count] = [undefined, 0];
      try {
        reader = format.openFile(path, 0);
        for (let batch = reader.read(); batch; batch = reader.read()) count += batch.lines.length;
      } catch {
        expect(count, `seed ${seed}`).toBeLessThan(records.length);
        continue;
      } finally {
        reader?.close();
      }
      expect(count, `seed ${seed}`).toBe(records.length);
    }
  });

  test('has its counterpart in the library, which takes bare records', () => {
    const avroSchema = join(makeFolder({ s: JSON.stringify(schema) }), 's');
    const correlator = new Correlator({
      rules: [{ name: 'r', text: rule('%u $1') }],
      settings: { format: 'avro', avroSchema },
    });
    expect(correlator.feed(avro.parse(schema).toBuffer(records[0]))[0].text).toBe(expected[0]);
  });
});

test.skipIf(lacks('the syslog format against rsyslog', 'rsyslogd'))(
  'what rsyslog writes is read, in each of its templates',
  async () => {
    const cwd = folderOf('', '$+{hostname}|$+{appname}|$+{procid}|$1');
    const templates = ['TraditionalFile', 'File', 'TraditionalForward', 'Forward', 'SyslogProtocol23'];
    const outputs = templates.map(
      (name) => `action(type="omfile" file="${cwd}/${name}" template="RSYSLOG_${name}Format")`,
    );
    const input = `module(load="imptcp") input(type="imptcp" path="${cwd}/socket")`;
    writeFileSync(join(cwd, 'conf'), [input, ...outputs, ''].join('\n'));
    const rsyslog = spawn(findProgram('rsyslogd'), ['-n', '-f', `${cwd}/conf`, '-i', `${cwd}/pid`], {
      stdio: 'inherit',
    });
    onTestFinished(() => void rsyslog.kill('SIGKILL'));
    await until(() => existsSync(join(cwd, 'socket')));
    const sent = [
      '<38>Dec  1 07:28:03 web1 sshd[42]: Failed password: é',
      `<165>1 ${TIME} web2.example.org app 7 ID1 [a@1 b="c\\]"] {"d":1}`,
      '<0>Dec 10 07:28:03 10.0.0.1 postfix/smtpd[9]: last',
    ];
    await once(connect(join(cwd, 'socket')).end(`${sent.join('\n')}\n`), 'finish');
    for (const name of templates) {
      await until(() => existsSync(join(cwd, name)) && readFileSync(join(cwd, name), 'utf8').includes('last'));
      // The templates for forwarding leave it to the transport to part messages.
      const lines = readFileSync(join(cwd, name), 'utf8').split(/\n|(?=<\d+>)/);
      writeFileSync(join(cwd, 'in'), lines.filter((line) => !line.includes('rsyslogd')).join('\n'));
      const { stdout, stderr } = await run(cwd, '--format=syslog', '--clock=event');
      expect(stdout, name + stderr).toMatch(
        /^web1\|sshd\|42\|Failed password: é\nweb2.example.org\|app\|7\|\{"d":1\}\n10.0.0.1\|postfix(\/smtpd)?\|9\|last\n$/,
      );
    }
  },
);

test('a where that needs fields gets a warning if the lines have none', async () => {
  const where = (head, test) => `type=Single\n${head}where=${test}\ndesc=-\naction=write - hit\n\n`;
  const fine = where('ptype=JSON\npattern=*\n', 'a == 2') + where('ptype=RegExp\npattern=(?<b>x)\n', 'b == "x"');
  const tests = ['one', 'two'].map((name) => ({ name, steps: [{ line: '{"a":1}', expect: [] }] }));
  const cwd = makeFolder({
    'r.sec': fine + where('', 'a == 1'),
    in: '{"a":1}\n',
    'r.test.yaml': JSON.stringify({ tests }),
  });
  expect((await run(cwd)).stderr).toMatch(/r.sec:15: lines have no fields.*cannot be true; give --format=json/);
  expect(await run(cwd, '--format=json')).toMatchObject({ stdout: 'hit\n', stderr: '' });
  expect((await runSecant(['test', '.'], { cwd })).stdout.match(/warning: .*no fields/g)).toHaveLength(1);
});

test('a line that ptype=JSON cannot read is reported once, unless it is plain text', async () => {
  const rules = 'type=Single\nptype=JSON\npattern=a=1\ndesc=-\naction=write - hit\n\n'.repeat(2);
  const cwd = makeFolder({ 'r.sec': rules, in: 'set {x}\n{"a":1,}\n{"a":1,}\n{"a":1}\n[\n  {\n' });
  const { stdout, stderr } = await run(cwd);
  expect(stdout).toBe('hit\n');
  expect(stderr.match(/in:\d+|pretty|\d+ lines in all/g)).toEqual(['in:2', 'in:3', 'in:6', 'pretty', '3 lines in all']);
});
