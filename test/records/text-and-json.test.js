import { describe, expect, test } from 'vitest';
import { loadRules } from '../../src/processor/language.js';
import { formatType } from '../../src/runtime/plugins/edges.js';
import { timeOfEvent } from '../../src/source/timestamps/index.js';
import { openDecoder, variablesOf } from './decoding.js';

const SECOND = Date.parse('2024-12-10T07:28:03Z') / 1000;
const json = async (record, settings, extra) =>
  (await openDecoder({ format: 'json', ...settings }, extra)).decode(
    typeof record === 'string' || Buffer.isBuffer(record) ? record : JSON.stringify(record),
  );

test('a text record is its bytes, less one line ending and a byte-order mark', async () => {
  const { decode } = await openDecoder({});
  const records = ['a', 'a\n', 'a\r\n', 'a\nb\n\n', '\n', '', Buffer.from([0xff, 0x0d]), 'a\r\r', '\ufeffa\ufeff\n'];
  const lines = ['a', 'a', 'a', 'a\nb\n', '', '', '\xff', 'a\r', 'a\xef\xbb\xbf'];
  expect(records.map((record) => decode(record))).toEqual(lines.map((line) => ({ line })));
});

test('a line of a file keeps a CR or a byte-order mark that its reader has left in it', async () => {
  const { decodeLine } = await openDecoder({});
  for (const line of ['a\r', '\xef\xbb\xbfa', '']) expect(decodeLine(line)).toEqual({ line });
});

test('a line of JSON gives the event that a record of the same bytes gives', async () => {
  const { decode, decodeLine } = await openDecoder({ format: 'json' });
  const record = Buffer.from(JSON.stringify({ msg: 'café', time: SECOND }));
  for (const event of [decode(record), decodeLine(record.toString('latin1'))]) {
    expect([event.line, event.time, variablesOf(event).get('msg')]).toEqual(['caf\xc3\xa9', SECOND, 'caf\xc3\xa9']);
  }
});

test('a plugin can add a format, and an unknown one is refused by name', async () => {
  const sized = formatType({ name: 'p' }, { name: 'sized', decode: (record) => `${record.length} bytes` });
  expect((await openDecoder({ format: 'sized' }, {}, [sized])).decode('abc')).toEqual({ line: '3 bytes' });
  await expect(openDecoder({ format: 'xml' })).rejects.toThrow(
    "no format 'xml'; use one of text, json, logfmt, syslog, docker, cri, avro",
  );
});

describe('JSON', () => {
  test.each([
    ['Vector', { host: 'web1', message: 'link down', timestamp: '2024-12-10T07:28:03.999999999Z' }, 'host'],
    [
      'Fluent Bit',
      { '@timestamp': 1733815683.75, log: 'link down\n', kubernetes: { host: 'web1' } },
      'kubernetes!host',
    ],
    [
      'Filebeat',
      { '@timestamp': '2024-12-10T07:28:03.120Z', log: { offset: 9 }, message: 'link down', host: { name: 'web1' } },
      'host!name',
    ],
    ['rsyslog', { msg: 'link down', timereported: '2024-12-10T08:28:03.5+01:00', hostname: 'web1' }, 'hostname'],
  ])("%s's shape needs no settings", async (_, record, host) => {
    const event = await json(record);
    expect([event.line, event.time, variablesOf(event).get(host)]).toEqual(['link down', SECOND, 'web1']);
  });

  test('a byte order mark, a CEE cookie and a line ending are passed over', async () => {
    for (const record of ['\ufeff{"msg":"x"}', '@cee: {"msg":"x"}\r\n', ' {"msg":"x"}\n']) {
      expect((await json(record)).line).toBe('x');
    }
  });

  test('bytes that are not UTF-8 reach the rules as they are', async () => {
    const text = '\xc3\xa9 \xc4\xee\xe1 \xf0\x9f\x92\xa9\xe9';
    const event = await json(Buffer.from(`{"msg":"${text}"}`, 'latin1'));
    expect([event.line, variablesOf(event).get('msg')]).toEqual([text, text]);
  });

  test('fields are named by key or by path', async () => {
    const record = { event: { original: 'nested' }, 'event.kind': 'dotted', at: { ms: 1733815683999 } };
    const event = await json(record, { messageField: ['absent', 'event.original'], timeField: ['at!ms'] });
    expect([event.line, event.time]).toEqual(['nested', SECOND]);
    expect((await json(record, { messageField: ['event.kind'] })).line).toBe('dotted');
  });

  test('with no message field the line is the record, unless one was asked for', async () => {
    expect((await json('{"a": 1}\n')).line).toBe('{"a": 1}');
    const reason = 'the record has no field constructor';
    expect(await json({ a: 1 }, { messageField: ['constructor'] })).toEqual({ kind: 'undecodable', reason });
  });

  test('a line template rebuilds the syslog line that old rules expect', async () => {
    const record = { host: { name: 'web1' }, app: 'sshd', pid: 7, message: 'said {app}\n' };
    const { line } = await json(record, { lineTemplate: '{host.name} {app}[{pid}]{absent}: {message} {{é}}' });
    expect(line).toBe('web1 sshd[7]: said {app} {\xc3\xa9}');
    await expect(json(record, { lineTemplate: '{host' })).rejects.toThrow('--line-template');
  });

  test.each([1733815683, 1733815683999, 1733815683999999, '1733815683999999999', '2024-12-10 02:28:03,1 -0500'])(
    'the time %s is read',
    async (time) => expect((await json({ time })).time).toBe(SECOND),
  );

  test("a time with no zone is left to the run's reader, and nonsense is no time", async () => {
    const readTime = (text) => (text === 'Dec 10 07:28:03' ? SECOND : undefined);
    expect(timeOfEvent(await json({ time: 'Dec 10 07:28:03' }), readTime)).toBe(SECOND);
    for (const time of [-5, 1e300, true, 'soon', '2024-13-45T00:00:00Z']) {
      expect(timeOfEvent(await json({ time }), readTime)).toBeUndefined();
    }
  });

  test.each(['secret text', '{"secret": ', '["secret"]', 'null', ''])('%j is undecodable', async (record) => {
    const { kind, reason } = await json(record);
    expect(kind).toBe('undecodable');
    expect(reason).not.toContain('secret');
  });
});

test('fields are wanted only by rules that have a named variable', () => {
  const reads = (desc) =>
    loadRules([{ path: 'a.sec', text: `type=Single\nptype=RegExp\npattern=(.)\ndesc=${desc}\naction=none` }])
      .readsFields;
  expect(['$0 $1 $+{_inputsrc}', '$+{host!name}'].map(reads)).toEqual([false, true]);
});
