import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { toBytes } from '../../src/base/text.js';
import { LARGEST_FILE, readYaml } from '../../src/rules/sigma/yaml.js';
import { plainOf } from '../../src/rules/sigma/yaml-node.js';
import { createRandom, seeds } from '../support/random.js';
import { idsOf, loadYaml, matcherFor, problemsOf, ruleWith } from './detection-text.js';

const RULE = ruleWith('f: é');
const inOneFile = (...documents) => documents.join('---\n');

describe('a file is read as an editor saves it', () => {
  test.each([
    ['with a byte order mark', `\ufeff${RULE}`],
    ['with CRLF', RULE.replaceAll('\n', '\r\n')],
    ['with CR', RULE.replaceAll('\n', '\r')],
    ['with no last newline', RULE.trimEnd()],
    ['with blanks at the ends of lines', RULE.replaceAll('\n', ' \t\n\n')],
    ['with markers, comments and empty documents', `%YAML 1.1\n---\n# about\n${RULE}...\n---\n---\n# end\n`],
    ['in UTF-16', Buffer.from(`\ufeff${RULE}`, 'utf16le')],
    ['in big-endian UTF-16', Buffer.from(`\ufeff${RULE}`, 'utf16le').swap16()],
    ['as JSON', JSON.stringify(parse(RULE), undefined, '\t')],
  ])('%s', (_, text) => {
    const ruleSet = loadYaml(text);
    expect(problemsOf(ruleSet)).toEqual([]);
    expect(matcherFor(ruleSet)({ f: 'É' })).toEqual(['rule']);
  });
});

test('anchors, aliases and merges work', () => {
  const match = matcherFor(loadYaml(ruleWith('- &first {a: &both [1, 2], b: 1}\n- <<: *first\n  b: 2\n  c: *both')));
  expect(
    [
      { a: 2, b: 2, c: 1 },
      { b: 2, c: 1 },
    ].map(match),
  ).toEqual([['rule'], []]);
});

const bomb = Array.from({ length: 12 }, (_, n) => `k${n + 1}: &k${n + 1} [${Array(9).fill(`*k${n}`)}]`).join('\n');
const tower = Array.from({ length: 99 }, (_, n) => `k${n + 1}: &k${n + 1} [*k${n}]`).join('\n');

test.each([
  [Buffer.from(RULE, 'latin1'), /^rules.yml:6: this line is not UTF-8; save/],
  [RULE.replace('    f', '\tf'), /^rules.yml:6: this is not YAML.*indent with spaces/],
  [ruleWith(String.raw`f: "C:\Windows"`), /^rules.yml:6: this is not YAML.*single quotes/],
  [ruleWith('\u00a0\u00a0f: 1'), /^rules.yml:6: this line is indented with a no-break space/],
  [ruleWith('f: *.exe'), /^rules.yml:6: '\*.exe' is read as a YAML alias.*quotes/],
  [ruleWith('f: &own [*own]'), /^rules.yml:6: .*no anchor before it/],
  [ruleWith('f: !important'), /^rules.yml:6: '!important' is read as a YAML tag/],
  [ruleWith('f: &calc'), /^rules.yml:6: '&calc' is read as a YAML anchor/],
  [ruleWith('f: a\nf: b'), /^rules.yml:7: the key 'f' is already on line 6/],
  [ruleWith('- a\n- #b'), /^rules.yml:\d: a search, or a member of one, is empty/],
  [ruleWith(`f: ${'['.repeat(9999)}`), /^rules.yml:6: the YAML is nested more than 64 deep/],
  [`k0: &k0 a\n${tower}`, /nested more than 64 deep/],
  [`k0: &k0 a\n${bomb}`, /^rules.yml:\d+: the aliases of this file stand for more than 8 MiB/],
  [Buffer.alloc(LARGEST_FILE + 1, '#'), /^rules.yml:1: the file is larger than 32 MiB/],
  ['- a\n', /^rules.yml:1: a Sigma document must be a map/],
  [RULE.replace('title: rule\n', ''), /^rules.yml:1: the rule has no title/],
  [RULE.replace('detection', 'detections'), /has no detection; write detection for 'detections'/],
  [RULE.replace('  condition: selection\n', ''), /^rules.yml:4: the detection has no condition/],
  [`${RULE}  timeframe: 5m\n`, /^rules.yml:8: Sigma has dropped timeframe/],
  [`${RULE}level: hihg\n`, /^rules.yml:8: there is no level 'hihg'.*high/],
  [`${RULE}filter:\n  f: 1\n`, /^rules.yml:8: the document has both filter and detection/],
])('a faulty file is refused by line and cause, and the next one loads: %#', (text, problem) => {
  const ruleSet = loadYaml({ 'rules.yml': text, 'next.yml': ruleWith('f: 1', 'next') });
  expect(problemsOf(ruleSet)).toEqual([expect.stringMatching(problem)]);
  expect(idsOf(ruleSet)).toEqual(['next']);
});

test('a rule with no log source runs, with a warning', () => {
  const ruleSet = loadYaml(RULE.replace(/logsource.*\n/, ''));
  expect([ruleSet.diagnostics, idsOf(ruleSet)]).toMatchObject([[{ severity: 'warning', line: 1 }], ['rule']]);
});

