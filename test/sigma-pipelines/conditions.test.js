import { describe, expect, test } from 'vitest';
import { correlation, counting, detection, faultsOf, startSigma } from '../sigma/rule-text.js';
import { rewritten, ruleOf } from './rewriting.js';

const MARK = { type: 'field_name_suffix', suffix: '!' };
const RULE = ruleOf(
  { a: ['x*', 'xy'], b: [7, null], 'cc|fieldref': 'a' },
  { level: 'high', status: 'test', date: '2024-01-02', tags: ['t.1'], author: 'Ann', score: 5 },
);
const BEFORE = [
  { id: 'state', type: 'set_state', key: 'k', val: 2 },
  { id: 'lower', type: 'case', method: 'lower', field_name_conditions: [{ type: 'include_fields', fields: ['a'] }] },
  { type: 'set_custom_attribute', attribute: 'team', value: 'blue' },
];

/** The fields whose items a step with these conditions renames. */
const marked = (conditions) =>
  rewritten(RULE, [...BEFORE, { ...MARK, ...conditions }])
    .match(/\w+(?=!=)/g)
    ?.join(' ') ?? '';
const attribute = (name, op, value) => ({ type: 'rule_attribute', attribute: name, op, value });
const [YES, NO] = [{ type: 'is_sigma_rule' }, { type: 'is_sigma_correlation_rule' }];

describe('a condition', () => {
  test.each([
    [
      { type: 'logsource', product: 'windows' },
      { type: 'logsource', product: 'windows', service: 'dns' },
    ],
    [
      { type: 'contains_field', field: 'b' },
      { type: 'contains_field', field: 'B' },
    ],
    [
      { type: 'contains_detection_item', field: 'b', value: 7 },
      { type: 'contains_detection_item', field: 'b', value: '7' },
    ],
    [
      { type: 'tag', tag: 't.1' },
      { type: 'tag', tag: 't' },
    ],
    [attribute('level', 'gte', 'medium'), attribute('level', 'gt', 'high')],
    [attribute('status', 'lt', 'stable'), attribute('status', 'ne', 'test')],
    [attribute('date', 'gt', '2023-12-31'), attribute('date', 'lt', '2024/1/2')],
    [attribute('score', 'lte', 10), attribute('score', 'eq', 4)],
    [attribute('tags', 'in', 't.1'), attribute('tags', 'not_in', 't.1')],
    [attribute('team', 'eq', 'blue'), attribute('absent', 'ne', 'x')],
    [
      { type: 'processing_item_applied', processing_item_id: 'state' },
      { type: 'processing_item_applied', processing_item_id: 'x' },
    ],
    [
      { type: 'processing_state', key: 'k', op: 'gt', val: 1 },
      { type: 'processing_state', key: 'other', op: 'ne', val: 1 },
    ],
    [YES, NO],
  ])('on the rule: %j holds, and %j does not', (holds, fails) => {
    expect([marked({ rule_conditions: [holds] }), marked({ rule_conditions: [fails] })]).toEqual(['a b cc', '']);
  });

  test.each([
    [{ type: 'match_string', cond: 'all', pattern: 'x' }, 'a'],
    [{ type: 'match_string', cond: 'any', pattern: 'y' }, ''],
    [{ type: 'match_string', cond: 'all', pattern: 'x', negate: true }, 'b cc'],
    [{ type: 'match_value', cond: 'any', value: 'x*' }, 'a'],
    [{ type: 'contains_wildcard', cond: 'any' }, 'a'],
    [{ type: 'contains_wildcard', cond: 'all' }, ''],
    [{ type: 'is_null', cond: 'any' }, 'b'],
    [{ type: 'processing_item_applied', processing_item_id: 'lower' }, 'a'],
    [{ type: 'processing_state', key: 'k', val: 2 }, 'a b cc'],
  ])('on items: %j picks "%s"', (condition, fields) => {
    expect(marked({ detection_item_conditions: [condition] })).toBe(fields);
  });

  test.each([
    [{ type: 'include_fields', fields: ['b', 'c'] }, 'b'],
    [{ type: 'include_fields', fields: ['c'], mode: 're' }, 'cc'],
    [{ type: 'exclude_fields', fields: ['a|b'], mode: 're' }, 'cc'],
    [{ type: 'processing_item_applied', processing_item_id: 'lower' }, 'a'],
  ])('on names: %j picks "%s"', (condition, fields) => {
    expect(marked({ field_name_conditions: [condition] })).toBe(fields);
  });

  test.each([
    [{ rule_conditions: [YES, NO] }, false],
    [{ rule_conditions: [YES, NO], rule_cond_op: 'or' }, true],
    [{ rule_conditions: [YES, NO], rule_cond_not: 'yes' }, true],
    [{ rule_conditions: [], rule_cond_not: true }, true],
    [{ rule_conditions: { y: YES, n: NO }, rule_cond_expr: 'y or n and not y' }, true],
    [{ rule_conditions: { y: YES, n: NO }, rule_cond_expr: '(y or n) and not y' }, false],
    [{ rule_conditions: [YES], field_name_conditions: [{ type: 'include_fields', fields: ['z'] }] }, false],
  ])('joined as in %j gives %s', (conditions, holds) => {
    expect(marked(conditions)).toBe(holds ? 'a b cc' : '');
  });

  test('sees the log source that an earlier step has set, within a nest too', () => {
    const on = (logsource) => ({ rule_conditions: [{ type: 'logsource', ...logsource }] });
    const items = [
      { ...MARK, ...on({ category: 'dns' }) },
      { type: 'field_name_prefix', prefix: 'p.' },
    ];
    const steps = [
      { type: 'change_logsource', service: 's' },
      { type: 'nest', items, ...on({ service: 's' }) },
    ];
    expect(rewritten(ruleOf({ a: 1 }), steps)).toBe('p.a=1');
  });
});

