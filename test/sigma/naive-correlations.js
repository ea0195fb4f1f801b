// Correlations as docs/sigma.md words them, worked out afresh from all events, and random ones to try that on.
import { naiveAggregate, naiveSequence, percentile } from '../fields/naive.js';
import { correlation, detection } from './rule-text.js';

/** `pq` overlaps two others, so that one event matches two rules. */
const KINDS = { p: ['p'], q: ['q'], r: ['r'], pq: ['p', 'q'] };
export const DETECTIONS = Object.entries(KINDS).map(([name, kind]) => detection(name, { kind }));
export const TYPES = [
  'event_count',
  'value_count',
  'value_sum',
  'value_avg',
  'value_percentile',
  'value_median',
  'temporal',
  'temporal_ordered',
];

const TESTS = {
  gt: (a, b) => a > b,
  gte: (a, b) => a >= b,
  lt: (a, b) => a < b,
  lte: (a, b) => a <= b,
  eq: (a, b) => a === b,
  neq: (a, b) => a !== undefined && a !== b,
};

/** Each is a condition over the rules A, B and C, and whether more matches can turn it false. */
const FORMULAS = [
  ['A and (B or C)', (a, b, c) => a && (b || c), false],
  ['A and B or C', (a, b, c) => (a && b) || c, false],
  ['A and not B and not not C', (a, b, c) => a && !b && c, true],
  ['not (A or B) and C', (a, b, c) => !(a || b) && c, true],
];
const ORDERS = [
  ['A and (B or C)', [[0], [1, 2]], []],
  ['A and not B and C', [[0], [1], [2]], [1]],
  ['A and B and not C', [[0], [1], [2]], [2]],
  ['not (A or B) and C', [[0, 1], [2]], [0]],
];

/** The last event only moves the clock. */
export function randomEvents(random, start, most = 150) {
  const busy = random.pick([0.3, 0.7]);
  const user = () => random.pick(['a', 'a', 'b', 'A', 7, '7', 'a","b', undefined, null]);
  let time = start;
  const events = random.several(most / 3, most, () => {
    if (!random.chance(busy)) time += random.pick([1, 1, 1, 2, 5, 14]);
    const n = random.pick([random.between(0, 10), random.between(-8, 40) / 4, '7', 'many', undefined]);
    const [kind, host] = [random.pick(['p', 'q', 'r', 's']), random.pick(['x', 'x', 'x', 'y'])];
    return { time, kind, user: user(), peer: user(), host, n };
  });
  return [...events, { time: time + 100 }];
}

function mostInOrder(seen, step = 0) {
  if (step === 3) return 0;
  const at = seen.findIndex(({ rules }) => rules.includes(step));
  return Math.max(mostInOrder(seen, step + 1), at < 0 ? 0 : 1 + mostInOrder(seen.slice(at + 1), step + 1));
}

function measureOf(type, fields, rank) {
  const numbers = (seen) => seen.map(({ event }) => Number(event.n)).filter(Number.isFinite);
  const sum = (seen) => numbers(seen).reduce((a, b) => a + b, 0);
  const ranked = (at) => (seen) =>
    percentile(
      numbers(seen).map((n) => ({ n })),
      at,
    );
  const texts = (seen) => seen.flatMap(({ event }) => textsOf(event, fields)?.join('\n') ?? []);
  return {
    event_count: (seen) => seen.length,
    value_count: (seen) => new Set(texts(seen)).size,
    value_sum: sum,
    value_avg: (seen) => (numbers(seen).length > 0 ? sum(seen) / numbers(seen).length : undefined),
    value_percentile: ranked(rank),
    value_median: ranked(50),
    temporal: (seen) => new Set(seen.flatMap(({ rules }) => rules)).size,
    temporal_ordered: (seen) => mostInOrder(seen),
  }[type];
}

function textsOf(event, fields) {
  const values = fields.map((field) => event[field] ?? undefined);
  return values.includes(undefined) ? undefined : values.map(String);
}

/** For each group, its events, each with the places of the rules that put it there. */
function grouped(events, rules, groupBy, fieldsOf) {
  const groups = new Map();
  for (const event of events) {
    for (const [place, rule] of rules.entries()) {
      const texts = KINDS[rule].includes(event.kind) && textsOf(event, fieldsOf(rule));
      if (!texts) continue;
      const key =
        groupBy.length > 0
          ? ` ${JSON.stringify(Object.fromEntries(groupBy.map((name, at) => [name, texts[at]])))}`
          : '';
      const seen = groups.get(key) ?? groups.set(key, []).get(key);
      if (seen.at(-1)?.event !== event) seen.push({ time: event.time, event, rules: [] });
      seen.at(-1).rules.push(place);
    }
  }
  return groups;
}

