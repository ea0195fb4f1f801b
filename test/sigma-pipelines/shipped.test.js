import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { loadRules } from '../../src/processor/language.js';
import { pipelinePath, SHIPPED_PIPELINES } from '../../src/rules/sigma/pipeline/shipped.js';
import { counting, detection, sourcesOf, yamlOf } from '../sigma/rule-text.js';
import { startEngine } from '../support/engine.js';
import { makeFolder, runSecant } from '../support/secant.js';

const PIPELINES = SHIPPED_PIPELINES.map((path) => ({
  kind: 'pipeline',
  path,
  text: readFileSync(pipelinePath(path), 'latin1'),
}));
const start = (...documents) => startEngine(loadRules([...sourcesOf(documents), ...PIPELINES]));
const ruleFor = (product, source, search, name = 'r') => detection(name, search, { logsource: { product, ...source } });

function matches(rule, events) {
  const { at } = start(rule);
  return events.map((event) => at(0, event).length > 0);
}

const SYSMON = 'Microsoft-Windows-Sysmon/Operational';
/** As Winlogbeat 8 sends it. */
const raw = (code, data, channel = SYSMON) => ({
  event: { code: String(code) },
  winlog: { channel, event_data: data },
});
/** As it is after a module. */
const ecs = (code, fields, channel = SYSMON) => ({ event: { code }, winlog: { channel }, ...fields });

describe('winlogbeat', () => {
  const WHOAMI = 'C:\\Windows\\whoami.exe';
  test.each([
    [
      'process_creation',
      1,
      { 'Image|endswith': '\\whoami.exe' },
      { Image: WHOAMI },
      { process: { executable: WHOAMI } },
    ],
    [
      'process_creation',
      1,
      { IntegrityLevel: 'High' },
      { IntegrityLevel: 'High' },
      { 'winlog.event_data.IntegrityLevel': 'High' },
    ],
    [
      'process_creation',
      1,
      { User: 'NT AUTHORITY\\SYS*' },
      { User: 'NT AUTHORITY\\SYSTEM' },
      { user: { domain: 'NT AUTHORITY', name: 'SYSTEM' } },
    ],
    [
      'process_creation',
      1,
      { 'User|contains': 'AUTHORI' },
      { User: 'NT AUTHORITY\\SYSTEM' },
      { user: { domain: 'NT AUTHORITY', name: 'SYSTEM' } },
    ],
    [
      'process_creation',
      1,
      { 'Hashes|contains': 'IMPHASH=AB12' },
      { Hashes: 'MD5=00,IMPHASH=AB12' },
      { related: { hash: ['00', 'ab12'] } },
    ],
    ['network_connection', 3, { Initiated: 'true' }, { Initiated: 'true' }, { network: { direction: 'egress' } }],
    ['network_connection', 3, { Initiated: false }, { Initiated: 'false' }, { network: { direction: 'ingress' } }],
    [
      'network_connection',
      3,
      { 'DestinationIp|cidr': '192.0.2.0/24', DestinationPort: 445 },
      { DestinationIp: '192.0.2.7', DestinationPort: '445' },
      { destination: { ip: '192.0.2.7', port: 445 } },
    ],
    [
      'image_load',
      7,
      { OriginalFileName: 'a.dll' },
      { OriginalFileName: 'a.dll' },
      { file: { pe: { original_file_name: 'a.dll' } } },
    ],
    [
      'registry_set',
      13,
      { Details: 'DWORD (0x00000001)' },
      { Details: 'DWORD (0x00000001)' },
      { registry: { data: { strings: ['1'] } } },
    ],
    [
      'dns_query',
      22,
      { 'QueryName|endswith': '.example' },
      { QueryName: 'a.example' },
      { dns: { question: { name: 'a.example' } } },
    ],
  ])('%s, event %i: %j matches both forms, and no other event', (category, code, search, data, fields) => {
    const others = [raw(code + 1, data), raw(code, data, 'Application'), raw(code, {}), ecs(code, {})];
    const found = matches(ruleFor('windows', { category }, search), [raw(code, data), ecs(code, fields), ...others]);
    expect(found).toEqual([true, true, false, false, false, false]);
  });

  test.each([
    [
      { category: 'ps_script' },
      { 'ScriptBlockText|contains': 'evil' },
      raw(4104, { ScriptBlockText: 'an evil' }, 'PowerShellCore/Operational'),
    ],
    [
      { category: 'ps_classic_start' },
      { 'Data|contains': 'evil' },
      raw(400, { param3: 'Host=evil' }, 'Windows PowerShell'),
    ],
    [{ service: 'security' }, { EventID: 4625, IpAddress: '::1' }, ecs(4625, { source: { ip: '::1' } }, 'Security')],
    [
      { service: 'security' },
      { EventID: 1102, SubjectUserName: 'bob' },
      ecs(1102, { 'winlog.user_data': { SubjectUserName: 'bob' } }, 'Security'),
    ],
    [
      { service: 'system' },
      { EventID: 104, Channel: 'Setup' },
      ecs(104, { 'winlog.user_data': { Channel: 'Setup' } }, 'System'),
    ],
    [
      { service: 'application' },
      { Level: 2, Provider_Name: 'App' },
      ecs(1, { log: { level: 'error' }, 'winlog.provider_name': 'App' }, 'Application'),
    ],
    [
      { service: 'windefend' },
      { ThreatName: 'Bad' },
      raw(1116, { 'Threat Name': 'Bad' }, 'Microsoft-Windows-Windows Defender/Operational'),
    ],
    [{}, ['evil'], raw(5, { Any: 'evil' }, 'Any')],
  ])('%j: %j matches its channel only', (source, search, event) => {
    expect(
      matches(ruleFor('windows', source, search), [
        event,
        { ...event, winlog: { ...event.winlog, channel: undefined } },
      ]),
    ).toEqual([true, false]);
  });

  test.each([[null], ['']])('an exclusion of the value %j holds only where the field has neither name', (value) => {
    const rule = ruleFor('windows', { category: 'process_creation' }, { Image: '*' });
    Object.assign(rule.detection, { none: { CommandLine: value }, condition: 'selection and not none' });
    const events = [
      raw(1, { Image: 'a', CommandLine: 'b' }),
      ecs(1, { process: { executable: 'a', command_line: 'b' } }),
      raw(1, { Image: 'a' }),
    ];
    expect(matches(rule, events)).toEqual([true, true, false]);
  });

  test('a correlation counts both forms in one group', () => {
    const rule = ruleFor('windows', { category: 'process_creation' }, { Image: '*' });
    const { at } = start(rule, {
      ...counting('n', ['r']),
      correlation: { ...counting('n', ['r']).correlation, 'group-by': ['Image'] },
    });
    expect(at(0, raw(1, { Image: 'a' }), raw(1, { Image: 'b' }))).toEqual([]);
    expect(at(1, ecs(1, { process: { executable: 'a' } }))).toHaveLength(1);
  });
});

