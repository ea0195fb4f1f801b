import { expect, test } from 'vitest';
import { SecantError } from '../../src/base/errors.js';
import { Engine } from '../../src/processor/engine.js';
import { loadRules } from '../../src/processor/language.js';
import { makePlan } from '../../src/processor/planning/plan.js';
import { formatDiagnostic } from '../../src/rules/diagnostic.js';
import { createRandom, SCALE, seeds } from '../support/random.js';
import { randomRules } from '../support/random-rules.js';
import { mutateLine } from './mutations.js';

const settings = { maxChain: 200, maxLoop: 200, regexTimeout: 0.01 };
/** The wording of JavaScript's own errors, which would mean that a bug was caught and passed off as a rule's fault. */
const INTERNAL = /is not a function|Cannot read prop|is not iterable|call stack|Invalid (?:array|string) length/;

function damaged(random, text) {
  const lines = text.split('\n');
  const noise = () => random.several(1, 20, () => String.fromCharCode(random.between(0, 255))).join('');
  for (let edits = random.between(1, 6); edits > 0; edits--) {
    const at = random.between(0, lines.length - 1);
    const line = lines[at];
    lines[at] = random.pick([
      ...Array(5).fill(() => mutateLine(random, line)),
      () => random.pick(lines),
      () => `${line}\\`,
      () => '',
      () => line.slice(0, random.between(0, line.length)) + noise(),
    ])();
  }
  return lines.join('\n');
}

/** Loads, plans and runs the rules, and gives the diagnostics. No action is performed. */
function survive(sources, log) {
  const rules = loadRules(sources, { settings });
  for (const diagnostic of rules.diagnostics) {
    const lines = sources.find(({ path }) => path === diagnostic.file).text.split('\n').length;
    expect(diagnostic.line >= 1 && diagnostic.line <= lines, formatDiagnostic(diagnostic)).toBe(true);
    expect(diagnostic.message).not.toMatch(INTERNAL);
  }
  makePlan(rules, { partitions: 4, settings });
  const messages = [];
  const engine = new Engine(rules, { perform() {}, log: (_, message) => messages.push(message) }, { settings });
  for (const line of log) {
    engine.advance(Date.parse(`${line.slice(0, 19)}Z`) / 1000);
    engine.feed({ line }, { name: '-' });
  }
  expect(messages.filter((message) => INTERNAL.test(message))).toEqual([]);
  return rules.diagnostics;
}

test('damaged rule files give located errors, and what loads of them runs', { timeout: 120_000 * SCALE }, () => {
  let errors = 0;
  for (const seed of seeds(300)) {
    const random = createRandom(seed);
    const { files, log } = randomRules(seed, { lines: 15 });
    const sources = files.map(({ name, text }) => ({ path: name, text: damaged(random, text) }));
    try {
      errors += survive(sources, log).length;
    } catch (error) {
      // A slip can turn a context into Perl code, and these rules are loaded without Perl.
      if (!(error instanceof SecantError && error.code === 'perl')) throw new Error(`seed ${seed}`, { cause: error });
    }
  }
  expect(errors).toBeGreaterThan(200);
});

const N = 20_000;
test.each([
  ['context', `${'('.repeat(N)}A${')'.repeat(N)}`],
  ['context', `${'!'.repeat(N)}A`],
  ['action', `${'create A 1 ( '.repeat(2000)}none${' )'.repeat(2000)}`],
  ['action', `write - ${'('.repeat(N)}`],
  ['pattern', '('.repeat(N)],
  ['pattern', '[[:'.repeat(N)],
  ['type', `EventGroup${'9'.repeat(N)}`],
])('an enormous faulty %s is one located error (case %#)', (keyword, value) => {
  const fields = { type: 'Single', ptype: 'RegExp', pattern: 'app', desc: 'x', action: 'none', [keyword]: value };
  const text = Object.entries(fields)
    .map((field) => field.join('='))
    .join('\n');
  expect(survive([{ path: 'big.sec', text }], []).map(({ severity }) => severity)).toEqual(['error']);
});

test.each([
  ['context', Array(N).fill('A').join(' || ')],
  ['action', Array(N).fill('none').join('; ')],
  ['action', `write - ${'$1%a'.repeat(N)}`],
  ['action', `write - ${'%a$1'.repeat(N)}`],
  ['desc', `x${' '.repeat(N)}${'$'.repeat(N)}`],
  ['pattern', `app|${'a?'.repeat(N)}`],
  ['pattern', `app${'(?:a|b)?'.repeat(5000)}x?`],
])('an enormous sound %s loads and runs (case %#)', (keyword, value) => {
  const fields = { type: 'Single', ptype: 'RegExp', pattern: 'app', desc: 'x', action: 'none', [keyword]: value };
  const text = Object.entries(fields)
    .map((field) => field.join('='))
    .join('\n');
  expect(survive([{ path: 'big.sec', text }], ['2024-05-06T10:00:00 app'])).toEqual([]);
});
