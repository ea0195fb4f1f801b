import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { formatDiagnostic } from '../../src/rules/diagnostic.js';
import { loadSigma } from '../sigma/rule-text.js';
import { createRandom, seeds } from '../support/random.js';
import { randomPipeline, randomRule } from './random-pipelines.js';
import { documentsOf, pipelineOf, ruleOf, show } from './rewriting.js';

const faultsOf = (text) => pipelineOf(text).diagnostics.map(formatDiagnostic);
const step = (...lines) => `transformations:\n  - ${lines.join('\n    ')}\n`;
const expression = (text) =>
  step('type: case', 'rule_conditions: { a: { type: is_sigma_rule } }', `rule_cond_expr: ${text}`);

describe('a pipeline is refused', () => {
  test.each([
    ['', '1: the pipeline is empty'],
    ['name: a\n---\nname: b', '3: a pipeline is one document'],
    [
      'name: a\ntransformation: []',
      "2: a pipeline has no key 'transformation'\n  help: did you mean 'transformations'?",
    ],
    ['priority: high', '1: priority must be a number'],
    ['vars: { unknown_logsources: drop }', '1: unknown_logsources has an unknown value'],
    ['name: a\npostprocessing: [{ type: embed }]', '2: postprocessing is not supported'],
    ['finalizers: [{ type: concat }]', '1: finalizers is not supported'],
    ['allowed_backends: [splunk]', '1: allowed_backends is not supported'],
    ['transformations: { type: case }', '1: transformations must be a list'],
    [step('id: a', 'type: file_placeholders'), '3: file_placeholders is not supported, since it reads a file'],
    [step('type: http_placeholders'), '2: http_placeholders is not supported, since it asks a server'],
    [step('type: command_placeholders'), '2: command_placeholders is not supported, since it runs a command'],
    [step('type: query_expression_placeholders'), '2: query_expression_placeholders is not supported'],
    [
      step('type: field_name_maping'),
      "2: a step has no type 'field_name_maping'\n  help: did you mean 'field_name_mapping'?",
    ],
    [step('type: constructor'), "2: a step has no type 'constructor'"],
    [step('type: field_name_prefix'), "2: field_name_prefix needs 'prefix'"],
    [step('type: case', 'rule_condition: []'), "3: case has no key 'rule_condition'"],
    [
      step('type: case', 'rule_conditions:', '  - type: include_fields'),
      '4: a condition of rule_conditions has no type',
    ],
    [step('type: case', 'rule_conditions: [{ type: logsource, prodct: a }]'), "3: logsource has no key 'prodct'"],
    [step('type: nest', 'items:', '  - type: odd'), "4: a step has no type 'odd'"],
    [step('type: add_condition', 'conditions:', '  a|odd: 1'), '4: '],
    [step('type: replace_string', 'regex: "("', 'replacement: a'), '3: regex is not a regular expression'],
    [
      step('type: replace_string', 'regex: a', "replacement: '\\1'"),
      "4: replacement has '\\1', and regex has no such group",
    ],
    [
      step('type: replace_string', 'regex: a', "replacement: 'C:\\Windows'"),
      "4: replacement has the unknown escape '\\W'",
    ],
    [
      step('type: rule_failure', 'message: a', 'field_name_conditions: [{ type: include_fields, fields: a }]'),
      '2: rule_failure works on whole rules',
    ],
    [expression('a and b'), "4: rule_cond_expr names 'b', which is no condition"],
    [expression('(a'), '4: rule_cond_expr has a ( that is not closed'],
    [expression('a a'), "4: rule_cond_expr has 'a' where 'and' or 'or' should be"],
    [expression(`${'not '.repeat(9000)}a`), '4: rule_cond_expr is nested more than 64 deep'],
    [`transformations: [${'{ type: case },'.repeat(2001)}]`, '1: the pipeline has more than 2000 steps'],
    [`vars: ${'['.repeat(100)}${']'.repeat(100)}`, '1: the YAML is nested more than 64 deep'],
  ])('with its line and cause (%#)', (text, fault) => {
    expect(faultsOf(text)).toEqual([expect.stringContaining(`p1.yml:${fault}`)]);
  });

  test('with each faulty step, and then no rule runs', () => {
    const pipeline = pipelineOf([], 'transformations:\n  - type: a\n  - type: case\n  - type: b\n');
    expect(pipeline.diagnostics.map(({ file, line }) => `${file}:${line}`)).toEqual(['p2.yml:2', 'p2.yml:4']);
    expect(pipeline.rewrite(documentsOf(ruleOf({ a: 1 })))).toMatchObject({
      rules: [],
      refused: [{ title: 'A rule' }],
    });
  });
});

