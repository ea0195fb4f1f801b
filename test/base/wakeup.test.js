import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { Wakeup } from '../../src/base/wakeup.js';

beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }));
afterEach(() => vi.useRealTimers());

const turn = () => new Promise((resolve) => setImmediate(resolve));

/** What the promise holds after so much time on the fake clock, or 'asleep'. */
async function after(ms, promise) {
  await vi.advanceTimersByTimeAsync(ms);
  await turn();
  await turn();
  return Promise.race([promise, 'asleep']);
}

describe('sleep', () => {
  test('ends after its time, never before, and forgets a notify that came earlier', async () => {
    const wakeup = new Wakeup();
    wakeup.notify();
    const sleep = wakeup.sleep(99.5);
    expect(await after(99, sleep)).toBe('asleep');
    expect(await after(1, sleep)).toBeUndefined();
  });

  test('is cut short for every sleeper by one notify, which leaves no timer', async () => {
    const wakeup = new Wakeup();
    const all = Promise.all([wakeup.sleep(100), wakeup.sleep(200)]);
    wakeup.notify();
    expect(await after(0, all)).toHaveLength(2);
    expect(vi.getTimerCount()).toBe(0);
  });

  test('goes on when the time of another sleeper is up', async () => {
    const wakeup = new Wakeup();
    wakeup.sleep(10);
    expect(await after(50, wakeup.sleep(100))).toBe('asleep');
  });

  test('may be longer than a timer can count', async () => {
    expect(await after(1000, new Wakeup().sleep(2 ** 40))).toBe('asleep');
  });
});

describe('rest', () => {
  test('is cut short by a notify that came earlier, but only once', async () => {
    const wakeup = new Wakeup();
    wakeup.notify();
    expect(await after(0, wakeup.rest(100))).toBeUndefined();
    const second = wakeup.rest(100);
    expect(await after(99, second)).toBe('asleep');
    expect(await after(1, second)).toBeUndefined();
  });

  test('uses up the notify that wakes it', async () => {
    const wakeup = new Wakeup();
    const first = wakeup.rest(100);
    wakeup.notify();
    expect(await after(0, first)).toBeUndefined();
    expect(await after(99, wakeup.rest(100))).toBe('asleep');
  });

  test('gives the event loop a turn even when it does not sleep', async () => {
    const served = vi.fn();
    setImmediate(served);
    await new Wakeup().rest(0);
    expect(served).toHaveBeenCalled();
  });
});

describe('until', () => {
  test('sleeps on through a notify while its own condition is false', async () => {
    const wakeup = new Wakeup();
    let level = 0;
    const [low, high] = [1, 2].map((wanted) => wakeup.until(() => level >= wanted));
    level = 1;
    wakeup.notify();
    expect([await after(0, low), await after(0, high)]).toEqual([true, 'asleep']);
    level = 2;
    wakeup.notify();
    expect(await after(0, high)).toBe(true);
  });

  test('gives up at its deadline, which a notify does not move', async () => {
    const wakeup = new Wakeup();
    const wait = wakeup.until(() => false, 2);
    expect(await after(1500, wait)).toBe('asleep');
    wakeup.notify();
    expect(await after(500, wait)).toBe(false);
  });

  test('sets no timer when it has no deadline', () => {
    new Wakeup().until(() => false);
    expect(vi.getTimerCount()).toBe(0);
  });
});
