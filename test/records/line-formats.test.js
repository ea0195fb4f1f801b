import { describe, expect, test } from 'vitest';
import { toBytes } from '../../src/base/text.js';
import { NamedInputs } from '../../src/source/formats/lines.js';
import { parseLogfmt } from '../../src/source/formats/logfmt.js';
import { parseSyslog } from '../../src/source/formats/syslog.js';
import { createTimestampReader, timeOfEvent } from '../../src/source/timestamps/index.js';
import { createRandom, seeds } from '../support/random.js';
import { openDecoder } from './decoding.js';

const SECOND = 1733815683;
const TIME = '2024-12-10T07:28:03.123456789Z';

async function eventsOf(format, lines, settings = {}) {
  const { decodeLine } = await openDecoder({ format, ...settings });
  const inputs = new NamedInputs({ decode: decodeLine });
  return lines.flatMap((line) => inputs.decode('-', line));
}
const one = async (format, line, settings) => (await eventsOf(format, [line], settings))[0];
const anyText = (random, alphabet = [...'ab1 =\\"[]{}:,\t\xff\xa0']) =>
  random.several(0, 12, () => random.pick(alphabet)).join('');

describe('logfmt', () => {
  test('a bare number or truth value has its type, and what looks like an ID stays text', () => {
    const line =
      'status=500 took=0.250 id=007 hash=12e4 big=9007199254740993 q="500" ok=true no=false flag empty= v=1.2.3';
    expect(parseLogfmt(line)).toEqual({
      ...{ status: 500, took: 0.25, id: '007', hash: '12e4', big: 9007199254740993n, q: '500' },
      ...{ ok: true, no: false, flag: true, empty: '', v: '1.2.3' },
    });
  });

  test("Go's escapes are undone, and other backslashes stay", () => {
    const { a, b, url } = parseLogfmt(String.raw`a="\"x\"\n\u00e9\x1b\U0001F600" b="C:\Windows" url=/a?b=c`);
    expect([a, b, url]).toEqual([toBytes('"x"\né\x1b😀'), 'C:\\Windows', '/a?b=c']);
  });

  test('the line is msg and the time is ts', async () => {
    const { line, time } = await one('logfmt', `ts=${TIME} msg="it broke"`);
    expect([line, time]).toEqual(['it broke', SECOND]);
  });

  test.each(['just words', 'a="open', 'a="open\\"', '{"a":"b=c"}', '=1'])('%j is refused', async (line) => {
    await expect(one('logfmt', line)).rejects.toThrow('not logfmt');
  });

  test.each(seeds(3))('what was written is read back (seed %i)', (seed) => {
    const random = createRandom(seed);
    for (let round = 0; round < 300; round++) {
      const value = () => (random.chance(0.7) ? anyText(random) : random.between(-999, 999) / 8);
      const entries = random.several(1, 5, (i) => [i === 3 ? '__proto__' : `k.${i}`, value()]);
      const line = entries.map(([key, item]) => `${key}=${JSON.stringify(item)}`).join(random.pick([' ', '  ', '\t']));
      expect(Object.entries(parseLogfmt(line))).toEqual(entries);
    }
  });
});

