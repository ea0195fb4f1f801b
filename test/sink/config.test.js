import { expect, test } from 'vitest';
import { readOutputsFile } from '../../src/sink/outputs/config.js';
import { compileSelector, facilityOf, severityOf } from '../../src/sink/outputs/priority.js';
import { makeFolder } from '../support/secant.js';

const read = (content, options) => readOutputsFile(`${makeFolder({ 'o.yaml': content })}/o.yaml`, options);
const one = (keys) => `outputs:\n  a: { ${keys} }\n`;
const FILE = 'type: file, path: a.log';
const several = (...all) => `outputs:\n${all.map((keys, n) => `  ${'abc'[n]}: { ${FILE}, ${keys} }\n`).join('')}`;

test.each([
  ['', 'o.yaml:1: expected a key "outputs"'],
  ['outputs: [', 'o.yaml:1: '],
  ['output: {}', 'o.yaml:1: output: unknown key'],
  ['outputs:\n  a: file', 'o.yaml:2: outputs.a: expected keys such as type'],
  [`${one(FILE)}  a: { ${FILE} }`, 'o.yaml:3: Map keys must be unique'],
  ['outputs:\n  ../a: { type: file }', 'outputs.../a: a name is'],
  [one('type: mail'), 'o.yaml:2: outputs.a.type: expected one of file, syslog, program, sql, http, kafka, user'],
  [one('type: file'), 'outputs.a.path: is required'],
  ['outputs:\n  a:\n    type: file\n    paht: x', 'o.yaml:4: outputs.a.paht: unknown key'],
  [one(`${FILE}, resumeInterval: soon`), 'outputs.a.resumeInterval: expected number'],
  [one(`${FILE}, resumeInterval: ""`), 'outputs.a.resumeInterval: expected number'],
  [one(`${FILE}, keep: "1.5"`), 'outputs.a.keep: expected int'],
  [one('type: sql, url: "mysql://localhost/d?ssl-mode=sure"'), 'outputs.a.url: its parameter ssl-mode has a value'],
  [one('type: sql, url: "postgres://localhost/d?sslmode=disable", tls: true'), 'outputs.a.url: it turns TLS off'],
  [one(`${FILE}, resumeRetryCount: -2`), 'outputs.a.resumeRetryCount: '],
  [one(`${FILE}, template: "%nothing%"`), 'outputs.a.template: there is no property %nothing%'],
  [one(`${FILE}, template: "%msg:::bold%"`), 'outputs.a.template: there is no option "bold"'],
  [one(`${FILE}, template: ""`), 'outputs.a.template: is empty'],
  [Buffer.from(one(`${FILE}, template: caf\xe9`), 'latin1'), 'o.yaml:2: this line is not UTF-8'],
  [one(`${FILE}, sizeLimit: big`), 'outputs.a.sizeLimit: expected a size'],
  [one(`${FILE}, queue: { size: 10, highWatermark: 20 }`), 'outputs.a.queue.'],
  [one(`${FILE}, queue.discardSeverity: low`), 'outputs.a.queue.discardSeverity: there is no severity "low"'],
  [one(`${FILE}, execOnlyWhenPreviousIsSuspended: on`), 'there is no output before this one'],
  [one(`${FILE}, backupFor: b`), 'o.yaml:2: outputs.a.backupFor: there is no output "b"'],
  [one(`${FILE}, backupFor: a`), 'outputs.a.backupFor: "a" would be a backup of itself'],
  [several('backupFor: c', 'backupFor: a', 'backupFor: b'), 'outputs.c.backupFor: "c" would be a backup of itself'],
  [several('', 'backupFor: a', 'backupFor: a'), 'o.yaml:4: outputs.c.backupFor: "a" has the backup "b" already'],
  [several('', '', 'backupFor: a, execOnlyWhenPreviousIsSuspended: on'), 'outputs.c.backupFor: contradicts'],
  [several('backupFor: b', 'resumeRetryCount: -1'), 'outputs.b.resumeRetryCount: with -1 it would never hand over'],
  [`${several('backupFor: b', '')}routes: [{ to: a }]`, 'routes[0].to: "a" is the backup of "b"'],
  [one('type: syslog, target: "localhost:514"'), 'outputs.a.target: expected @HOST'],
  [one('type: syslog, target: "@(x)localhost"'), 'outputs.a.target: unknown options'],
  [one('type: syslog, target: "@localhost", tls: true'), 'outputs.a.tls: needs a TCP target'],
  [one('type: syslog, target: "@@localhost", multiline: keep'), 'outputs.a.multiline: keep needs'],
  [one('type: syslog, target: "@@localhost", tls: { ca: missing.pem }'), 'outputs.a.tls.ca: '],
  [one('type: syslog, target: "@localhost", severity: loud'), 'outputs.a.severity: there is no severity'],
  [one('type: http, url: "ftp://localhost"'), 'outputs.a.url: expected an http'],
  [one('type: http, url: "http://%host%/"'), 'outputs.a.url: only the path and the query'],
  [one('type: http, url: "http://localhost", headers: { a: { env: NOT_SET } }'), 'headers.a: the variable NOT_SET'],
  [one('type: sql, url: "oracle://localhost"'), 'outputs.a.url: expected a postgres'],
  [one('type: sql, url: "mysql://localhost/d", table: "a;b"'), 'outputs.a.table: '],
  [one('type: sql, url: "mysql://localhost/d", columns: { a: "%text%" }'), 'outputs.a.columns: one column must be'],
  [one('type: kafka, topic: alerts'), 'outputs.a.brokers: is required'],
  [`${one(FILE)}routes:\n  - { to: b }`, 'o.yaml:4: routes[0].to: there is no output "b"'],
  [`${one(FILE)}routes:\n  - { text: "(", to: a }`, 'routes[0].text: '],
  [`${one(FILE)}routes:\n  - { priority: mail, to: a }`, 'routes[0].priority: "mail" is not FACILITY.SEVERITY'],
  [`${one(FILE)}routes:\n  - { status: over, to: a }`, 'o.yaml:4: routes[0].status: '],
  [`${one(FILE)}routes:\n  - { labels: critical, to: a }`, 'routes[0].labels: expected names with their values'],
  [`${one(FILE)}routes:\n  - { labels: { team: }, to: a }`, 'routes[0].labels.team: expected text'],
  [one(`${FILE}, template: "%label.team%"`), 'there is no property %label.team%; a label is %labels.NAME%'],
  [one(`${FILE}, template: "%labels.%"`), 'there is no property %labels.%; a label is %labels.NAME%'],
  [one(`${FILE}, template: "%labels.on-call%"`), 'with letters, digits and _ in the name'],
  [`${one(FILE)}routes:\n  - { labels: { on-call: x }, to: a }`, 'routes[0].labels: no label can be named "on-call"'],
  [`${one(FILE)}routes:\n  - { rule: x }`, 'routes[0]: does nothing'],
  [`${one(FILE)}routes:\n  - { set: { colour: red } }`, 'routes[0].set'],
])('%j fails with: %s', async (content, message) => {
  await expect(read(content)).rejects.toThrow(message);
});

