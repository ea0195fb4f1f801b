// Random rules on random events, through the loader, the index of fields and the engine, against a naive evaluator.
import { expect, test } from 'vitest';
import { FieldSelection } from '../../src/events/field-selection.js';
import { LiteralAutomaton } from '../../src/rules/where/finders/automaton.js';
import { fieldNamesOf, needsFields, requiredLiterals } from '../../src/rules/where/index.js';
import { createRandom, seeds } from '../support/random.js';
import { eventFor, loadYaml, matcherFor, problemsOf } from './detection-text.js';
import { matches } from './naive-detection.js';

const FIELDS = ['f', 'g', 'n.x', 'n.y.z'];
const LETTERS = [...'aaabbAB1 -/\\\néÉяЯ😀\u2013'];
const PLAIN = [1, 11, -1, 1.5, true, false, '10.0.0.1', 'TRUE'];
const TEXT_CHAINS = [
  '',
  'contains',
  'contains',
  'startswith',
  'endswith',
  'cased',
  'contains|cased',
  'windash|contains',
  'windash',
];
const REGEXES = ['^a', 'ab|ba', 'é.$', '[ab]{2}', 'aa.*B', '^.$', '1$', 'Я+'];

const word = (random, most, more = []) => random.several(0, most, () => random.pick([...LETTERS, ...more])).join('');
const pattern = (random, most = 3) => (random.chance(0.1) ? random.pick(PLAIN) : word(random, most, [...'**??']));

function randomItem(random) {
  const many = (make) => random.several(1, 3, make);
  const [chain, values] = random.pick([
    ...Array(8).fill(() => [random.pick(TEXT_CHAINS), many(() => pattern(random))]),
    () => ['contains', random.several(25, 40, () => `${random.pick(LETTERS)}${pattern(random, 4)}a`)],
    () => ['', [null, pattern(random)]],
    () => ['exists', random.chance(0.5)],
    () => [random.pick(['re|s', 're|s|i']), many(() => random.pick(REGEXES))],
    () => ['gt', random.between(-2, 11)],
    () => ['cidr', '10.0.0.0/8'],
    () => [random.pick(['fieldref', 'fieldref|contains', 'fieldref|endswith|cased']), random.pick(FIELDS)],
  ])();
  const parts = [random.pick(FIELDS), chain, random.chance(0.15) && 'all', random.chance(0.1) && 'neq'];
  return [parts.filter(Boolean).join('|'), values];
}

function randomSearch(random) {
  const map = () => Object.fromEntries(random.several(1, 2, () => randomItem(random)));
  const keywords = () => random.several(1, 2, () => pattern(random, 4));
  return random.pick([map, map, map, map, () => random.several(1, 3, map), keywords, () => ({ '|all': keywords() })])();
}

function randomCondition(random, depth) {
  if (depth === 0 || random.chance(0.3)) return random.pick(['p', 'q', 'r']);
  const operator = random.pick(['and', 'and', 'or', 'or', 'not']);
  return [operator, ...random.several(1, operator === 'not' ? 1 : 3, () => randomCondition(random, depth - 1))];
}

function written(condition) {
  if (typeof condition === 'string') return condition;
  const [operator, ...operands] = condition;
  return operator === 'not' ? `not ${written(operands[0])}` : `(${operands.map(written).join(` ${operator} `)})`;
}

function randomEvent(random) {
  if (random.chance(0.1)) return word(random, 8);
  const text = () => word(random, random.pick([2, 4, 12]));
  const value = () =>
    random.pick([text, text, text, text, () => random.pick([...PLAIN, null, {}]), () => random.several(0, 2, value)])();
  const record = (makers) =>
    Object.fromEntries(Object.entries(makers).flatMap(([key, make]) => (random.chance(0.6) ? [[key, make()]] : [])));
  const inner = () => record({ x: value, 'y.z': value, y: () => record({ z: value }) });
  const nested = random.chance(0.3) ? { 'n.x': value, 'n.y': () => record({ z: value }) } : {};
  return record({
    f: value,
    g: value,
    other: value,
    n: () => (random.chance(0.3) ? random.several(0, 2, inner) : inner()),
    ...nested,
  });
}

