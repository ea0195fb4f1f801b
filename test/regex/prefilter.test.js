import { expect, test } from 'vitest';
import { Prefilter } from '../../src/processor/matching/prefilter.js';
import { compileRegex } from '../../src/rules/regex/index.js';
import { createRandom, SCALE, seeds } from '../support/random.js';

const scan = (prefilter, line) => [...prefilter.found.subarray(0, prefilter.scan(line))];
const entry = (id, ...literals) => ({ id, literals, ignoreCase: false });

test('ids come in ascending order, once each', () => {
  const prefilter = new Prefilter([
    entry(9, 'link is down'),
    entry(2, 'disk is full', 'up'),
    entry(9, 'disk is full'),
    entry(5, 'never in a line'),
    { id: 0, literals: ['Link IS'], ignoreCase: true },
  ]);
  expect(scan(prefilter, 'link is down, disk is full, link is down')).toEqual([0, 2, 9]);
  expect(scan(prefilter, 'up')).toEqual([2]);
  expect(scan(prefilter, 'nothing of interest here')).toEqual([]);
  expect(scan(prefilter, '')).toEqual([]);
});

test('no entries find nothing, and an empty literal is in every line', () => {
  expect(scan(new Prefilter([]), 'a line')).toEqual([]);
  expect(scan(new Prefilter([entry(1, '')]), '')).toEqual([1]);
});

test('among a thousand rules that differ only in a number, a line picks its own', () => {
  const text = (id) => `application error code ${1000 + id} was raised`;
  const prefilter = new Prefilter(Array.from({ length: 1000 }, (_, id) => entry(id, text(id))));
  for (const id of [0, 123, 999]) expect(scan(prefilter, `May  6 host: ${text(id)} again`)).toEqual([id]);
});

test.each([
  ['sshd\\[\\d+\\]: Failed (?:password|none) for', [']: Failed password for', ']: Failed none for']],
  ['(?:disk \\d+ is full|out of memory)', [' is full', 'out of memory']],
  ['^(\\S+) (?!not this one)x', [' x']],
  ['error|\\d+', undefined],
  ['(?:rare words)?\\d', undefined],
])('the literals of %s are the ones that say the most', (pattern, literals) => {
  expect(compileRegex(pattern).literals).toEqual(literals);
});

test('no literal is ever missed, wherever it stands in a line', { timeout: 120_000 * SCALE }, () => {
  for (const seed of seeds(300)) {
    const { between, several, pick, chance } = createRandom(seed);
    const alphabet = pick(['ab', 'abcdeABC @`', 'aA\0\xe9\xc9\xff [{']);
    const text = (least, most) => several(least, most, () => pick(alphabet)).join('');
    const shortest = between(1, 30);
    const entries = several(1, pick([3, 20, 200]), () => ({
      id: between(0, 150),
      literals: several(1, 3, () => text(chance(0.05) ? 1 : shortest, chance(0.02) ? 400 : shortest + 12)),
      ignoreCase: chance(0.2),
    }));
    const prefilter = new Prefilter(entries);
    const lower = (bytes) => bytes.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
    for (let round = 0; round < 20; round++) {
      const planted = () => pick([String, lower])(pick(pick(entries).literals));
      const line = several(1, 2, () => text(0, pick([0, 30])) + planted()).join('') + text(0, pick([0, 9]));
      const folded = lower(line);
      const present = entries.filter(({ literals, ignoreCase }) =>
        literals.some((literal) => (ignoreCase ? folded.includes(lower(literal)) : line.includes(literal))),
      );
      const found = scan(prefilter, line);
      expect(
        present.filter(({ id }) => !found.includes(id)),
        `seed ${seed}`,
      ).toEqual([]);
      expect(found, `seed ${seed}`).toEqual([...new Set(found)].sort((a, b) => a - b));
    }
  }
});