function randomOrder(random, rules, named, hasAlias) {
  const [text, places, absent] = !hasAlias && random.chance(0.5) ? random.pick(ORDERS) : [];
  const steps = (places ?? rules.map((_, place) => [place])).map((own, step) => ({
    own,
    absent: absent?.includes(step) ?? false,
  }));
  const alerts = (seen, window, end) => {
    const events = seen.map(({ time, rules: matched }) => ({ time, kind: matched.join() }));
    const kindsOf = (own) =>
      seen.filter((each) => own.some((place) => each.rules.includes(place))).map((each) => each.rules.join());
    const withKinds = steps.map(({ own, absent }) => ({ kinds: kindsOf(own), absent, thresh: 1 }));
    return naiveSequence({ window, steps: withKinds }, events, end).map(([time]) => [time, '']);
  };
  return { condition: text && named(text), alerts };
}

function randomTest(random, type, named) {
  const fields = type === 'value_count' ? random.pick([['n'], ['n', 'peer']]) : ['n'];
  const rank = random.pick([0, 25, 90]);
  const measure = measureOf(type, fields, rank);
  const alertsBy = (holds, atEnd) => (seen, window, end) =>
    naiveAggregate({ window, holds, atEnd, recounts: false }, seen, end)
      .filter(([, what]) => what === 'on')
      .map(([time, , held]) => [time, type.startsWith('temporal') ? '' : ` ${type}=${measure(held)}`]);
  if (type === 'temporal' && random.chance(0.3)) return { alerts: alertsBy((seen) => measure(seen) === 3, false) };
  if (type === 'temporal' && random.chance(0.5)) {
    const [text, holds, atEnd] = random.pick(FORMULAS);
    const truths = (seen) => [0, 1, 2].map((place) => seen.some(({ rules }) => rules.includes(place)));
    return { condition: named(text), alerts: alertsBy((seen) => holds(...truths(seen)), atEnd) };
  }
  const bound = type.startsWith('temporal') ? 2 : random.between(2, 4);
  const operator = random.pick(['gte', 'gte', ...Object.keys(TESTS)]);
  // An order that only all the rules can pass is a sequence.
  const needsAll = type === 'temporal_ordered' && operator === 'gt';
  const bounds = needsAll || random.chance(0.2) ? { gt: bound - 0.5, lte: bound + 2 } : { [operator]: bound };
  const holds = (seen) => Object.entries(bounds).every(([name, value]) => TESTS[name](measure(seen), value));
  const own = {
    ...(type.startsWith('value') && { field: fields }),
    ...(type === 'value_percentile' && { percentile: rank }),
  };
  return {
    condition: { ...bounds, ...own },
    alerts: alertsBy(
      holds,
      Object.keys(bounds).some((name) => !name.startsWith('gt')),
    ),
  };
}

/** Gives its document, and `expected(events)`: its alerts as `second text`. */
export function randomCorrelation(random, name, type = random.pick(TYPES)) {
  const isSequence = type === 'temporal_ordered' && random.chance(0.6);
  // What an event means that both fills a step and forbids it is left to the tests of Sequence.
  const pool = isSequence
    ? ['p', 'q', 'r']
    : random.pick([
        ['p', 'q', 'r'],
        ['pq', 'r', 'p'],
        ['q', 'p', 'pq'],
      ]);
  const rules = type.startsWith('temporal') ? pool : pool.slice(0, random.between(1, 3));
  const groupBy = random.pick([['user'], ['user'], ['host', 'user'], ['who'], ['who', 'host'], []]);
  const who = Object.fromEntries(rules.map((rule) => [rule, random.pick(['user', 'peer'])]));
  const hasAlias = groupBy.includes('who');
  const named = (text) => text.replace(/[ABC]/g, (letter) => rules['ABC'.indexOf(letter)]);
  const { condition, alerts } = isSequence
    ? randomOrder(random, rules, named, hasAlias)
    : randomTest(random, type, named);
  const window = random.between(2, 20);
  const own = {
    type,
    rules,
    'group-by': groupBy,
    timespan: `${window}s`,
    condition,
    ...(hasAlias && { aliases: { who } }),
  };
  const fieldsOf = (rule) => groupBy.map((field) => (field === 'who' ? who[rule] : field));
  const expected = (events) =>
    [...grouped(events, rules, groupBy, fieldsOf)].flatMap(([key, seen]) =>
      alerts(seen, window, events.at(-1).time).map(([time, shown]) => `${time} ${name}${key}${shown}`),
    );
  return { document: correlation(name, own), expected };
}

/** It silences every detection, and never fires. */
export const SILENCER = correlation('silencer', {
  type: 'event_count',
  rules: Object.keys(KINDS),
  condition: { gt: 1e6 },
});