test.each(seeds(16))('random rules alert as the naive evaluator says, seed %i', (seed) => {
  const random = createRandom(seed);
  const rules = random.several(30, 30, (n) => ({
    name: `r${n}`,
    searches: { p: randomSearch(random), q: randomSearch(random), r: randomSearch(random) },
    condition: randomCondition(random, 2),
  }));
  const documents = rules.map(({ name, searches, condition }) =>
    JSON.stringify({
      title: name,
      name,
      logsource: { product: 'test' },
      detection: { ...searches, condition: written(condition) },
    }),
  );
  const ruleSet = loadYaml(documents.join('\n---\n'));
  expect(problemsOf(ruleSet)).toEqual([]);
  const match = matcherFor(ruleSet);
  let alerts = 0;
  for (const event of random.several(60, 60, () => randomEvent(random))) {
    const wanted = rules.filter(({ condition, searches }) => matches(condition, searches, event));
    expect(match(event), JSON.stringify(event)).toEqual(wanted.map(({ name }) => name));
    alerts += wanted.length;
    for (const { name, condition, searches } of wanted)
      expectAnalysisToHold(name, event, (kept) => matches(condition, searches, kept));
  }
  expect(alerts).toBeGreaterThan(100);
  expect(match.messages).toEqual([]);

  /** What is said of a test without an event must be true of one that passes it. */
  function expectAnalysisToHold(name, event, passes) {
    const { where } = ruleSet.rules.find(({ id }) => id === name).triggers[0];
    const { fields } = eventFor(event);
    const literals = requiredLiterals(where)?.literals;
    const holds = [
      fields !== undefined || !needsFields(where),
      literals?.some((literal) => fields.searchText.toLowerCase().includes(literal)) ?? true,
      !fields || passes(new FieldSelection(fieldNamesOf(where)).from(event)),
    ];
    if (holds.includes(false)) expect(holds, `${name} on ${JSON.stringify(event)}`).toEqual([true, true, true]);
  }
});

test('the automaton finds exactly the literals that texts hold, and never misses a long one', () => {
  for (const seed of seeds(300)) {
    const random = createRandom(seed);
    const text = (least, most) => random.several(least, most, () => random.pick([...'aab\xff\0'])).join('');
    const texts = random.several(1, 2, () => text(0, 80));
    const literals = random.several(1, 60, () => ({
      text: random.chance(0.2) ? texts[0].slice(random.between(0, 9)) || 'a' : text(1, 5),
      atStart: random.chance(0.2),
      atEnd: random.chance(0.2),
    }));
    const found = [];
    new LiteralAutomaton(literals).scan(texts, (index) => found.push(index) < 0);
    const wrong = literals.filter(({ text: part, atStart, atEnd }, index) => {
      const holds = texts.some((whole) => `^${whole}$`.includes(`${atStart ? '^' : ''}${part}${atEnd ? '$' : ''}`));
      return found.filter((each) => each === index).length !== Number(holds) && (holds || part.length <= 22);
    });
    expect(wrong, `seed ${seed}`).toEqual([]);
  }
});

test('the automaton stays right when texts reach more states than it keeps rows for', () => {
  const random = createRandom(1);
  const words = [
    ...new Set(random.several(4000, 4000, () => random.several(12, 12, () => random.pick([...'abcd'])).join(''))),
  ];
  const automaton = new LiteralAutomaton(words.map((text) => ({ text, atStart: false, atEnd: false })));
  const found = [];
  automaton.scan([words.slice(1).join(' ')], (index) => found.push(words[index]) < 0);
  expect(found).toEqual(words.slice(1));
});
