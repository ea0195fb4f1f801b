import { expect, test } from 'vitest';
import { ByteSet, compileClosing, compileRegex, quoteRegex, RegexSyntaxError } from '../../src/rules/regex/index.js';
import { createRandom, SCALE, seeds } from '../support/random.js';
import { groupsOf } from './perl-matches.js';
import { randomLine, randomPattern, randomSyntax } from './random-patterns.js';

const NOT_SPACE = compileRegex('(\\S)').groupBytes(1);

function closingOf(source, { kind = 'regex', bytes = NOT_SPACE } = {}) {
  const parts = source.split(/\$([1-3])/).map((part, i) => (i % 2 ? { hole: Number(part) } : part));
  return compileClosing(parts, { kind, bytesOf: () => bytes });
}

const valuesOf = (...values) => [undefined, ...values];

/** The pattern as SEC makes it for one operation, or undefined if it is not valid. */
function pasted(source, values) {
  try {
    return compileRegex(source.replace(/\$([1-3])/g, (_, hole) => quoteRegex(values[hole] ?? '')));
  } catch (error) {
    if (error instanceof RegexSyntaxError) return undefined;
    throw error;
  }
}

/** Compares one line with the pasted pattern. Gives whether it matched and the index had candidates to check. */
function expectAsPasted({ closing, regex, values, line }, origin) {
  const place = `${origin} with ${JSON.stringify(values)} on ${JSON.stringify(line)}`;
  const match = closing.exec(values, line);
  expect(groupsOf(match), place).toEqual(groupsOf(regex.exec(line)));
  const keys = match && closing.index?.candidates(line)?.map((tuple) => closing.index.keyOf(tuple));
  if (!keys) return false;
  expect(keys, place).toContain(closing.index.keyOf(values));
  expect(new Set(keys).size, place).toBe(keys.length);
  return true;
}

test.each([
  ['job $1 finished with status (\\d+)', 'queue: job 17 finished with status 0', ['17']],
  ['\\s$1 \\d+: x $2,', 'at noon web1 12: x disk, and more', ['web1', 'disk']],
  ['^$1$', 'alone', ['alone']],
  ['job $1 done|(?:killed|lost) job ($1)$', 'killed job 7', ['7']],
  ['sshd\\[($1)\\]: (?:closed|ended)', 'host sshd[42]: closed', ['42']],
  ['(?i)user $1 left', 'User ANN left', ['ann']],
  ['^\\S+ .* from $1 .*port $2$', 'a b from here via port 22', ['here', '22']],
])('%s reads one tuple from a line', (source, line, values) => {
  const closing = closingOf(source);
  expect(closing.index.delimited).toBe(true);
  expect(closing.index.candidates(line)).toEqual([valuesOf(...values)]);
  expect(closing.index.candidates('some other line')).toEqual([]);
  expect(closing.exec(valuesOf(...values), line)).not.toBeNull();
});

test.each([
  ['$1 up', 'regex', 'link eth0 up', ['eth0', 'th0', 'h0', '0', '']],
  ['session $1', 'regex', 'session 12 ended', ['', '1', '12']],
  ['a.b $1', 'substring', 'a.b xy a+b z', ['', 'x', 'xy']],
])('the open end of %s gives every value that would match', (source, kind, line, values) => {
  const { index } = closingOf(source, { kind });
  expect(index.delimited).toBe(false);
  expect(index.candidates(line).map(([, value]) => value)).toEqual(values);
});

test('too many candidates are reported as unknown', () => {
  const line = Array.from({ length: 500 }, (_, i) => i).join('');
  expect(closingOf('$1').index.candidates(line)).toBeUndefined();
});

test('a hole that a match can avoid is not in the key', () => {
  expect(closingOf('a $1 (?:b $2|c)').index.holes).toEqual([1]);
  expect(closingOf('a $1|b').index).toBeUndefined();
});

test('different tuples have different keys', () => {
  const { index } = closingOf('a $1 b $2 c');
  const tuples = [
    ['1', '12'],
    ['11', '2'],
    ['1:1', ''],
    ['', '1:1'],
  ];
  expect(new Set(tuples.map((tuple) => index.keyOf(valuesOf(...tuple)))).size).toBe(4);
});