test('a damaged file loads or is refused, and its tree is what another parser reads', () => {
  const sound = ruleWith('- a|contains|all: &x [\'b*\', 2]\n  c: ~\n- d|re: "e+"\n  g: *x\n- |-\n  word');
  const signs = [...'\n\n  :-[]{},\'"&*!|>#?\\%é', '---\n', ': ', '- ', '<<: '];
  let compared = 0;
  for (const seed of seeds(1500)) {
    const random = createRandom(seed);
    let text = sound;
    for (let edits = random.between(1, 3); edits > 0; edits--) {
      const at = random.between(0, text.length);
      text = text.slice(0, at) + random.pick(signs) + text.slice(at + random.between(0, 2));
    }
    const ruleSet = loadYaml(text);
    expect(ruleSet.rules.length + ruleSet.diagnostics.length, `seed ${seed}`).toBeGreaterThan(0);
    for (const { line } of ruleSet.diagnostics)
      expect(line, `seed ${seed}`).toBeLessThanOrEqual(text.split('\n').length + 1);
    if (ruleSet.diagnostics.length > 0) continue;
    let theirs;
    try {
      theirs = parse(text, { merge: true, logLevel: 'error' });
    } catch {
      continue;
    }
    compared++;
    expect(plainOf(readYaml(toBytes(text))[0]), `seed ${seed}`).toEqual(theirs);
  }
  expect(compared).toBeGreaterThan(50);
});

describe('action', () => {
  const GLOBAL =
    'action: global\ntitle: Shared\nlogsource: {product: test}\ndetection:\n  selection: {g: 1}\n  condition: selection\n';
  const part = (name, items) => `name: ${name}\ndetection:\n  selection: {${items}}\n`;

  test('global is merged into later rules and wins, until reset; repeat changes the rule before', () => {
    const repeat = `action: repeat\n${part('again', 'f: 2')}`;
    const text = inOneFile(GLOBAL, part('first', 'f: 1, g: 9'), repeat, 'action: reset\n', ruleWith('f: 1', 'free'));
    const match = matcherFor(loadYaml({ 'a.yml': text, 'b.yml': GLOBAL, 'c.yml': ruleWith('h: 1', 'apart') }));
    const events = [{ f: 1, g: 1 }, { f: 2, g: 1 }, { f: 1, g: 9 }, { h: 1 }];
    expect(events.map(match)).toEqual([['first', 'free'], ['again'], ['free'], ['apart']]);
  });

  test.each([
    ['is not sound YAML', `${GLOBAL}title: Twice\n`],
    ['has its action misspelt', GLOBAL.replace('global', 'globl')],
  ])('no rule runs without a global document that %s', (_, text) => {
    const ruleSet = loadYaml(inOneFile(text, RULE));
    expect([problemsOf(ruleSet)[1], idsOf(ruleSet)]).toEqual([expect.stringMatching(/may build on the document/), []]);
  });

  test('repeat needs a rule before it', () => {
    expect(problemsOf(loadYaml(`action: repeat\n${RULE}`))).toEqual([
      expect.stringMatching(/:1: there is no rule to repeat/),
    ]);
  });
});

describe('a filter', () => {
  const filter = (rules, { items = 'user: svc', logsource = '{product: test}' } = {}) =>
    `title: Known\nlogsource: ${logsource}\nfilter:\n  rules: ${rules}\n  selection:\n    ${items}\n  condition: not selection\n`;
  const RULES = inOneFile(`${ruleWith('f: 1', 'one')}id: id-1\n`, ruleWith('f: 1', 'two'));
  const load = (text) => loadYaml({ 'filter.yml': text, 'rules.yml': RULES });

  test.each([
    ['[one]', ['two']],
    ['id-1', ['two']],
    ['[one, id-1, two]', []],
    ['any', []],
    ['[]', []],
  ])('for %s adds its condition, with searches of its own', (rules, left) => {
    const match = matcherFor(load(filter(rules)));
    expect([{ f: 1, user: 'svc' }, { f: 1 }].map(match)).toEqual([left, ['id-1', 'two']]);
  });

  test('warns of a rule that it does nothing for', () => {
    const ruleSet = load(filter('[one, three]', { logsource: '{product: test, service: other}' }));
    expect(problemsOf(ruleSet)).toEqual([
      expect.stringMatching(/^filter.yml:4: .*'one', which has another log source/),
      expect.stringMatching(/^filter.yml:4: .*'three', which is no detection rule/),
    ]);
    expect(matcherFor(ruleSet)({ f: 1, user: 'svc' })).toEqual(['id-1', 'two']);
  });

  test.each(['user|contain: svc', "user|re: '('", "user|expand: '%nobody%'", 'user: *svc', 'user: a: b'])(
    'that is faulty takes its rule with it: %s',
    (items) => {
      const ruleSet = load(filter('[one]', { items }));
      expect([problemsOf(ruleSet)[0], idsOf(ruleSet)]).toEqual([expect.stringMatching(/^filter.yml:6: /), ['two']]);
    },
  );
});
