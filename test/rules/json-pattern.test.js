import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { toBytes } from '../../src/base/text.js';
import { Fields } from '../../src/events/fields.js';
import { RuleFault } from '../../src/rules/diagnostic.js';
import { json } from '../../src/rules/json-pattern.js';
import { RegexSyntaxError } from '../../src/rules/regex/index.js';
import { load, startEngine } from '../support/engine.js';
import { createRandom, SCALE, SEED, seeds } from '../support/random.js';

const ruleOf = (pattern, desc = 'hit') => ({ ptype: 'JSON', pattern, desc, action: 'write - %s' });
const compile = (pattern) => json.compile(toBytes(pattern), { regexTimeout: 1 });
const diagnosticsOf = (pattern) => load([ruleOf(pattern)]).diagnostics;

test.each([
  ['tags=prod', '{"tags":["edge","prod"]}', true],
  ['tags!=prod', '{"tags":["edge","prod"]}', false],
  ['tags!~prod', '{"tags":["edge"]}', true],
  ['tags~^pr', '{"tags":[["edge"],["prod"]]}', true],
  ['tags!0=prod', '{"tags":["edge","prod"]}', false],
  ['tags!1=prod', '{"tags":["edge","prod"]}', true],
  ['pods!ports!n=80', '{"pods":[{"ports":[]},{"ports":[{"n":1},{"n":80}]}]}', true],
  ['pods!0!ports!n=80', '{"pods":[{"ports":[]},{"ports":[{"n":80}]}]}', false],
  ['tags', '{"tags":[]}', true],
  ['user', '{"user":{"name":"a"}}', true],
  ['user', '{"user":null}', false],
  ['log=boom', '{"log":"boom\\n"}', true],
  ['log~^boom$', '{"log":"boom\\r\\n"}', true],
  ['log~boom\\n', '{"log":"boom\\n"}', true],
  ['log!=boom', '{"log":"boom\\n"}', false],
  ['log=boom', '{"log":"boom\\n\\n"}', false],
  ['id=712345678901234561', '{"id":712345678901234561}', true],
  ['id=712345678901234561', '{"id":712345678901234562}', false],
  ['MESSAGE~failed', '{"MESSAGE":[102,97,105,108,101,100,13]}', true],
  ['log_level=error', '{"log.level":"error"}', true],
])('%s on %s is %s', (pattern, line, matches) => {
  expect(startEngine([ruleOf(pattern)]).at(0, line)).toEqual(matches ? ['hit'] : []);
});

test('a field is found however wide or deep the object is', () => {
  const wide = Array.from({ length: 2500 }, (_, i) => `"k${i}":1,`).join('');
  const deep = `"tags":${'['.repeat(20_000)}1${']'.repeat(20_000)}`;
  const { at } = startEngine([ruleOf('tags!=2 && level=error', '$+{level}')]);
  expect(at(0, `{${wide}${deep},"level":"error"}`)).toEqual(['error']);
});

describe('with a record', () => {
  const envelope = { stream: 'stderr', from: 'record' };
  test.each([
    ['level=error', '{"level":"error","from":"line"}', 'line'],
    ['stream=stderr', '{"level":"error","from":"line"}', 'record'],
    ['stream=stderr', 'plain text', 'record'],
    ['stream=stdout', 'plain text', undefined],
    ['level!=debug', 'plain text', 'record'],
    ['level!=debug', '{"level":"debug"}', undefined],
  ])('%s on %s matches the %s', (pattern, line, from) => {
    expect(compile(pattern).match(line, { fields: Fields.of(envelope) })?.record.from).toBe(from);
  });

  test('the names and the longest text that it tests are declared', () => {
    expect(compile('a!b=xy && c~^timeout && d!=something longer').fields).toEqual({
      names: ['a!b', 'c', 'd'],
      literals: ['timeout'],
    });
  });

  test('a record that matches has one of the declared literals', () => {
    const values = ['true', 'ru', 'x', 'X', 'x\n', '1', '1e+21', '', true, 1, 1e21, ['x', 1]];
    let filtered = 0;
    for (const seed of seeds(2000)) {
      const { pick } = createRandom(seed);
      const matcher = compile(`a${pick(['=', '~', '!=', '~(?i)'])}${pick(['true', 'ru', 'x', '1', 'e', '1e+21'])}`);
      const fields = Fields.of({ a: pick(values) });
      const { literals } = matcher.fields;
      if (!literals || !matcher.match('', { fields })) continue;
      filtered++;
      expect(
        literals.some((literal) => fields.searchText.includes(literal)),
        `seed ${seed}`,
      ).toBe(true);
    }
    expect(filtered).toBeGreaterThan(10);
  });
});

test.each([
  'level==error',
  'level !== error',
  'level=~err',
  'level=error || level=fatal',
  'a~x || b~y',
  'level="error"',
  "a=1 && level != 'error'",
  'level=error or status=500',
  'level=error, status=500',
  'level=error|fatal',
  'status=>500',
  'user!=null',
])('%s loads, with a warning that points to where', (pattern) => {
  expect(diagnosticsOf(pattern)).toMatchObject([
    { severity: 'warning', code: 'json-expression', line: 3, help: expect.stringContaining('where=') },
  ]);
});

test.each(['level=error', 'msg=to be or not', 'level~^(error|fatal)$', 'q=a=b', 'msg=said "no" twice', 'a=x > y'])(
  '%s has no warning',
  (pattern) => expect(diagnosticsOf(pattern)).toEqual([]),
);

test.each([
  ['log.level=error', 'write log_level if the dots are in the key, or log!level if it is nested'],
  ['@timestamp', 'write _timestamp'],
  ['http!user-agent!~curl', 'write http!user_agent'],
  ['"level"=error', 'write level'],
  ['tags[0]=a', 'write tags!0'],
  ['status>=500', 'where='],
  ['(a=1 || b=2)', 'where='],
  ['a=1 &&', 'joined by &&'],
])('%s is refused with its cure', (pattern, help) => {
  expect(diagnosticsOf(pattern)).toMatchObject([{ severity: 'error', help: expect.stringContaining(help) }]);
});

test('any pattern compiles or is refused as a fault', () => {
  const unit = fc.constantFrom(...'ab_!=~&|.@-"\' ([0]é*');
  const holds = (pattern) => {
    try {
      compile(pattern).match('{"a":[{"b":1}]}', {});
    } catch (error) {
      return error instanceof RuleFault || error instanceof RegexSyntaxError;
    }
    return true;
  };
  fc.assert(fc.property(fc.string({ unit }), holds), { seed: SEED, numRuns: 2000 * SCALE });
});
