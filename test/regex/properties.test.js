import { describe, expect, test } from 'vitest';
import { backtrackingRisk, samplesOf, shapesOf } from '../../src/rules/regex/analysis.js';
import { compileRegex, RegexLimitError, RegexSyntaxError } from '../../src/rules/regex/index.js';
import { Matcher } from '../../src/rules/regex/matcher/matcher.js';
import { contains, hasGroup } from '../../src/rules/regex/tree.js';
import { lacks } from '../support/needs.js';
import { createRandom, SCALE, seeds } from '../support/random.js';
import { groupsOf, perlMatches } from './perl-matches.js';
import { randomLine, randomNesting, randomPattern, randomSyntax } from './random-patterns.js';

const TIMEOUT = 120_000 * Math.max(1, SCALE);

function attempt(action, expected) {
  try {
    return action();
  } catch (error) {
    if (error instanceof expected) return error;
    throw error;
  }
}

function casesOf(count, makePattern, makeLine = randomLine) {
  return seeds(count).map((seed) => {
    const random = createRandom(seed);
    return { seed, pattern: makePattern(random), lines: random.several(10, 10, () => makeLine(random)) };
  });
}

/** Perl 5.36 misses matches of `(?=a*)b`. An empty alternative in front keeps its optimiser out of it. */
function unoptimised(pattern) {
  return pattern.includes('(?=') ? `(?:|(*FAIL))(?:${pattern})` : pattern;
}

/** What such a group holds is left over from a failed path, and Perl's optimiser decides which of those it tries. */
function hasLeftovers({ pattern }) {
  return contains(pattern.root, (node) => node.kind === 'look' && hasGroup(node));
}

function differencesFromPerl(cases) {
  const answers = perlMatches(cases.map(({ pattern, lines }) => ({ pattern: unoptimised(pattern), lines })));
  const differences = new Map();
  const leftovers = new Map();
  const seen = { native: 0, own: 0, matched: 0 };
  cases.forEach(({ seed, pattern, lines }, i) => {
    const regex = attempt(() => compileRegex(pattern), RegexSyntaxError);
    if (regex instanceof Error || answers[i] === 'rejected') {
      const agrees = regex instanceof Error && (answers[i] === 'rejected' || /not supported/.test(regex.message));
      if (!agrees) differences.set(seed, JSON.stringify({ seed, pattern, secant: regex.message ?? 'accepted' }));
      return;
    }
    const ways = { regex, matcher: new Matcher(regex.pattern, 1) };
    const shown = (groups) => JSON.stringify(hasLeftovers(regex) ? groups !== null : groups);
    lines.forEach((line, j) => {
      const perl = answers[i][j];
      seen[regex.runsNatively(line) ? 'native' : 'own']++;
      if (perl) seen.matched++;
      for (const [way, searcher] of Object.entries(ways)) {
        const secant = attempt(() => groupsOf(searcher.exec(line)), RegexLimitError);
        if (perl === 'died' || (secant instanceof Error && regex.pattern.hasMemory)) continue;
        if (shown(secant) === shown(perl)) continue;
        const readsGroups = (perl && Array.isArray(secant)) || regex.pattern.hasMemory;
        (readsGroups && !regex.runsNatively(line) ? leftovers : differences).set(
          seed,
          JSON.stringify({ seed, pattern, line, way, perl, secant }),
        );
      }
    });
  });
  return { differences: [...differences.values()], leftovers: [...leftovers.values()], seen };
}

describe.skipIf(lacks('random patterns', 'perl'))('beside Perl', { timeout: TIMEOUT }, () => {
  const abc = (random) => random.several(0, 6, () => random.pick('aabbc')).join('');
  test.each([
    ['everyday patterns', () => casesOf(2500, randomPattern)],
    ['references, recursion and conditionals', () => casesOf(1500, (random) => randomPattern(random, { rare: true }))],
    ['groups nested in repeats and alternatives', () => casesOf(1000, randomNesting, abc)],
  ])('%s give the same groups on V8 and on the matcher', (_, makeCases) => {
    const cases = makeCases();
    const { differences, leftovers, seen } = differencesFromPerl(cases);
    expect(differences).toEqual([]);
    // A long run meets the rare groups that keep text from a failed path (docs/regex.md). A short one allows none.
    expect(leftovers.length, leftovers.join('\n')).toBeLessThan(cases.length / 3000);
    expect(Math.min(seen.native, seen.own, seen.matched)).toBeGreaterThan(1000);
  });

  test('jumbled syntax is accepted or rejected alike', () => {
    const cases = casesOf(6000, randomSyntax).filter(({ pattern }) => !pattern.includes('(?='));
    expect(differencesFromPerl(cases)).toMatchObject({ differences: [], leftovers: [] });
  });
});

describe('on random patterns', { timeout: TIMEOUT }, () => {
  function* matches(count) {
    for (const { seed, pattern, lines } of casesOf(count, randomPattern)) {
      const regex = attempt(() => compileRegex(pattern), RegexSyntaxError);
      if (regex instanceof Error) continue;
      for (const line of lines) yield { regex, line, match: regex.exec(line), place: `seed ${seed}: ${pattern}` };
    }
  }

  test('remembering failures from the first step on changes no match', () => {
    for (const { regex, line, match, place } of matches(1000)) {
      const remembered = new Matcher(regex.pattern, 1, 0).exec(line);
      const shown = (found) => (regex.runsNatively(line) ? groupsOf(found) : found !== null);
      expect(shown(remembered), place).toEqual(shown(match));
      expect(regex.test(line), place).toBe(match !== null);
    }
  });

  test('a matching line has one of the literals and one of the shapes, and its groups have the stated bytes', () => {
    const fits = (line, shape) => {
      const source = shape.map((piece) => (piece === null ? '.*' : piece.replace(/\W/g, '\\$&'))).join('');
      return new RegExp(`^${source}\n?$`, 'is').test(line);
    };
    for (const { regex, line, match, place } of matches(1500)) {
      if (!match) continue;
      const fold = (text) => (regex.ignoreCase ? text.toLowerCase() : text);
      const hasLiteral = regex.literals?.some((literal) => fold(line).includes(fold(literal))) ?? true;
      const hasBytes = groupsOf(match).every((text = '', i) =>
        [...text].every((c) => regex.groupBytes(i + 1).has(c.charCodeAt(0))),
      );
      const hasShape = shapesOf(regex).some((shape) => fits(line, shape));
      expect([hasLiteral, hasBytes, hasShape], place).toEqual([true, true, true]);
    }
  });

  test('any bytes give a usable regex or a located error', () => {
    for (const seed of seeds(4000)) {
      const random = createRandom(seed);
      const noise = () => String.fromCharCode(random.between(0, 255));
      const pieces = [...(random.chance(0.5) ? randomSyntax(random) : randomPattern(random, { rare: true }))];
      for (let edits = random.between(0, 3); edits > 0; edits--) {
        pieces.splice(
          random.between(0, pieces.length),
          random.between(0, 2),
          random.chance(0.5) ? noise() : randomSyntax(random),
        );
      }
      const pattern = pieces.join('');
      const regex = attempt(() => compileRegex(pattern, { timeoutSeconds: 0.01 }), RegexSyntaxError);
      if (regex instanceof Error)
        expect(regex.offset >= 0 && regex.offset <= pattern.length, `seed ${seed}`).toBe(true);
      else {
        attempt(() => regex.exec(randomLine(random, 40)), RegexLimitError);
        for (const analyse of [backtrackingRisk, samplesOf, shapesOf]) analyse(regex);
      }
    }
  });
});
