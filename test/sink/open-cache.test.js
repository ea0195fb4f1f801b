import fc from 'fast-check';
import { expect, test } from 'vitest';
import { OpenCache } from '../../src/sink/open-cache.js';

test('closes each handle once, the one used longest ago first', () => {
  const step = fc.tuple(fc.constantFrom('get', 'add', 'add', 'close', 'closeAll'), fc.constantFrom(...'abcde'));
  const property = fc.property(fc.integer({ min: 1, max: 4 }), fc.array(step, { size: 'medium' }), (limit, steps) => {
    const [closed, expected, open] = [[], [], []];
    const cache = new OpenCache(limit, (handle) => closed.push(handle));
    for (const [handle, [call, name]] of steps.entries()) {
      const result = cache[call](name, handle);
      const at = open.findIndex((entry) => entry.name === name);
      const found = call === 'closeAll' ? open.splice(0) : at < 0 ? [] : open.splice(at, 1);
      if (call === 'get') {
        expect(result).toBe(found[0]?.handle);
        open.push(...found);
      } else expected.push(...found.map((entry) => entry.handle));
      if (call === 'add' && open.push({ name, handle }) > limit) expected.push(open.shift().handle);
    }
    expect(closed).toEqual(expected);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('keeps a new handle open even if making room for it opens another', () => {
  const closed = [];
  const cache = new OpenCache(1, (handle) => {
    closed.push(handle);
    if (handle === 1) cache.add('c', 3);
  });
  cache.add('a', 1);
  cache.add('b', 2);
  expect([cache.get('b'), closed]).toEqual([2, [1, 3]]);
});

test('takes a limit that is far too high to allocate', () => {
  const cache = new OpenCache(2 ** 40, () => {});
  cache.add('a', 1);
  expect(cache.get('a')).toBe(1);
});
