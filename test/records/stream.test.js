import { join } from 'node:path';
import avro from 'avro-js';
import { describe, expect, onTestFinished, test } from 'vitest';
import { rsyslogRecipe, startRsyslog } from '../../bench/chaos/rsyslog.js';
import { consume, createTopic, kcat, lacksKafka, sharedBrokers, uniqueName } from '../support/kafka.js';
import { lacks } from '../support/needs.js';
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

describe.skipIf(lacksKafka('record formats on Kafka'))('records on a real broker', () => {
  test.skipIf(lacks('omkafka', 'rsyslogd'))("rsyslog's omkafka feeds it, as JSON and as text", async () => {
    const [json, text] = await Promise.all([application(RULES), application(RULES.replace(/, first.*/, ''))]);
    const { brokers } = json;
    const topics = await Promise.all([json, text].map(({ app }) => createTopic(brokers, `${app}-logs`)));
    const recipe = `${rsyslogRecipe(brokers, topics[0])}action(type="omkafka" broker="${brokers}" topic="${topics[1]}")`;
    const rsyslog = await startRsyslog({ recipe, folder: makeFolder() });
    onTestFinished(() => rsyslog.stop());
    for (const [time, host] of [
      ['07:20:00', 'web1'],
      ['07:28:01', 'web2'],
      ['07:28:03', 'web3'],
    ]) {
      rsyslog.log(host, `2024-12-10T${time}Z`, 'sshd[7]: Failed password for "josé"');
    }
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

  test('pieces join by key across two runs, and the offset waits before the first', async () => {
    const { brokers, app, cwd, stream } = await application(
      'type=Single\nwhere=status >= 500\ndesc=-\naction=write - $+{path}\n',
    );
    const topic = await createTopic(brokers, `${app}-logs`, { partitions: 1 });
    const sendAndRun = async (...lines) => {
      const records = lines.map((line) => line.replace('|', '|2024-12-10T07:28:03Z stdout '));
      await kcat(brokers, ['-P', '-t', topic, '-K|', '-l', join(makeFolder({ in: `${records.join('\n')}\n` }), 'in')]);
      const { status, stderr } = await runSecant([...stream(topic), '--format=cri'], { cwd });
      expect(status, stderr).toBe(0);
      const texts = (await consume(brokers, `${app}.actions`)).map(({ value }) => JSON.parse(value).text);
      return [texts, stderr.includes('left for the next run')];
    };
    expect(await sendAndRun('a|P {"status":5', 'b|P {"status":501,', 'b|F "path":"/b"}')).toEqual([['/b'], true]);
    expect(await sendAndRun('a|F 00,"path":"/a"}')).toEqual([['/b', '/a'], false]);
  });

  test('under the text format, a where that needs fields and a line that is nearly JSON get warnings', async () => {
    const rules = ['ptype=JSON\npattern=a', 'where=a == 1'].map(
      (head) => `type=Single\n${head}\ndesc=-\naction=none\n`,
    );
    const { brokers, app, cwd, stream } = await application(rules.join('\n'));
    const topic = await createTopic(brokers, `${app}-logs`, { partitions: 1 });
    await kcat(brokers, ['-P', '-t', topic, '-l', join(makeFolder({ in: 'plain\n{"a":\n' }), 'in')]);
    const { stderr } = await runSecant(stream(topic), { cwd });
    expect(stderr).toContain('r.sec:7: lines have no fields');
    expect(stderr).toContain(`${topic}/0@1: ptype=JSON cannot read the line`);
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

  test('a schema GUID in a header is found, and deliver reads what a relay has framed', async () => {
    const { brokers, app, cwd, flags, stream } = await application(RULES.replace('$+{host}', '$+{cost}'));
    const topic = await createTopic(brokers, `${app}-logs`);
    const fields = [
      { name: 'message', type: 'string' },
      { name: 'cost', type: { type: 'bytes', logicalType: 'decimal', precision: 9, scale: 2 } },
    ];
    const schema = { type: 'record', name: 'Log', fields };
    const registry = await startRegistry();
    registry.add(`${topic}-value`, schema, { guid: '30313233-3435-3637-3839-616263646566' });
    const value = avro.parse(schema).toBuffer({ message: 'sshd[7]: Failed password for a', cost: Buffer.from('09') });
    const file = join(makeFolder({ value }), 'value');
    await kcat(brokers, ['-P', '-t', topic, '-H', '__value_schema_id=\x010123456789abcdef', file, file]);
    const run = await runSecant([...stream(topic), '--format=avro', `--registry-url=${registry.url}`], { cwd });
    expect(run.status, run.stderr).toBe(0);
    expect(await consume(brokers, `${app}.dead-letters`)).toEqual([]);

    const [action] = await consume(brokers, `${app}.actions`);
    const relayed = framed(7, Buffer.from(JSON.stringify({ ...JSON.parse(action.value), id: 'relayed' })));
    await kcat(brokers, ['-P', '-t', `${app}.actions`, join(makeFolder({ relayed }), 'relayed')]);
    expect((await runSecant(['deliver', ...flags], { cwd })).stdout).toBe('failures of a, first on 123.45\n'.repeat(2));
  });
});
