import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { ScaledObject } from '@kubernetes-models/keda/keda.sh/v1alpha1/ScaledObject';
import { PrometheusRule } from '@kubernetes-models/prometheus-operator/monitoring.coreos.com/v1/PrometheusRule';
import { ServiceMonitor } from '@kubernetes-models/prometheus-operator/monitoring.coreos.com/v1/ServiceMonitor';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { commands, settingsOfAllCommands } from '../../src/cli/commands.js';
import { readSettings } from '../../src/cli/read-settings.js';
import { readOutputsFile } from '../../src/sink/outputs/config.js';
import { makeFolder } from '../support/secant.js';
import { CHART, lacksHelm, lint, render } from './chart.js';
import { filesIn } from './container.js';
import { EVERY_OPTION, example, LEAST, VALUE_SETS } from './values.js';

const CUSTOM = { PrometheusRule, ScaledObject, ServiceMonitor };

/** What Secant makes of a container's arguments. It throws on a flag that the command does not have. */
async function settingsOf({ args: [name, ...flags] }) {
  return (await readSettings((await commands[name]()).command.settings, flags, {}, settingsOfAllCommands)).settings;
}

describe.skipIf(lacksHelm('the chart'))('the chart', () => {
  describe.each(VALUE_SETS)('with %s', (_, values) => {
    test('passes lint, and gives Secant only flags that it has and files that are mounted', async () => {
      expect(lint(values)).toContain('0 chart(s) failed');
      const { all } = render(values);
      for (const { spec } of all.filter(({ kind }) => kind === 'Deployment')) {
        const { containers, volumes } = spec.template.spec;
        const [{ args, volumeMounts }] = containers;
        await settingsOf({ args });
        expect(volumeMounts.map(({ name }) => name)).toEqual(volumes.map(({ name }) => name));
        const folders = args.flatMap((arg) => /\/etc\/secant\/[^/]+/.exec(arg) ?? []);
        expect(volumeMounts.map(({ mountPath }) => mountPath)).toEqual(expect.arrayContaining(folders));
      }
      for (const object of all) if (CUSTOM[object.kind]) new CUSTOM[object.kind](object).validate();
    });
  });

  test("selectors are those of earlier releases, since a Deployment's cannot change", () => {
    const { one } = render({ ...LEAST, deliver: { enabled: true }, serviceMonitor: { enabled: true } });
    const release = { 'app.kubernetes.io/name': 'secant', 'app.kubernetes.io/instance': 'demo' };
    for (const component of ['stream', 'deliver']) {
      const matchLabels = { ...release, 'app.kubernetes.io/component': component };
      expect(one('Deployment', `demo-secant-${component}`).spec.selector).toEqual({ matchLabels });
    }
    expect(one('ServiceMonitor').spec).toEqual({
      selector: { matchLabels: release },
      endpoints: [{ port: 'http', path: '/metrics', interval: '30s' }],
    });
  });

  test('brokers, topics and rules on the command line are enough', async () => {
    const flags = ['--set=kafka.brokers=kafka:9092', '--set=input.topics={logs,auth=AUTH}'];
    const release = render({}, [...flags, `--set-file=rules.files.ssh\\.sec=${CHART}/Chart.yaml`]);
    const expected = { appId: 'demo', brokers: ['kafka:9092'], topic: ['logs', 'auth=AUTH'] };
    expect(await settingsOf(release.pod('stream').containers[0])).toMatchObject(expected);
    expect(Object.keys(release.one('ConfigMap', 'rules').data)).toEqual(['ssh.sec']);
  });

  test('settings reach Secant with their values', async () => {
    const [container] = render(EVERY_OPTION).pod('stream').containers;
    expect(await settingsOf(container)).toMatchObject({
      ...EVERY_OPTION.stream.settings,
      brokers: ['a:9093', 'b:9093'],
      messageField: ['a', 'b'],
      kafkaPasswordFile: '/etc/secant/kafka-password-file/password',
    });
    expect(container.env.filter(({ name }) => name === 'TZ')).toEqual(EVERY_OPTION.stream.env);
    const { pod } = render({ ...LEAST, input: { topics: ['t'], lineTemplate: '$(HOME) {m}' } });
    expect(pod('stream').containers[0].args).toContain('--line-template=$$(HOME) {m}');
  });

  test('a login to Amazon MSK mounts no secret, and refuses one', async () => {
    const sasl = { mechanism: 'aws-msk-iam', awsRegion: 'eu-west-2' };
    const using = (more) => render({ ...LEAST, kafka: { brokers: 'kafka:9098', sasl: { ...sasl, ...more } } });
    const { containers, volumes } = using({}).pod('stream');
    expect(await settingsOf(containers[0])).toMatchObject({ kafkaSasl: 'aws-msk-iam', kafkaAwsRegion: 'eu-west-2' });
    expect(volumes.filter(({ name }) => name.startsWith('kafka'))).toEqual([]);
    expect(() => using({ existingSecret: 'user' })).toThrow('takes no username, existingSecret or tokenUrl');
  });

  test('the ceiling of the delay is passed only when it is set', async () => {
    const container = (settings) => render({ ...LEAST, stream: { settings } }).pod('stream').containers[0];
    expect(container({}).args.join(' ')).not.toMatch(/--max-delay|--grace/);
    expect(await settingsOf(container({ maxDelay: 300 }))).toMatchObject({ maxDelay: 300 });
  });

  test('rule text is kept byte for byte, and changing it restarts no pod', () => {
    const files = { 'a.sec': '  # é {{ .Release.Name }}\r\n---\npattern=\\d+\t"$1" <&> \\\n\n', 10: 'no newline' };
    const [before, after] = [render(LEAST), render({ ...LEAST, rules: { files } })];
    expect([after.one('ConfigMap', 'rules').data, after.one('ConfigMap', 'check').data]).toEqual([files, files]);
    expect(after.one('Deployment')).toEqual(before.one('Deployment'));
  });

  test('so is text that is not UTF-8, or that YAML would refuse or fold', () => {
    const files = {
      latin1: Buffer.from('pattern=caf\xe9\r\n', 'latin1'),
      utf16: Buffer.from('\ufeffpattern=é\n', 'utf16le'),
      ...Object.fromEntries(
        [0, 0x1b, 0x7f, 0x85, 0x9b, 0xa0, 0x2028, 0xfeff, 0xfffd, 0xffff, 0x1f525].map((code) => [
          `u${code.toString(16)}`,
          Buffer.from(`${String.fromCodePoint(code)} a ${String.fromCodePoint(code)} \n`),
        ]),
      ),
    };
    const folder = makeFolder(files);
    const flags = Object.keys(files).map((name) => `--set-file=rules.files.${name}=${folder}/${name}`);
    const { one } = render({ ...LEAST, rules: {} }, flags);
    for (const name of ['rules', 'check']) expect(filesIn(one('ConfigMap', name))).toEqual(files);
  });

  describe('a backup', () => {
    const file = (name, more) => ({ type: 'file', path: name, ...more });
    const BY_ORDER = { execOnlyWhenPreviousIsSuspended: 'on' };
    const outputsOf = (outputs, routes = []) =>
      render({ ...LEAST, deliver: { enabled: true, outputs, routes } }).one('ConfigMap', 'deliver').data;

    test.each([
      ['by name', { siem: file('s'), disk: file('d', { backupFor: 'siem' }), audit: file('a') }, [], { siem: 'disk' }],
      ['of the only other output', { main: file('m'), spare: file('s', BY_ORDER) }, [], { main: 'spare' }],
      [
        'that a route lists next',
        { out9: file('9'), out10: file('10', BY_ORDER), 1: file('1') },
        [{ to: ['out9', 'out10'] }, { discard: true }],
        { out9: 'out10' },
      ],
      [
        'in a chain that a route lists',
        { a: file('a'), b: file('b', BY_ORDER), c: file('c', BY_ORDER), d: file('d') },
        [{ to: ['a', 'b', 'c'] }, { to: 'd' }],
        { a: 'b', b: 'c' },
      ],
      ['that is off', { b: file('b'), a: file('a', { execOnlyWhenPreviousIsSuspended: 'off' }) }, [], {}],
    ])('%s stands behind the output that was meant', async (_, outputs, routes, expected) => {
      const config = await readOutputsFile(`${makeFolder(outputsOf(outputs, routes))}/outputs.yaml`);
      const backups = config.outputs.filter(({ backup }) => backup).map(({ name, backup }) => [name, backup]);
      expect(Object.fromEntries(backups)).toEqual(expected);
    });

    test.each([
      [{ siem: file('s'), disk: file('d', BY_ORDER), audit: file('a') }, [{ to: 'siem' }]],
      [{ siem: file('s'), disk: file('d', BY_ORDER), audit: file('a') }, [{ to: ['siem', 'disk', 'audit'] }]],
      [{ audit: file('a'), disk: file('d', BY_ORDER), chat: file('c') }, [{ to: ['audit', 'chat', 'disk'] }]],
      [{ siem: file('s'), disk: file('d', { 'action.execOnlyWhenPreviousIsSuspended': true }) }, []],
    ])('by order is refused where sorting may have moved it (%#)', (outputs, routes) => {
      expect(() => outputsOf(outputs, routes)).toThrow(/deliver\.outputs\.disk: .*write `backupFor: NAME`/);
    });
  });

  test("the example's outputs are a file that deliver accepts", async () => {
    const { data } = render(example('monitored.yaml')).one('ConfigMap', 'deliver');
    expect((await readOutputsFile(`${makeFolder(data)}/outputs.yaml`, {})).outputs).toHaveLength(1);
  });

  test('changing the outputs restarts only deliver', () => {
    const to = (path) => render({ ...LEAST, deliver: { enabled: true, outputs: { out: { type: 'file', path } } } });
    const [before, after] = [to('/tmp/a'), to('/tmp/b')];
    expect(after.one('Deployment', 'stream')).toEqual(before.one('Deployment', 'stream'));
    expect(after.one('Deployment', 'deliver')).not.toEqual(before.one('Deployment', 'deliver'));
  });

  test.each([
    ['1Gi', 716],
    ['1.5Gi', 1075],
    ['500M', 333],
    [4294967296, 2867],
  ])('a memory limit of %s gives a heap of %i MiB', (memory, heap) => {
    const [{ env }] = render({ ...LEAST, stream: { resources: { limits: { memory } } } }).pod('stream').containers;
    expect(env).toContainEqual({ name: 'NODE_OPTIONS', value: `--max-old-space-size=${heap}` });
  });

  test.each([
    [1_100_000, () => '# the same line\n', 'a ConfigMap has room for 1048576'],
    [900_000, (n) => `# ${createHash('sha256').update(`${n}`).digest('hex')}\n`, 'and rules.existingConfigMap'],
  ])('%i bytes of rules that cannot be stored are refused with the cure', (size, line, message) => {
    const text = Array.from({ length: size / line(0).length }, (_, n) => line(n)).join('');
    expect(() => render({ ...LEAST, rules: { files: { 'a.sec': text } } })).toThrow(message);
  });

  test.each([
    [{ kafka: {} }, 'kafka.brokers is needed'],
    [{ input: {} }, 'input.topics or input.topicPatterns is needed'],
    [{ rules: {} }, 'give one of rules.files and rules.existingConfigMap'],
    [{ stream: { replica: 3 } }, 'replica'],
    [{ stream: { resources: { limits: { memory: '512m' } } } }, 'not a size such as 512Mi'],
    [{ stream: { settings: { kafkaPassword: 'x' } } }, "would put a secret in the pod's arguments"],
    [{ keda: { enabled: true } }, 'needs keda.prometheusAddress'],
  ])('%j is refused with the cause', (change, message) => {
    expect(() => render({ ...LEAST, ...change })).toThrow(message);
  });

  test("the chart's version is the package's", () => {
    const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
    expect(parse(readFileSync(`${CHART}/Chart.yaml`, 'utf8')).appVersion).toBe(version);
  });
});
