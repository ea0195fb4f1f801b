import { expect, test } from 'vitest';
import { Distinct } from '../../src/processor/rule-types/aggregate/distinct.js';
import { ExactSum } from '../../src/processor/rule-types/aggregate/exact-sum.js';
import { SortedNumbers } from '../../src/processor/rule-types/aggregate/sorted-numbers.js';
import { Window } from '../../src/processor/rule-types/aggregate/window.js';
import { createRandom, seeds } from '../support/random.js';

test('a sum is the nearest double to the true one, whatever has passed through it', () => {
  const SCALE = 2 ** 120;
  for (const seed of seeds(200)) {
    const random = createRandom(seed);
    const number = () => random.pick([1, -1]) * random.between(1, 1000) * random.pick([0.1, 1e-7, 1, 2 ** -53, 1e9]);
    const [kept, gone] = [random.several(1, 20, number), random.several(0, 20, number)];
    const sum = new ExactSum();
    for (const value of [...gone, ...kept, ...gone.map((each) => -each)]) sum.add(value);
    const exact = kept.reduce((total, value) => total + BigInt(value * SCALE), 0n);
    expect(sum.value, `seed ${seed}`).toBe(Number(exact) / SCALE);
  }
});

test('a sum of whole numbers is exact past 2^53', () => {
  const sum = new ExactSum();
  for (const value of [9007199254740993n, 9223372036854775001n, 2]) sum.add(value);
  expect(sum.value).toBe(9232379236109515996n);
  sum.add(-9232379236109515990n);
  expect(sum.value).toBe(6);
});

test('sorted numbers give each rank, as thousands come and go', () => {
  for (const seed of seeds(6)) {
    const random = createRandom(seed);
    const [sorted, plain] = [new SortedNumbers(), []];
    const range = random.pick([5, 100_000]);
    for (let step = 0; step < 6000; step++) {
      if (plain.length === 0 || random.chance(step % 3000 < 1500 ? 0.9 : 0.1)) {
        plain.push(random.between(0, range));
        sorted.add(plain.at(-1));
      } else sorted.remove(plain.shift());
      const rank = random.between(0, plain.length - 1);
      if (plain.length > 0 && step % 7 === 0) expect(sorted.at(rank)).toBe(Int32Array.from(plain).sort()[rank]);
    }
  }
});

test('a distinct count is exact up to its bound, near beyond it in bounded memory, and exact again afterwards', () => {
  const [distinct, parts] = [new Distinct(2000), []];
  const add = (time, from, to) => {
    for (let value = from; value < to; value++) {
      const part = distinct.partOf(`"user${value}"`, time);
      if (part) distinct.add(part, time);
      if (part) parts.push([part, time]);
    }
  };
  add(1, 0, 2000);
  add(1, 0, 2000);
  expect(distinct.value()).toBe(2000);
  add(2, 0, 200_000);
  expect(Math.abs(distinct.value() / 200_000 - 1)).toBeLessThan(0.1);
  expect(parts.filter(([part]) => part.length > 1).length).toBeLessThan(15_000);
  for (const part of parts.splice(0)) distinct.remove(...part);
  add(3, 0, 77);
  expect(distinct.value()).toBe(77);
});

test('min and max follow a window through late events, repeats and events that leave', () => {
  for (const seed of seeds(200)) {
    const random = createRandom(seed);
    const terms = ['min', 'max'].map((name) => ({ name, slot: 0 }));
    const window = new Window(terms);
    let [now, held] = [20, []];
    for (let step = 0; step < 150; step++) {
      now += random.pick([0, 0, 1, 1, 4]);
      window.dropBefore(now - 10);
      held = held.filter(([time]) => time >= now - 10);
      const [time, n] = [random.chance(0.3) ? now - random.between(0, 10) : now, random.between(-6, 6)];
      window.add(time, terms, [String(n)]);
      held.push([time, n]);
      const numbers = held.map(([, each]) => each);
      expect([window.value(0), window.value(1)], `seed ${seed}`).toEqual([Math.min(...numbers), Math.max(...numbers)]);
    }
  }
});