describe('a correlation', () => {
  const on = (product, mapping) => ({
    type: 'field_name_mapping',
    mapping,
    rule_conditions: [{ type: 'logsource', product }],
  });
  const pipeline = {
    transformations: [
      on('one', { user: 'u1', port: 'p1' }),
      on('two', { user: ['u2', 'u3'], owner: 'o2', port: 'p2' }),
    ],
  };
  const rules = ['one', 'two'].map((name) => detection(name, undefined, { logsource: { product: name } }));

  test('groups the events of each rule by the name that the field has there', () => {
    const { at } = startSigma([...rules, counting('n', ['one', 'two'], 3)], { pipeline });
    expect(at(0, { kind: 'one', u1: 'bob' }, { kind: 'two', u2: 'bob' }, { kind: 'two', u1: 'bob' })).toEqual([]);
    expect(at(1, { kind: 'two', u3: 'bob' })).toHaveLength(1);
  });

  test("has its aliases' targets and its counted field renamed", () => {
    const own = {
      type: 'value_count',
      rules: ['one', 'two'],
      'group-by': ['who'],
      aliases: { who: { one: 'user', two: 'owner' } },
      condition: { field: 'port', gte: 2 },
    };
    const { at } = startSigma([...rules, correlation('n', own)], { pipeline });
    expect(at(0, { kind: 'one', u1: 'bob', p1: 1 }, { kind: 'two', o2: 'bob', p2: 1 })).toEqual([]);
    expect(at(1, { kind: 'two', o2: 'bob', p2: 2 })).toHaveLength(1);
  });

  test('can be refused by a step', () => {
    const transformations = [{ type: 'rule_failure', message: 'no counting', rule_conditions: [NO] }];
    expect(faultsOf([...rules, counting('n', ['one'])], { pipeline: { transformations } })).toEqual([
      expect.stringContaining("rules.yml:5: 'n': no counting (rule_failure at map.yml:1)"),
    ]);
  });
});
