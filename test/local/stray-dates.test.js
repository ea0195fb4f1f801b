import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Timeline } from '../../src/source/timeline.js';
import { createTimestampReader } from '../../src/source/timestamps/index.js';
import { makeFolder } from '../support/secant.js';
import { rule } from './rules.js';
import { startService } from './service.js';

const START = Date.UTC(2024, 4, 10, 10) / 1000;
const [HOUR, DAY] = [3600, 86_400];

/** The clock, in seconds from START, at each line of a replayed file that has these times and batches of this size. */
function clocks(offsets, size = 1000) {
  const batches = [];
  for (let i = 0; i < offsets.length; i += size)
    batches.push({ events: offsets.slice(i, i + size).map((offset) => ({ line: String(offset) })) });
  const input = { events: batches[0].events, next: 0, ahead: batches.slice(1), size: 1, drained: true, readAhead() {} };
  const readTime = ({ line }) => (line === 'null' ? undefined : START + Number(line));
  const timeline = new Timeline(input, readTime, { maxJump: DAY, mode: 'replay' });
  let now = timeline.first();
  return offsets.map(() => {
    if (input.next === input.events.length) Object.assign(input, { events: input.ahead.shift().events, next: 0 });
    now = Math.max(now, timeline.peek());
    input.next++;
    return now - START;
  });
}

const steady = (count, step = 1) => Array.from({ length: count }, (_, i) => i * step);

describe('the event clock on a file', () => {
  test.each([1, 3, 1000])('is moved by no single stray date, with batches of %i lines', (size) => {
    for (const step of [1, 5, 600]) {
      for (const ahead of [30, HOUR, 20 * HOUR, 40 * DAY].filter((ahead) => ahead > 4 * step)) {
        const times = steady(20, step);
        for (let at = 0; at <= times.length - 2; at++) {
          const before = times[at - 1] ?? 0;
          const insert = (...more) => times.toSpliced(at, 0, ...more);
          expect(clocks(insert(before + ahead, null), size), `${ahead} at ${at}`).toEqual(insert(before, before));
        }
      }
    }
  });

  test.each([
    ['before the last line', [0, 1, HOUR, 2], [0, 1, 1, 2]],
    ['last, in a busy log', [...steady(12), 3 * DAY], [...steady(12), 11]],
    ['last, with the wrong year', [0, 1, 365 * DAY], [0, 1, 1]],
    ['first, with the wrong year', [-366 * DAY, 0, 1], [0, 0, 1]],
    ['first, from the very start of 1970', [-START, 0, 1], [0, 0, 1]],
    ['first, before a busy log', [-3 * DAY, ...steady(12)], [0, ...steady(12)]],
  ])('is not moved by a stray date that comes %s', (_where, times, expected) => {
    expect(clocks(times)).toEqual(expected);
  });

  test.each(['1970-01-01T00:00:00Z', '2099-01-01T00:00:00Z', '2001-01-01T00:00:00Z', 'Dec 31 23:00:00'])(
    'takes no year from a first line of %s',
    (stray) => {
      vi.useFakeTimers({ toFake: ['Date'], now: Date.UTC(2024, 11, 24) });
      onTestFinished(() => vi.useRealTimers());
      const times = [stray, 'Dec 10 07:00:00', 'Dec 11 07:00:00'].map(createTimestampReader({ timezone: 'UTC' }));
      expect(times.slice(1)).toEqual([10, 11].map((day) => Date.UTC(2024, 11, day, 7) / 1000));
    },
  );

  test('is not moved into the real future by the last line', () => {
    const now = Math.floor(Date.now() / 1000) - START;
    expect(clocks([now - 9, now - 8, now + HOUR])).toEqual([now - 9, now - 8, now - 8]);
  });

  test.each([
    ['a quiet hour before the last line', [...steady(12), HOUR]],
    ['a log that is quiet for days', steady(20, 3 * DAY)],
    ['a gap of months in a busy log', [...steady(12), ...steady(12).map((time) => 90 * DAY + time)]],
    ['a step with lines that are a little late', [0, 1000, 999, 998, 1001]],
    ["a step among a slow host's lines", [100, 110, 40, 41, 42, 111]],
    ['a step with one straggler', [0, 1, HOUR, 2, HOUR + 1]],
  ])('follows %s', (_what, times) => {
    expect(clocks(times)).toEqual(times.map((_, i) => Math.max(...times.slice(0, i + 1))));
  });
});

describe('the event clock on a file that is followed', () => {
  const RULES =
    rule({ pattern: 'open$', action: 'create c 600 (write - expired)' }) +
    rule({ pattern: 'ping (\\w+)', action: 'write - pong $1' });
  async function follow() {
    const secant = await startService(makeFolder({ 'a.sec': RULES, 'in.log': '' }), ['--clock=event']);
    const now = Date.now() / 1000;
    let count = 0;
    const line = (at, text) => `${new Date((now + at) * 1000).toISOString()} ${text}`;
    /** Waits until the line is handled, so that no later one can speak for it or against it. */
    const alone = (at) => {
      secant.send(line(at, `ping ${++count}`));
      return secant.waitFor(`pong ${count}\n`);
    };
    return { secant, line, alone };
  }

  test('is not moved by a line from the future, first or later, until another agrees', async () => {
    const { secant, line, alone } = await follow();
    await alone(5000);
    secant.send(line(0, 'open'));
    await alone(0);
    await alone(HOUR);
    await alone(1);
    expect(secant.results()).toEqual([]);
    secant.send(line(HOUR, 'one'), line(HOUR, 'two'));
    await secant.waitFor('expired');
  });

  test('waits a moment for the lines after a leap, and then believes one that is not in the future', async () => {
    const { secant, line, alone } = await follow();
    secant.send(line(-DAY, 'open'), line(HOUR - DAY, 'stray'), line(1 - DAY, 'x'));
    await alone(2 - DAY);
    expect(secant.results()).toEqual([]);
    await alone(HOUR - DAY);
    expect(secant.results()).toEqual(['expired']);
  });
});