describe('a log source that no step turns into a test', () => {
  const route = (logsource) => ({
    type: 'add_condition',
    conditions: { source: 'x' },
    rule_conditions: [{ type: 'logsource', ...logsource }],
  });
  const sources = [{ service: 'known' }, { service: 'odd' }, { service: 'odd' }, {}];
  const rules = documentsOf(...sources.map((more) => ruleOf({ a: 1 }, { logsource: { product: 'p', ...more } })));
  const transformations = [route({ product: 'p' }), route({ service: 'known' })];
  const outcome = (...pipelines) => {
    const result = pipelineOf(...pipelines).rewrite(rules);
    return [result.rules.length, ...result.diagnostics.map((each) => formatDiagnostic(each).split('\n')[0])];
  };
  const WARNING = 'r2.yml:1: warning: no pipeline knows the log source product=p service=odd, so its 2 rules are';

  test('is warned of once', () => {
    expect(outcome({ transformations })).toEqual([4, `${WARNING} tried on every event`]);
  });

  test('is left out if a pipeline says so, unless a later one says otherwise', () => {
    const strict = { transformations, vars: { unknown_logsources: 'skip' } };
    expect(outcome(strict)).toEqual([2, `${WARNING} left out`]);
    expect(outcome(strict, { vars: { unknown_logsources: 'run' } })).toEqual([4]);
  });

  test('is no news to a pipeline that only maps fields', () => {
    expect(outcome([{ type: 'field_name_prefix', prefix: 'p.' }])).toEqual([4]);
  });
});

describe('random pipelines', () => {
  test('are sound, leave the rule that they were given as it was, and give a rule that loads or a fault', () => {
    for (const seed of seeds(400)) {
      const random = createRandom(seed);
      const [rule, file] = [randomRule(random), randomPipeline(random)];
      const pipeline = pipelineOf(file);
      expect(pipeline.diagnostics, `seed ${seed}`).toEqual([]);
      const documents = documentsOf(rule);
      const before = show(documents[0].detection);
      const { rules, refused, leftOut } = pipeline.rewrite(documents);
      expect([show(documents[0].detection), rules.length + refused.length + leftOut.length], `seed ${seed}`).toEqual([
        before,
        1,
      ]);
      const loaded = loadSigma([rule], { pipeline: file });
      expect(loaded.rules.length + loaded.diagnostics.length, `seed ${seed}`).toBeGreaterThan(0);
    }
  });

  test('that are damaged give faults on lines of their own, and never throw', () => {
    const DAMAGE = [
      '',
      '[',
      '{}',
      '[]',
      ' null',
      ': ',
      '\n',
      '- ',
      '(',
      '\\',
      '*',
      '&a ',
      'é',
      '"',
      ' 1e999',
      '__proto__',
    ];
    let refused = 0;
    for (const seed of seeds(1500)) {
      const random = createRandom(seed);
      const words = stringify(randomPipeline(random)).split(/(?<=: |\n)|(?=\n)/);
      for (const at of random.several(1, 2, () => random.between(0, words.length - 1))) {
        words[at] = random.chance(0.5) ? random.pick(DAMAGE) : random.pick(words);
      }
      const text = words.join('');
      const pipeline = pipelineOf(text);
      pipeline.rewrite(documentsOf(randomRule(random)));
      const lines = text.split('\n').length;
      expect(
        pipeline.diagnostics.filter(({ line }) => !(line >= 1 && line <= lines + 1)),
        `seed ${seed}`,
      ).toEqual([]);
      if (pipeline.diagnostics.length > 0) refused++;
    }
    expect(refused).toBeGreaterThan(700);
  });
});
