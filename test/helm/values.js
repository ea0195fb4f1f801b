import { readdirSync, readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { CHART } from './chart.js';

const RULES = { files: { 'a.sec': 'type=Suppress\nptype=SubStr\npattern=noise\n' } };
export const LEAST = { kafka: { brokers: 'kafka:9092' }, input: { topics: ['logs'] }, rules: RULES };
export const example = (name) => ({ rules: RULES, ...parse(readFileSync(`${CHART}/examples/${name}`, 'utf8')) });

export const EVERY_OPTION = {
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
  topologySpreadConstraints: [
    { topologyKey: 'rack', maxSkew: 1, whenUnsatisfiable: 'DoNotSchedule', labelSelector: {} },
  ],
  serviceAccount: { annotations: { role: 'x' } },
  podDisruptionBudget: { maxUnavailable: '25%' },
  keda: { enabled: true, triggers: [{ type: 'cpu', metricType: 'Utilization', metadata: { value: '70' } }] },
};
export const WHOAMI = `title: Who am I
name: whoami
author: The tests
level: high
logsource: { product: windows, category: process_creation }
detection:
  run: { Image|endswith: '\\whoami.exe' }
  condition: run
`;
export const ONLY_SIGMA = {
  kafka: LEAST.kafka,
  input: { topics: ['logs'], format: 'json' },
  sigma: {
    files: { 'whoami.yml': WHOAMI },
    image: { reference: 'example.org/rules:1' },
    paths: ['windows', 'linux/sshd.yml'],
    pipelines: ['winlogbeat', 'pipelines/site.yml'],
    pipelineFiles: { 'admins.yml': 'vars: { admins: [root] }\n' },
    level: 'medium',
    status: ['stable', 'test'],
    tags: ['attack.*'],
    exclude: ['noisy'],
    output: 'pager',
  },
  deliver: { enabled: true, outputs: { pager: { type: 'file', path: '/tmp/pages' } } },
};
const NO_OPTION = {
  ...LEAST,
  rules: { existingConfigMap: 'mine', check: false },
  spreadOver: [],
  serviceAccount: { create: false },
  ...Object.fromEntries(['statusPage', 'podDisruptionBudget', 'networkPolicy'].map((key) => [key, { enabled: false }])),
};
export const VALUE_SETS = [
  ['the least', LEAST],
  ['every option on', EVERY_OPTION],
  ['every option off', NO_OPTION],
  ['only Sigma rules', ONLY_SIGMA],
  ...readdirSync(`${CHART}/examples`).map((name) => [name, example(name)]),
];

export const BRUTE_FORCE = `type=SingleWithThreshold
rem=id: brute-force
ptype=RegExp
pattern=Failed password for \\S+ from (\\S+)
desc=brute force from $1
action=write - %s
window=600
thresh=3
`;
export const DISK_FULL = `type=Single
ptype=SubStr
pattern=No space left
desc=disk full
action=write - %s
`;
export const FAULTY = 'type=Single\nptype=RegExp\npattern=(\ndesc=x\naction=none\n';
export const failure = (address) => `sshd[1]: Failed password for root from ${address}`;