test.each([
  ['^$1+$', 'ab', 'abbb', 'abab'],
  ['^x$1?$', '', '', 'xx'],
  ['^[$1]+$', 'a-c', 'c-a', 'b'],
  ['^x{$1}$', '2', 'xx', 'x{2}'],
  ['^\\x4$1$', '1', 'A', '\x041'],
  ['(?<=$1)!', 'ab', 'ab!', 'b!'],
  ['^$1$', 'a.+(', 'a.+(', 'ab('],
  ['(?x)^ $1 $', 'a #b', 'a #b', 'a'],
])('%s means what it does with the quoted value %j pasted in', (source, value, matching, other) => {
  const closing = closingOf(source, { bytes: ByteSet.all });
  expect([matching, other].map((line) => closing.exec(valuesOf(value), line) !== null)).toEqual([true, false]);
});

test('a value that makes the pattern invalid is reported, and matches nothing', () => {
  const closing = closingOf('x{$1}');
  expect(closing.faultOf(valuesOf('99999'))).toBeInstanceOf(RegexSyntaxError);
  expect(closing.exec(valuesOf('99999'), 'x{99999}')).toBeNull();
  expect(closing.faultOf(valuesOf('2'))).toBeUndefined();
  expect(() => closingOf('a $1 (b')).toThrow(expect.objectContaining({ offset: 5 }));
});

test('patterns that are compiled for each value stay right when the cache overflows', () => {
  const closing = closingOf('^$1+$');
  const matching = Array.from({ length: 6000 }, (_, i) => closing.exec(valuesOf(`${i % 3000}x`), `${i % 3000}xx`));
  expect(matching.filter(Boolean)).toHaveLength(6000);
});

test('random closing patterns match as pasted ones do, and the index misses no match', {
  timeout: 120_000 * SCALE,
}, () => {
  let indexed = 0;
  for (const seed of seeds(2500)) {
    const random = createRandom(seed);
    const leaf = () => `$${random.between(1, 2)}`;
    const jumbled = () => randomSyntax(random) + leaf() + randomSyntax(random);
    const source = random.chance(0.2) ? jumbled() : randomPattern(random, { leaf }) + random.pick(['', leaf()]);
    const bytes = random.pick([ByteSet.all, ByteSet.of('ab1')]);
    const value = () => [...randomLine(random, 2)].filter((c) => bytes.has(c.charCodeAt(0))).join('');
    let closing;
    try {
      closing = closingOf(source, { bytes });
    } catch (error) {
      if (error instanceof RegexSyntaxError) continue;
      throw error;
    }
    for (let round = 0; round < 3; round++) {
      const values = valuesOf(value(), value());
      const regex = pasted(source, values);
      expect(closing.faultOf(values) === undefined, `seed ${seed}: ${source}`).toBe(regex !== undefined);
      if (!regex || /\(\?[-+]?\d|\(\?&/.test(source)) continue;
      for (let tries = 0; tries < 5; tries++) {
        const line = random.several(1, 4, () => random.pick([values[1], values[2], randomLine(random, 2)])).join('');
        if (expectAsPasted({ closing, regex, values, line }, `seed ${seed}: ${source}`)) indexed++;
      }
    }
  }
  expect(indexed).toBeGreaterThan(500);
});

test('a pattern that leads with text and holes matches as a pasted one does, however often that text occurs', () => {
  let matched = 0;
  for (const seed of seeds(800)) {
    const random = createRandom(seed);
    const source = random.pick(['x$1-', 'ax$1-$2x', 'a$1-$1-']) + randomPattern(random);
    const bytes = ByteSet.of('ab1');
    const values = valuesOf(random.pick(['', 'a', 'ab']), random.pick(['1', 'b']));
    const regex = pasted(source, values);
    if (!regex || /\(\?[-+]?\d|\(\?&/.test(source)) continue;
    const closing = closingOf(source, { bytes });
    const lead = () =>
      `${random.pick(['ax', 'a'])}${random.pick([values[1], 'b'])}-${random.pick([`${values[2]}x`, `${values[1]}-`, ''])}`;
    for (let tries = 0; tries < 20; tries++) {
      const line = random.several(1, 2, () => lead() + randomLine(random, 2)).join('');
      if (expectAsPasted({ closing, regex, values, line }, `seed ${seed}: ${source}`)) matched++;
    }
  }
  expect(matched).toBeGreaterThan(300);
});
