import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import avro from 'avro-js';
import { describe, expect, onTestFinished, test } from 'vitest';
import { consume, createTopic, freePorts, kcat, lacksKafka, sharedBrokers, uniqueName } from '../support/kafka.js';
import { findProgram, lacks } from '../support/needs.js';
import { makeFolder, runSecant, startSecant, until } from '../support/secant.js';
import { framed, startRegistry } from './registry.js';

const RULES = `type=SingleWithThreshold
ptype=RegExp
pattern=sshd\\[\\d+\\]: Failed password for (\\S+)
desc=failures of $1
action=write - %s, first on $+{host}
window=60
thresh=2
`;

async function application(rules) {
  const brokers = await sharedBrokers();
  const app = uniqueName('records');
  const cwd = makeFolder({ 'r.sec': rules });
  const flags = ['--conf=r.sec', `--brokers=${brokers}`, `--app-id=${app}`, '--until-end'];
  const stream = (topic) => ['stream', ...flags, `--topic=${topic}`, '--from-beginning', '--partitions=1'];
  return { brokers, app, cwd, flags, stream };
}

/** Runs the manual's configuration, after a plain action to a second topic, and gives a socket that feeds it. */
async function startRsyslog(brokers, jsonTopic, textTopic) {
  const [port] = await freePorts(1);
  const manual = readFileSync(new URL('../../docs/records.md', import.meta.url), 'utf8');
  const fromManual = /```rsyslog\n(.*?)```/s.exec(manual)[1].replace('kafka:9092', brokers);
  const folder = makeFolder({
    'rsyslog.conf': `module(load="imptcp")
      input(type="imptcp" address="127.0.0.1" port="${port}")
      if $inputname != "imptcp" then stop
      ${fromManual.replace('topic="logs"', `topic="${jsonTopic}"`)}
      action(type="omkafka" broker="${brokers}" topic="${textTopic}")`,
  });
  const flags = ['-n', '-f', join(folder, 'rsyslog.conf'), '-i', join(folder, 'pid')];
  const child = spawn(findProgram('rsyslogd'), flags, { stdio: 'ignore' });
  onTestFinished(() => child.kill('SIGKILL') && once(child, 'close'));
  return until(() => {
    const socket = connect(port, '127.0.0.1');
    return once(socket, 'connect').then(
      () => socket,
      () => undefined,
    );
  });
}

describe.skipIf(lacksKafka('record formats on Kafka'))('records on a real broker', () => {
  test.skipIf(lacks('omkafka', 'rsyslogd'))("rsyslog's omkafka feeds it, as JSON and as text", async () => {
    const [json, text] = await Promise.all([application(RULES), application(RULES.replace(/, first.*/, ''))]);
    const { brokers } = json;
    const topics = await Promise.all([json, text].map(({ app }) => createTopic(brokers, `${app}-logs`)));
    const lines = [
      ['07:20:00', 'web1'],
      ['07:28:01', 'web2'],
      ['07:28:03', 'web3'],
    ].map(([time, host]) => `<38>2024-12-10T${time}Z ${host} sshd[7]: Failed password for "josé"\n`);
    (await startRsyslog(brokers, ...topics)).end(lines.join(''));
    for (const topic of topics) await until(async () => (await consume(brokers, topic)).length === 3);

    const alertsOf = async ({ app, cwd, stream }, ...flags) => {
      const { status, stderr } = await runSecant([...stream(`${app}-logs`), '--clock=event', ...flags], { cwd });
      expect(status, stderr).toBe(0);
      return (await consume(brokers, `${app}.actions`)).map(({ value }) => JSON.parse(value));
    };
    const time = '2024-12-10T07:28:03Z';
    const alerts = [alertsOf(json, '--format=json', '--line-template={host} {tag}{message}'), alertsOf(text)];
    expect(await Promise.all(alerts)).toMatchObject([
      [{ time, text: 'failures of "josé", first on web2' }],
      [{ time, text: 'failures of "josé"' }],
    ]);
  });

  test('Avro goes in and out through a registry; its outage holds the partition, and rubbish does not', async () => {
    const { brokers, app, cwd, flags, stream } = await application(RULES);
    const topic = await createTopic(brokers, `${app}-logs`);
    const fields = ['message', 'host'].map((name) => ({ name, type: 'string' }));
    const schema = { type: 'record', name: 'Log', fields };
    const registry = await startRegistry();
    registry.add(`${topic}-value`, schema);
    const record = (host) =>
      framed(1, avro.parse(schema).toBuffer({ message: 'sshd[7]: Failed password for a', host }));
    const records = { 1: record('web1'), 2: 'rubbish', 3: record('web2') };
    const folder = makeFolder(records);
    await kcat(brokers, ['-P', '-t', topic, ...Object.keys(records).map((name) => join(folder, name))]);

    registry.failing = (request) => request.method === 'GET';
    registry.fault = 503;
    const avroFlags = ['--format=avro', '--action-format=avro', `--registry-url=${registry.url}`];
    const secant = startSecant([...stream(topic), ...avroFlags], { cwd });
    await secant.waitFor('so its records wait', 'stderr');
    registry.fault = undefined;
    expect((await secant.exited).status, secant.stderr).toBe(0);

    const [action] = await consume(brokers, `${app}.actions`, { encoding: 'buffer' });
    const registered = registry.entries[action.value.readUInt32BE(1) - 1];
    expect(registered.subject).toBe(`${app}.actions-value`);
    const decoded = avro.parse(JSON.parse(registered.schema)).fromBuffer(action.value.subarray(5));
    expect(decoded.text).toBe('failures of a, first on web1');
    const letters = await consume(brokers, `${app}.dead-letters`);
    expect(letters.map((letter) => JSON.stringify(letter))).toEqual([expect.stringContaining("Confluent's framing")]);
    expect((await runSecant(['deliver', ...flags], { cwd })).stdout).toBe('failures of a, first on web1\n');
  });
});