describe('linux-syslog', () => {
  const TEXT = 'error: bad packet';
  const SHIPPERS = {
    Vector: (appname) => ({ appname, message: TEXT }),
    'Fluent Bit': (ident) => ({ ident, message: TEXT }),
    Filebeat: (appname) => ({ log: { syslog: { appname } }, message: TEXT }),
    journald: (name) => ({ SYSLOG_IDENTIFIER: name, MESSAGE: TEXT }),
    'rsyslog, with a tag': (name) => ({ tag: `${name}[12]:`, message: ` ${TEXT}` }),
    'a tailed file': (name) => ({ log: `Dec 10 07:28:03 web ${name}[12]: ${TEXT}` }),
    'a tailed file with ISO times': (name) => ({ message: `2024-12-10T07:28:03.5+00:00 web ${name}: ${TEXT}` }),
  };

  test.each(Object.entries(SHIPPERS))('tells programs apart in the JSON of %s', (_, eventOf) => {
    const events = ['sshd', 'sshd-session', 'notsshd'].map(eventOf);
    expect(matches(ruleFor('linux', { service: 'sshd' }, ['bad packet']), events)).toEqual([true, true, false]);
    expect(matches(ruleFor('linux', {}, ['bad packet']), events)).toEqual([true, true, true]);
  });

  test('keeps keywords from Windows events and from other JSON', () => {
    const events = [ecs(1, { process: { name: 'cmd.exe' }, message: TEXT }), { message: TEXT }];
    expect(matches(ruleFor('linux', { service: 'syslog' }, ['bad packet']), events)).toEqual([false, false]);
  });
});

test('both go by their names in a run, which says what it leaves out', async () => {
  const cwd = makeFolder({
    'rules.yml': yamlOf([
      ruleFor('linux', { service: 'sudo' }, { USER: '#-1' }, 'odd-user'),
      ruleFor('linux', { service: 'auditd' }, ['alice'], 'audit'),
      ruleFor('windows', { category: 'file_access' }, ['alice'], 'access'),
      ruleFor('aws', {}, ['alice'], 'cloud'),
    ]),
  });
  const sudo = (user) => `Dec 10 07:28:03 web sudo:    alice : TTY=pts/0 ; PWD=/ ; USER=${user} ; COMMAND=/bin/sh\n`;
  const names = SHIPPED_PIPELINES.map((name) => `--sigma-pipeline=${name}`);
  const args = ['--sigma=rules.yml', ...names, '--format=syslog', '--input=-', '--notail'];
  const { status, stdout, stderr } = await runSecant(args, { cwd, input: sudo('#-10') + sudo('#-1') });
  expect([status, stdout]).toEqual([0, expect.stringMatching(/^odd-user .*USER=#-1 .*\n$/)]);
  expect(stderr.match(/(?<=log source ).*(?=, so this rule is left out)/g)).toEqual([
    'product=linux service=auditd',
    'category=file_access product=windows',
    'product=aws',
  ]);
});
