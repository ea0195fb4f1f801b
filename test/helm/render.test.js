import { readdirSync, readFileSync } from 'node:fs';
import { ScaledObject } from '@kubernetes-models/keda/keda.sh/v1alpha1/ScaledObject';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { commands } from '../../src/cli/commands.js';
import { readSettings } from '../../src/cli/read-settings.js';
import { readOutputsFile } from '../../src/sink/outputs/config.js';
import { makeFolder } from '../support/secant.js';
import { CHART, lacksTool, lint, render, validate } from './chart.js';

const RULES = { files: { 'a.sec': 'type=Suppress\nptype=SubStr\npattern=noise\n' } };
const LEAST = { kafka: { brokers: 'kafka:9092' }, input: { topics: ['logs'] }, rules: RULES };
const example = (name) => ({ rules: RULES, ...parse(readFileSync(`${CHART}/examples/${name}`, 'utf8')) });

const EVERY_OPTION = {
  appId: 'sec.prod',
  image: { repository: 'example.org/secant', digest: `sha256:${'a'.repeat(64)}`, pullSecrets: ['pull'] },
  kafka: {
    brokers: ['a:9093', 'b:9093'],
    tls: { enabled: true, serverName: 'kafka' },
    sasl: { mechanism: 'oauthbearer', username: 'id', existingSecret: 'oauth', tokenUrl: 'https://sso/token' },
  },
  input: { topics: ['logs'], format: 'avro', avroSchema: '"string"', messageField: ['a', 'b'], fromBeginning: true },
  schemaRegistry: { url: 'https://registry', username: 'u', existingSecret: 'registry', caSecret: 'ca' },
  rules: RULES,
  statusPage: { existingSecret: 'page' },
  stream: {
    allowExec: true,
    settings: {
      maxNesting: 50,
      maxOperations: 20_000_000,
      intevents: true,
      watch: false,
      grace: 0.25,
      actionFormat: 'avro',
    },
    env: [{ name: 'TZ', value: 'Europe/Tallinn' }],
    envFrom: [{ secretRef: { name: 'more' } }],
    extraVolumes: [{ name: 'lib', configMap: { name: 'lib' } }],
    extraVolumeMounts: [{ name: 'lib', mountPath: '/opt/lib' }],
  },
  deliver: { enabled: true, allowExec: true, resources: { limits: null } },
  podLabels: { team: 'ops' },
  podAnnotations: { note: 'x' },
  priorityClassName: 'high',
  nodeSelector: { pool: 'logs' },
  tolerations: [{ operator: 'Exists' }],
  topologySpreadConstraints: [{ topologyKey: 'rack', maxSkew: 1, whenUnsatisfiable: 'DoNotSchedule' }],
  serviceAccount: { annotations: { role: 'x' } },
  podDisruptionBudget: { maxUnavailable: '25%' },
  keda: { enabled: true, triggers: [{ type: 'cpu', metricType: 'Utilization', metadata: { value: '70' } }] },
};
const NO_OPTION = {
  ...LEAST,
  rules: { existingConfigMap: 'mine', check: false },
  spreadOver: [],
  serviceAccount: { create: false },
  ...Object.fromEntries(['statusPage', 'podDisruptionBudget', 'networkPolicy'].map((key) => [key, { enabled: false }])),
};
const VALUE_SETS = [
  ['the least', LEAST],
  ['every option on', EVERY_OPTION],
  ['every option off', NO_OPTION],
  ...readdirSync(`${CHART}/examples`).map((name) => [name, example(name)]),
];

/** What Secant makes of a container's arguments. It throws on a flag that the command does not have. */
async function settingsOf({ args: [name, ...flags] }) {
  return (await readSettings((await commands[name]()).command.settings, flags, {})).settings;
}

describe.skipIf(lacksTool('the chart', 'helm'))('the chart', () => {
  describe.each(VALUE_SETS)('with %s', (_, values) => {
    test('passes lint, and gives Secant only flags that it has and files that are mounted', async () => {
      expect(lint(values)).toContain('0 chart(s) failed');
      for (const { spec } of render(values).all.filter(({ kind }) => kind === 'Deployment' || kind === 'Job')) {
        const { containers, volumes } = spec.template.spec;
        const [{ args, volumeMounts }] = containers;
        await settingsOf({ args });
        expect(volumeMounts.map(({ name }) => name)).toEqual(volumes.map(({ name }) => name));
        const folders = args.flatMap((arg) => /\/etc\/secant\/[^/]+/.exec(arg) ?? []);
        expect(volumeMounts.map(({ mountPath }) => mountPath)).toEqual(expect.arrayContaining(folders));
      }
    });

    test.skipIf(lacksTool("Kubernetes' types", 'validate'))('passes strict validation, with the longest name', () => {
      const { text, all, one } = render(values, [], 'a'.repeat(53));
      const manifests = text.split(/^---\n/m).filter((part) => part && !part.includes('\nkind: ScaledObject\n'));
      expect(validate(manifests.join('---\n'))).toBe(`${manifests.length} valid\n`);
      expect(new Set(all.map(({ kind, metadata }) => kind + metadata.name)).size).toBe(all.length);
      if (values.keda) new ScaledObject(one('ScaledObject')).validate();
    });
  });

  test.skipIf(lacksTool('the validator', 'validate'))('the validator catches what a cluster would refuse', () => {
    const { one } = render(example('monitored.yaml'));
    const spoil = (kind, from, to) => validate(JSON.stringify(one(kind)).replace(from, to));
    expect(spoil('Deployment', 'livenessProbe', 'livelinessProbe')).toContain('unknown field');
    expect(spoil('ServiceMonitor', 'interval', 'period')).toContain('unknown field');
    expect(spoil('Deployment', '"ALL"', '"NET_RAW"')).toContain('not restricted');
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

  test('rule text is kept byte for byte, and changing it restarts no pod', () => {
    const files = { 'a.sec': '  # é {{ .Release.Name }}\r\n---\npattern=\\d+\t"$1" <&> \\\n\n', 10: 'no newline' };
    const [before, after] = [render(LEAST), render({ ...LEAST, rules: { files } })];
    expect([after.one('ConfigMap', 'rules').data, after.one('ConfigMap', 'check').data]).toEqual([files, files]);
    expect(after.one('Deployment')).toEqual(before.one('Deployment'));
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