test('an output that runs a program is refused where programs are not allowed', async () => {
  await expect(read(one('type: program, binary: cat'), { allowExec: false })).rejects.toThrow('needs --allow-exec');
});

test("rsyslog's spellings, a byte-order mark and CRLF are read", async () => {
  const text = `\ufeff${one(`${FILE}, sync: on, action.resumeInterval: 3, queue.size: 100`)}`.replaceAll('\n', '\r\n');
  const [{ policy, settings }] = (await read(Buffer.from(text, 'utf16le'))).outputs;
  expect(settings.sync).toBe(true);
  expect(policy).toMatchObject({ resumeInterval: 3, queue: { size: 100, highWatermark: 90 } });
});

test('a number may be in quotes, and a type or another fixed word in any letter case', async () => {
  const text = `outputs:
  a: { type: File, path: a.log, keep: "3", resumeInterval: "0.5", resumeRetryCount: '-1', queue.size: "100" }
  b: { type: HTTP, url: "http://localhost", method: put, format: JSON, timeout: "2" }
  c: { type: SysLog, target: "@localhost", format: RFC5424, maxMessageSize: "1024" }
  d: { type: PROGRAM, binary: cat, confirmTimeout: "500" }`;
  expect((await read(text)).outputs).toMatchObject([
    { settings: { keep: 3 }, policy: { resumeInterval: 0.5, resumeRetryCount: -1, queue: { size: 100 } } },
    { type: { name: 'http' }, settings: { method: 'PUT', format: 'json', timeout: 2 } },
    { type: { name: 'syslog' }, settings: { format: 'rfc5424', maxMessageSize: 1024 } },
    { type: { name: 'program' }, settings: { confirmTimeout: 500 } },
  ]);
});

test.each([
  ['*.*', 'kern.debug', true],
  ['mail.err', 'mail.crit', true],
  ['mail.err', 'mail.warning', false],
  ['mail.err', 'user.err', false],
  ['auth,authpriv.=info', 'authpriv.info', true],
  ['auth,authpriv.=info', 'authpriv.err', false],
  ['*.info;mail.none', 'mail.emerg', false],
  ['*.info;mail.none', 'user.info', true],
  ['kern.info;kern.!err', 'kern.warning', true],
  ['kern.info;kern.!err', 'kern.crit', false],
  ['mail.*;mail.!=info', 'mail.info', false],
  ['mail.*;mail.!=info', 'mail.debug', true],
])('the selector %s on %s gives %s', (selector, priority, selected) => {
  const [facility, severity] = priority.split('.');
  expect(compileSelector(selector)(facilityOf(facility), severityOf(severity))).toBe(selected);
});