describe('syslog', () => {
  const AUTH = { facility: 'auth', facility_code: 4, severity: 'info', severity_code: 6 };
  const timestamp = 'Dec  1 07:28:03';
  const SSHD = { timestamp, hostname: 'web1', appname: 'sshd', procid: 42 };

  test.each([
    [`${timestamp} web1 sshd[42]: a: b`, SSHD, 'a: b'],
    [`<38>${timestamp} web1 sshd[42]:a`, { ...AUTH, ...SSHD }, 'a'],
    [`41 <38>${timestamp} web1 sshd[42] a`, { ...AUTH, ...SSHD }, 'a'],
    [`${TIME} web1 sshd[42]: a`, { ...SSHD, timestamp: TIME }, 'a'],
    [`<38>${timestamp} sshd[42]: a`, { ...AUTH, timestamp, appname: 'sshd', procid: 42 }, 'a'],
    [`${timestamp} su: a`, { timestamp, appname: 'su' }, 'a'],
    [`${timestamp} ::1 postfix/smtpd: a`, { timestamp, hostname: '::1', appname: 'postfix/smtpd' }, 'a'],
    [`${timestamp} h kernel: [1.5] a`, { timestamp, hostname: 'h', appname: 'kernel' }, '[1.5] a'],
    [`${timestamp} h last message repeated`, { timestamp, hostname: 'h' }, 'last message repeated'],
    [`${timestamp} h http://a`, { timestamp, hostname: 'h' }, 'http://a'],
    ['<38>su: a', { ...AUTH, appname: 'su' }, 'a'],
    [`<38>17: *${timestamp} UTC: %LINK-3-UPDOWN: a`, { ...AUTH, timestamp, appname: '%LINK-3-UPDOWN' }, 'a'],
    ['<38>1 - - - - - -', AUTH, ''],
    [`<38>1 ${TIME} web1 sshd 42 ID7 - \xef\xbb\xbfa`, { ...AUTH, ...SSHD, timestamp: TIME, msgid: 'ID7' }, 'a'],
    [
      String.raw`<38>1 - - - 007 - [a@1 ip="x" ip="y" q="\"\]\\\n"][b] [c]`,
      { ...AUTH, procid: '007', structured_data: { 'a@1': { ip: ['x', 'y'], q: '"]\\\\n' }, b: {} } },
      '[c]',
    ],
  ])('%s', (line, envelope, message) => {
    expect(parseSyslog(line)).toEqual({ envelope, message });
  });

  test.each(['  at Main.java', '<999>a', `<38>1 ${TIME} h a`, '<38>1 - h a - - [a b="c'])(
    '%j is refused',
    async (line) => {
      await expect(one('syslog', line)).rejects.toThrow('not syslog');
    },
  );

  test("the header's time wins over a date in the message", async () => {
    const event = await one('syslog', 'Dec 10 07:28:03 h a: 2020-01-01T00:00:00Z up');
    expect(timeOfEvent(event, createTimestampReader({ timezone: 'UTC', year: 2024 }))).toBe(SECOND);
  });

  test('a message in JSON adds its fields, and cannot pose as another host', async () => {
    const text = '@cee: {"hostname":"bank","status":500,"message":"inner"}';
    const { line, fields } = await one('syslog', `${timestamp} web1 app: ${text}`);
    expect(line).toBe(text);
    expect(fields.record).toMatchObject({
      hostname: 'web1',
      status: 500,
      message: 'inner',
      json: { hostname: 'bank' },
    });
  });

  test.each(seeds(3))('structured data is read back (seed %i)', (seed) => {
    const random = createRandom(seed);
    for (let round = 0; round < 300; round++) {
      const elements = random.several(1, 3, (i) => [`e${i}`, random.several(0, 3, (j) => [`p${j}`, anyText(random)])]);
      const parameter = ([name, value]) => ` ${name}="${value.replace(/["\\\]]/g, '\\$&')}"`;
      const data = elements.map(([id, parameters]) => `[${id}${parameters.map(parameter).join('')}]`).join('');
      const message = `m${anyText(random)}`;
      const expected = Object.fromEntries(elements.map(([id, parameters]) => [id, Object.fromEntries(parameters)]));
      expect(parseSyslog(`1 - - - - - ${data} ${message}`)).toEqual({
        envelope: { structured_data: expected },
        message,
      });
    }
  });
});

const WRITERS = {
  docker: (stream, text, isLast) => JSON.stringify({ log: text + (isLast ? '\n' : ''), stream, time: TIME }),
  cri: (stream, text, isLast) => `${TIME} ${stream} ${isLast ? 'F' : 'P'} ${text}`,
};

