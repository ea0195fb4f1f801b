import { describe, expect, test } from 'vitest';
import { createTimestampReader } from '../../src/source/timestamps/index.js';

function readAll(lines, settings = {}, resumeFrom = undefined) {
  const read = createTimestampReader({ timezone: 'UTC', ...settings }, resumeFrom);
  return lines.map(read).map((time) => (time === undefined ? time : new Date(time * 1000).toISOString().slice(0, 19)));
}

test.each([
  '2024-03-05T06:07:08Z up',
  '2024-03-05T06:07:08',
  '2024-03-05 06:07:08,978 INFO up',
  '2024-03-05 06:07:08 -12 degrees',
  '2024-03-05T08:07:08.123456+02:00 up',
  '2024-03-05T00:37:08-0530 up',
  '2024-03-05T09:07:08+03 up',
  '2024-03-05 07:07:08.5 +0100 up',
  '[2024-03-05 06:07:08] up',
  'Mar  5 06:07:08 host up',
  'Mar 05 06:07:08 host up',
  'Mar 5 2024 06:07:08: %ASA-6 up',
  '<13>Mar  5 06:07:08 host up',
  '<165>1 2024-03-04T23:07:08.003-07:00 host app - - - up',
  '[Tue Mar 05 06:07:08 2024] [notice] up',
  '[Tue Mar 05 06:07:08.123456 2024] [core:notice] up',
  'Tue Mar  5 06:07:08 2024: up',
  '192.0.2.1 - - [05/Mar/2024:07:07:08 +0100] "GET / HTTP/1.1" 200 1',
  'example.org:443 192.0.2.1 - - [05/Mar/2024:06:07:08 +0000] "GET /"',
  '2024/03/05 06:07:08 [error] 7#7: up',
  '1709618828 up',
  '1709618828.250 up',
  '1709618828250 up',
  '1709618828250000000',
  '- 1709618828 2024.03.05 node up',
  'type=SYSCALL msg=audit(1709618828.123:45): up',
  '24/03/05 06:07:08 INFO up',
  '240305 060708 148 INFO up',
  'api.log.1.2024-03-06_13:53:08 2024-03-05 06:07:08.008 INFO up',
  '{"level":"info","time":"2024-03-05T07:07:08+01:00"}',
])('reads %s', (line) => {
  expect(readAll([line], { year: 2024 })).toEqual(['2024-03-05T06:07:08']);
});

test.each([
  '',
  'up',
  '2024-13-05T06:07:08',
  '2024-02-30T06:07:08',
  '2024-03-05T25:07:08',
  'Mar 45 06:07:08',
  '12345 up',
])('finds no time in %j', (line) => {
  expect(readAll([line])).toEqual([undefined]);
});

test('a number or date inside a message is no timestamp in a log that has leading ones', () => {
  const lines = ['2024-03-05T06:07:08Z up', '1709999999 bytes', '  expires 2030-01-01 00:00:00'];
  expect(readAll(lines)).toEqual(['2024-03-05T06:07:08', undefined, undefined]);
});

describe('timestamps with no year', () => {
  const days = (dates, ...rest) =>
    readAll(
      dates.map((date) => `${date} 12:00:00`),
      ...rest,
    ).map((time) => time.slice(0, 10));

  test('the year turns, and a straggler stays in the old one', () => {
    expect(days(['Dec 31', 'Jan 1', 'Dec 31', 'Jan 2'], { year: 2024 })).toEqual([
      '2024-12-31',
      '2025-01-01',
      '2024-12-31',
      '2025-01-02',
    ]);
  });

  test('a gap of months goes forward', () => {
    expect(days(['Jan 5', 'Nov 20', 'Mar 1'], { year: 2024 })).toEqual(['2024-01-05', '2024-11-20', '2025-03-01']);
  });

  test('one stray date does not move the year', () => {
    expect(days(['Mar 5', 'Dec 1', 'Mar 5', 'Mar 6'], { year: 2024 }).slice(2)).toEqual(['2024-03-05', '2024-03-06']);
    expect(days(['Dec 5', 'Feb 1', 'Dec 5'], { year: 2024 })[2]).toBe('2024-12-05');
  });

  test('without --year, the first is the latest such date that is not in the future', () => {
    const [date] = days([new Date(Date.now() + 40 * 86_400_000).toUTCString().replace(/^\w+, \d+ (\w+).*/, '$1 15')]);
    expect(Date.parse(date)).toBeLessThan(Date.now());
    expect(Date.parse(date)).toBeGreaterThan(Date.now() - 366 * 86_400_000);
  });

  test('a reader that resumes keeps the year that the log had reached', () => {
    expect(days(['Jan 3'], { year: 2024 }, Date.UTC(2025, 0, 2) / 1000)).toEqual(['2025-01-03']);
  });
});

describe('zones', () => {
  test('--timezone applies only where the line names none', () => {
    const lines = ['2024-07-01 12:00:00', '2024-01-01 12:00:00', '2024-01-01T12:00:00Z'];
    expect(readAll(lines, { timezone: 'Europe/Oslo' })).toEqual([
      '2024-07-01T10:00:00',
      '2024-01-01T11:00:00',
      '2024-01-01T12:00:00',
    ]);
  });

  test('time runs on through the hour that comes twice', () => {
    const lines = ['02:30:00', '02:59:59', '02:59:58', '02:00:01', '02:59:00', '03:00:00'].map(
      (time) => `2024-10-27 ${time}`,
    );
    const times = readAll(lines, { timezone: 'Europe/Oslo' }).map((time) => time.slice(11));
    expect(times).toEqual(['00:30:00', '00:59:59', '00:59:58', '01:00:01', '01:59:00', '02:00:00']);
  });

  test('an unknown zone is refused', () => {
    expect(() => readAll([], { timezone: 'Mars/Olympus' })).toThrow('unknown time zone Mars/Olympus');
  });
});

describe('--time-format', () => {
  test.each([
    ['%d.%m.%Y %T', 'host 05.03.2024 18:07:08 up'],
    ['^%D %I:%M:%S %p', '03/05/24 6:07:08 PM up'],
    ['at=%s', 'id=1709999999 at=1709662028'],
    ['%e %B %Y, %R:%S %z', '5 March 2024, 19:07:08 +01:00'],
  ])('%s', (timeFormat, line) => {
    expect(readAll([line], { timeFormat })).toEqual(['2024-03-05T18:07:08']);
  });

  test.each([
    ['%Q', '%Q is not known'],
    ['%T', 'it needs a month and a day'],
    ['%F %F', 'twice'],
  ])('%s is refused', (timeFormat, message) => {
    expect(() => readAll([], { timeFormat })).toThrow(message);
  });
});
