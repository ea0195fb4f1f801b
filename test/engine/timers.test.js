import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Timed, TimerQueue } from '../../src/processor/time/timers.js';
import { START, startEngine } from '../support/engine.js';

test('the queue gives what is due, oldest first, however timers were moved and cancelled', () => {
  const step = fc.tuple(fc.constantFrom('set', 'set', 'set', 'cancel', 'take'), fc.nat(20), fc.nat(500));
  const property = fc.property(fc.array(step, { minLength: 300, maxLength: 600 }), (steps) => {
    const queue = new TimerQueue();
    const items = Array.from({ length: 21 }, (_, serial) => new Timed(serial));
    const model = new Map();
    for (const [what, serial, time] of steps) {
      if (what === 'take') {
        const due = [...model].filter(([, second]) => second <= time / 10).map(([found]) => found);
        expect(queue.take(time / 10).map((item) => item.serial)).toEqual(due.sort((a, b) => a - b));
        for (const found of due) model.delete(found);
      } else {
        queue[what](items[serial], time);
        what === 'set' ? model.set(serial, time) : model.delete(serial);
      }
      expect(queue.next()).toBe(Math.min(...model.values()));
    }
  });
  fc.assert(property, { seed: 7, numRuns: 20 });
});

test('a gap of years passes with each Calendar minute fired once', () => {
  const { effects, at } = startEngine([{ type: 'Calendar', time: '30 4 29 2 *', desc: 'd', action: 'write - %t' }]);
  at(0);
  expect(at(5 * 366 * 86_400)).toEqual(['Thu Feb 29 04:30:00 2024', 'Tue Feb 29 04:30:00 2028']);
  expect(effects[0].time).toBeGreaterThan(START);
});

test("a timer's record names the event that set it, and carries the lines that it counted", () => {
  let origin;
  const rule = {
    type: 'SingleWithThreshold',
    pattern: '^hit',
    desc: 'd',
    action: 'write - now',
    action2: 'write - over',
    window: 5,
    thresh: 3,
  };
  const { effects, at } = startEngine([rule], { settings: { evidence: 2 }, host: { origin: () => origin } });
  for (origin of ['1', '2', '3']) at(0, `hit ${origin}`);
  at(9);
  const evidence = [
    { line: 'hit 2', origin: '2' },
    { line: 'hit 3', origin: '3' },
  ];
  expect(effects).toMatchObject([
    { text: 'now', origin: undefined, evidence },
    { text: 'over', origin: '1', evidence },
  ]);
});