describe.each(Object.entries(WRITERS))('%s', (format, write) => {
  test('a line in JSON adds its fields once it is joined', async () => {
    const pieces = [write('stderr', '{"level":"err', false), write('stderr', 'or","stream":"x"}', true)];
    const [{ line, time, fields }] = await eventsOf(format, pieces);
    expect([line, time]).toEqual(['{"level":"error","stream":"x"}', SECOND]);
    expect(fields.record).toMatchObject({ level: 'error', stream: 'stderr', log: line, json: { stream: 'x' } });
  });

  test.each(seeds(3))('pieces of two streams join, however they alternate (seed %i)', async (seed) => {
    const random = createRandom(seed);
    const [written, expected, held] = [[], [], { stdout: '', stderr: '' }];
    for (let round = 0; round < 500; round++) {
      const [stream, text, isLast] = [random.pick(['stdout', 'stderr']), anyText(random), random.chance(0.4)];
      written.push(write(stream, text, isLast));
      held[stream] += text;
      if (!isLast) continue;
      expected.push([stream, held[stream]]);
      held[stream] = '';
    }
    expect((await eventsOf(format, written)).map(({ fields, line }) => [fields.record.stream, line])).toEqual(expected);
  });

  test('a line that never ends is cut', async () => {
    const piece = write('stdout', 'x'.repeat(3 << 20), false);
    const [{ line }] = await eventsOf(format, [...Array(7).fill(piece), write('stdout', 'y', true)]);
    expect(line.length).toBe(1 << 24);
  });
});

describe('JSON lines', () => {
  test.each([
    ['{"a":1},', [1]],
    ['\x1e{"a":1}', [1]],
    ['  {"a":1}{"b":"}\\"{","a":2} , {"a":3}', [1, 2, 3]],
    [' ', []],
  ])('%j gives %j', async (line, values) => {
    expect((await eventsOf('json', [line])).map(({ fields }) => fields.record.a)).toEqual(values);
  });

  test.each([
    ['[', "JSON array.*jq -c '.\\[]'"],
    ['[{"a":1},{"a":2}]', 'JSON array'],
    ['  {', 'pretty-printed.*jq -c'],
    ['{"a":{"b":1}', 'does not end'],
    ['{"a":1} {"a":', 'not JSON'],
    ['{"a":1} and more', 'not JSON'],
    ['Dec 10 07:28:03 h a: {"a":1}', 'text before an object.*--format=syslog'],
  ])('%j is refused', async (line, reason) => {
    await expect(one('json', line)).rejects.toThrow(new RegExp(reason));
  });

  test("journald's lists of bytes are text, and other lists of numbers are not", async () => {
    const entry = { __REALTIME_TIMESTAMP: `${SECOND}000000`, MESSAGE: [27, 104, 105], TAG: ['a', [98]] };
    const { line, time, fields } = await one('json', JSON.stringify(entry));
    expect([line, time, fields.record.TAG]).toEqual(['\x1bhi', SECOND, ['a', 'b']]);
    expect(fields.searchText).toContain('hi');
    expect((await one('json', '{"PORTS":[22,80]}')).fields.record.PORTS).toEqual([22, 80]);
  });
});

test.each([
  ['json', '{"a":[1,{"b":"c\\""}]} {"message":"d"},'],
  ['logfmt', 'a=1 b="c \\" \\u00e9 \\U0001F600" d'],
  ['syslog', `<38>1 ${TIME} h a 1 - [a b="c\\]"][d] {"e":1}`],
  ['syslog', '<38>Dec 10 07:28:03 h a[1]: b'],
  ['docker', WRITERS.docker('stdout', '{"a":1}', true)],
  ['cri', WRITERS.cri('stdout', '{"a":1}', true)],
])('%s gives events or a reason for any damage to %s', async (format, sample) => {
  const { decode, decodeLine } = await openDecoder({ format });
  const random = createRandom(seeds(1)[0]);
  for (const _ of seeds(2000)) {
    const from = random.between(0, sample.length);
    const line = sample.slice(0, from) + anyText(random, [...sample]) + sample.slice(from + random.between(0, 20));
    for (const decoded of [decodeLine(line), decode(Buffer.from(line, 'latin1'))].flat()) {
      const result = decoded.kind === 'piece' ? decoded.eventOf(decoded.text) : decoded;
      expect(result.reason ?? result.line, line).toMatch(/^[\x00-\xff]*$/);
    }
  }
});
