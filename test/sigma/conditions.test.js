import { expect, test } from 'vitest';
import { readCondition } from '../../src/rules/sigma/condition.js';
import { SigmaFault } from '../../src/rules/sigma/fault.js';
import { createRandom, seeds } from '../support/random.js';
import { loadYaml, matcherFor, problemsOf, ruleWith } from './detection-text.js';

const NAMES = ['a', 'all', 'notes', 'or_b', 'sel.1', 'sel|endswith', 'sel_é', '_own'];
const SEARCHES = new Map(NAMES.map((name) => [name, { kind: 'item' }]));
const PATTERNS = {
  them: NAMES.slice(0, -1),
  '*': NAMES.slice(0, -1),
  'sel*': ['sel.1', 'sel|endswith', 'sel_é'],
  '*_*': ['or_b', 'sel_é'],
  'a*': ['a', 'all'],
  '*e*s*': ['notes', 'sel|endswith'],
  '_*': ['_own'],
  notes: ['notes'],
};

function holds(detection, truths) {
  if (detection.kind === 'search') return truths.has(detection.name);
  if (detection.kind === 'not') return !holds(detection.operand, truths);
  return detection.operands[detection.kind === 'and' ? 'every' : 'some']((operand) => holds(operand, truths));
}

/** Its text, with parentheses only where they are needed or by chance; how tightly that binds; and its meaning. */
function randomCondition(random, depth) {
  const within = (tightness) => {
    const inner = randomCondition(random, depth - 1);
    return inner.tightness < tightness || random.chance(0.2) ? { ...inner, text: `(${inner.text})` } : inner;
  };
  const kind = random.pick(depth === 0 ? ['name', 'of'] : ['name', 'of', 'not', 'and', 'or', 'and', 'or']);
  if (kind === 'name') {
    const name = random.pick(NAMES);
    return { text: name, tightness: 3, test: (truths) => truths.has(name) };
  }
  if (kind === 'of') {
    const [count, pattern] = [random.pick(['1', 'any', 'all']), random.pick(Object.keys(PATTERNS))];
    const meaning = (truths) => PATTERNS[pattern][count === 'all' ? 'every' : 'some']((name) => truths.has(name));
    return { text: `${count} of ${pattern}`, tightness: 3, test: meaning };
  }
  if (kind === 'not') {
    const inner = within(2);
    return { text: `not ${inner.text}`, tightness: 2, test: (truths) => !inner.test(truths) };
  }
  const tightness = kind === 'and' ? 1 : 0;
  const parts = random.several(2, 3, () => within(tightness));
  const text = parts
    .map((part) => part.text)
    .join(random.pick([` ${kind} `, `\n ${kind}\t`, ` ${kind.toUpperCase()} `]));
  return { text, tightness, test: (truths) => parts[tightness ? 'every' : 'some']((part) => part.test(truths)) };
}

test('random conditions mean what they say', () => {
  for (const seed of seeds(500)) {
    const random = createRandom(seed);
    const condition = randomCondition(random, 4);
    const detection = readCondition(condition.text, 1, SEARCHES);
    for (let round = 0; round < 8; round++) {
      const truths = new Set(NAMES.filter(() => random.chance(0.5)));
      expect(holds(detection, truths), `seed ${seed}: ${condition.text}`).toBe(condition.test(truths));
    }
  }
});

test('any run of words is read whole or refused', () => {
  const words = [...NAMES, ...Object.keys(PATTERNS), 'and', 'or', 'not', 'of', '1', '2', '(', ')', '|', '\\', '?', ''];
  let read = 0;
  for (const seed of seeds(5000)) {
    const random = createRandom(seed);
    const text = random.several(0, 6, () => random.pick(words)).join(random.pick([' ', ' ', '']));
    try {
      readCondition(text, 7, SEARCHES);
    } catch (error) {
      expect(error, `seed ${seed}: ${text}`).toBeInstanceOf(SigmaFault);
      expect(error).toMatchObject({ line: 7, help: expect.any(String) });
      continue;
    }
    read++;
    // Had a word been passed over, one more could be too.
    expect(() => readCondition(`${text} a`, 7, SEARCHES), `seed ${seed}: ${text}`).toThrow(SigmaFault);
  }
  expect(read).toBeGreaterThan(100);
});

const withCondition = (text) => ruleWith('f: 1').replace('condition: selection', `other: {g: 1}\n  condition: ${text}`);

test('a list of conditions is an OR', () => {
  const match = matcherFor(loadYaml(withCondition('[selection, other]')));
  expect([{ f: 1 }, { g: 1 }, {}].map(match)).toEqual([['rule'], ['rule'], []]);
});

test.each([
  ['selecton', /names 'selecton', which is no search.*selection/],
  ['sel*', /write 1 of sel\*/],
  ['selection and not 1 of filter_*', /'filter_\*' fits no search/],
  ['2 of them', /no '2 of'/],
  ['selection other', /has 'other' where 'and' or 'or' should be/],
  ['(selection', /ends where '\)' should be/],
  ['selection and', /ends where the name of a search should be/],
  ['selection | count() by user > 5', /aggregation.*write a correlation/],
  ['selection|count()>5', /aggregation/],
  [`${'('.repeat(5000)}selection`, /nested more than 100/],
  [`${'not '.repeat(5000)}selection`, /nested more than 100/],
])('a faulty condition is refused at its line: %#', (text, problem) => {
  const ruleSet = loadYaml(withCondition(text));
  expect(problemsOf(ruleSet)).toEqual([expect.stringMatching(problem)]);
  expect([ruleSet.diagnostics[0].line, ruleSet.rules]).toEqual([8, []]);
});

test('a search that is used over and over cannot make a rule without bound', () => {
  const values = JSON.stringify(Array.from({ length: 1000 }, (_, n) => `v${n}`));
  const text = ruleWith(`f: ${values}`).replace(': selection', `: ${Array(5000).fill('selection').join(' or ')}`);
  expect(problemsOf(loadYaml(text))).toEqual([expect.stringMatching(/more than 250000 values/)]);
});
