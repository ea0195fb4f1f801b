import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { assignSticky } from '../../src/kafka/group/sticky.js';

const runs = { seed: 11, numRuns: Number(process.env.PROPERTY_RUNS ?? 300) };
const listsOf = (sizes) => sizes.map((size, list) => Array.from({ length: size }, (_, n) => `${list}.${n}`));
const spread = (counts) => Math.max(...counts) - Math.min(...counts);
const next = (lists, ids, before) =>
  assignSticky(
    lists,
    ids.map((id) => ({ id, tasks: before.get(id) ?? [], generation: 1 })),
  );

describe('the sticky assigner', () => {
  test('gives out each task once and evenly, and moves nothing while the members stay', () => {
    const groups = fc.array(fc.subarray([...'abcdefg'], { minLength: 1 }), { minLength: 1 });
    const property = (sizes, history) => {
      const lists = listsOf(sizes);
      let shares = new Map();
      for (const ids of history) {
        shares = next(lists, ids, shares);
        const all = [...shares.values()];
        expect(all.flat().sort()).toEqual(lists.flat().sort());
        for (const list of [...lists, lists.flat()]) {
          expect(spread(all.map((tasks) => tasks.filter((task) => list.includes(task)).length))).toBeLessThan(2);
        }
        expect(next(lists, ids.toReversed(), shares)).toEqual(shares);
      }
    };
    fc.assert(fc.property(fc.array(fc.nat(20), { maxLength: 3 }), groups, property), runs);
  });

  test('moves tasks only to a member that joins, and only from one that leaves', () => {
    const property = (size, count, leaver) => {
      const lists = listsOf([size]);
      const ids = [...'bcdefgh'].slice(0, count);
      const before = next(lists, ids, new Map());
      const grown = next(lists, ['a', ...ids], before);
      for (const id of ids) expect(before.get(id)).toEqual(expect.arrayContaining(grown.get(id)));
      const rest = ['a', ...ids].toSpliced(leaver % (count + 1), 1);
      const shrunk = next(lists, rest, grown);
      for (const id of rest) expect(shrunk.get(id)).toEqual(expect.arrayContaining(grown.get(id)));
    };
    fc.assert(fc.property(fc.nat(40), fc.integer({ min: 1, max: 7 }), fc.nat(), property), runs);
  });

  test('believes the later of two claims, and ignores tasks that are gone', () => {
    const members = [
      { id: 'awake', tasks: ['y', 'gone'], generation: 5 },
      { id: 'slept', tasks: ['y'], generation: 3 },
    ];
    expect(Object.fromEntries(assignSticky([['x', 'y']], members))).toEqual({ awake: ['y'], slept: ['x'] });
  });

  test('assigns nothing when nobody is eligible', () => {
    expect(assignSticky([['x']], []).size).toBe(0);
  });
});
