// Random rules and pipelines over a few names and values, so that the steps find something to work on.

const FIELDS = ['Image', 'User', 'Hashes', 'p.Image', 'p.User', 'Port'];
const TEXTS = ['cmd.exe', 'C:\\Tmp\\a*b', 'a?c', 'AbCd', 'x\\*y', '80', 'MD5=ab12', 'k:7', 'éa b', ''];
const IDS = ['one', 'two', 'three'];
const LOG_SOURCES = [{ product: 'windows' }, { category: 'dns' }, { product: 'linux', service: 'sshd' }];

export function randomRule({ pick, several, chance }) {
  const text = () => pick(TEXTS);
  const item = () =>
    pick([
      () => [pick(FIELDS), pick([text(), 80, true, null])],
      () => [pick(FIELDS), several(1, 3, text)],
      () => [`${pick(FIELDS)}|${pick(['contains', 'endswith', 'contains|all', 'cased', 'neq'])}`, several(1, 2, text)],
      () => [`${pick(FIELDS)}|${pick(['expand', 'expand|contains'])}`, pick(['%a%', 'x%b%', '%a%-%b%'])],
      () =>
        pick([
          [`${pick(FIELDS)}|fieldref`, pick(FIELDS)],
          [`${pick(FIELDS)}|re`, 'a.c'],
        ]),
    ])();
  const search = () =>
    chance(0.15) ? several(1, 2, () => pick(TEXTS.slice(0, -1))) : Object.fromEntries(several(1, 2, item));
  return {
    title: 'A rule',
    level: pick(['low', 'high']),
    status: pick(['test', 'stable']),
    date: pick(['2021-03-04', '2024-01-02']),
    score: pick([1, 5]),
    tags: several(0, 1, () => 'attack.t1059'),
    fields: [...new Set(several(0, 2, () => pick(FIELDS)))],
    logsource: pick([{ product: 'windows', category: 'dns' }, ...LOG_SOURCES]),
    detection: {
      s1: search(),
      s2: search(),
      condition: pick(['s1 and not s2', '1 of s*', 's1 and s2', 'not s1 or s2']),
    },
  };
}

export function randomPipeline({ pick, several, chance }) {
  const field = () => pick(FIELDS);
  const names = () => (chance(0.7) ? field() : [field(), 'other']);
  const progress = [
    () => ({ type: 'processing_item_applied', processing_item_id: pick(IDS) }),
    () => ({ type: 'processing_state', key: 'k', val: pick([1, 2]), op: pick(['eq', 'ne', 'gt', 'lte']) }),
  ];
  const attribute = (name, values, ops) => () => ({
    type: 'rule_attribute',
    attribute: name,
    value: pick(values),
    op: pick(ops),
  });
  const cond = () => pick(['any', 'all']);
  const CONDITIONS = {
    rule: [
      () => ({ type: 'logsource', ...pick(LOG_SOURCES) }),
      () => ({ type: 'contains_field', field: field() }),
      () => ({ type: 'contains_detection_item', field: field(), value: pick([80, ...TEXTS]) }),
      () =>
        pick([{ type: 'tag', tag: 'attack.t1059' }, { type: 'is_sigma_rule' }, { type: 'is_sigma_correlation_rule' }]),
      attribute('level', ['low', 'medium'], ['eq', 'gte', 'lt']),
      attribute('status', ['test'], ['ne', 'gt']),
      attribute('date', ['2022-01-01'], ['gt', 'lte']),
      attribute(pick(['score', 'absent']), [1, 3], ['eq', 'gt']),
      attribute('tags', ['attack.t1059'], ['in', 'not_in']),
      ...progress,
    ],
    detection_item: [
      () => ({ type: 'match_string', cond: cond(), pattern: pick(['\\*', '.*e$', 'a', '.a']), negate: chance(0.3) }),
      () => ({ type: 'match_value', cond: cond(), value: pick([80, true, ...TEXTS]) }),
      () => ({ type: pick(['contains_wildcard', 'is_null']), cond: cond() }),
      ...progress,
    ],
    field_name: [
      () => ({ type: pick(['include_fields', 'exclude_fields']), fields: several(1, 3, field) }),
      () => ({ type: pick(['include_fields', 'exclude_fields']), mode: 're', fields: [pick(['p\\.', '.*r', 'mage'])] }),
      ...progress,
    ],
  };
  function conditions(kind) {
    if (chance(0.7)) return {};
    const one = () => pick(CONDITIONS[kind])();
    if (chance(0.25)) {
      const expression = pick(['a and not b', 'not (a or b)', 'a or b and not a']);
      return { [`${kind}_conditions`]: { a: one(), b: one() }, [`${kind}_cond_expr`]: expression };
    }
    const list = several(1, 2, one);
    return {
      [`${kind}_conditions`]: list,
      [`${kind}_cond_op`]: pick(['and', 'or']),
      [`${kind}_cond_not`]: chance(0.3),
    };
  }
  const replacement = () =>
    pick([
      ['a', 'Z'],
      ['^\\*', ''],
      ['(\\w)\\.(?P<e>\\w+)', '\\g<e>-\\1'],
      ['\\\\', '/'],
      ['^.', '*'],
      ['[à-ü]|b$', '?'],
      ['x*', '-'],
    ]);
  const ON_ITEMS = [
    () => ({ type: 'field_name_mapping', mapping: { [field()]: names(), [field()]: names() } }),
    () => ({ type: 'field_name_prefix_mapping', mapping: { 'p.': pick(['q.', ['q.', 'r.']]), Us: 'us' } }),
    () =>
      pick([
        { type: 'field_name_prefix', prefix: 'p.' },
        { type: 'field_name_suffix', suffix: '.k' },
      ]),
    () => ({ type: 'drop_detection_item', field_name_conditions: [{ type: 'include_fields', fields: [field()] }] }),
    () => ({
      type: pick(['value_placeholders', 'wildcard_placeholders']),
      ...pick([{}, { include: ['a'] }, { exclude: ['a'] }]),
    }),
    () => {
      const [regex, by] = replacement();
      return {
        type: 'replace_string',
        regex,
        replacement: by,
        skip_special: chance(0.3),
        interpret_special: chance(0.5),
      };
    },
    () => ({ type: 'map_string', mapping: { [pick(TEXTS)]: pick(['new*', ['m', 'n']]), '*cmd.exe': 'shell' } }),
    () => ({
      type: 'set_value',
      ...pick([{ value: 'v*' }, { value: 7, force_type: 'str' }, { value: '7', force_type: 'num' }, { value: null }]),
    }),
    () => ({ type: 'convert_type', target_type: chance(0.8) ? 'str' : 'num' }),
    () => ({ type: 'case', method: pick(['lower', 'upper', 'snake_case']) }),
    () => ({ type: 'hashes_fields', valid_hash_algos: ['MD5'], field_prefix: 'h.', drop_algo_prefix: chance(0.3) }),
    () => ({
      type: 'extract_fields',
      regex: '(?P<l>\\w+)[:.=](?P<r>\\w+)',
      field_prefix: 'e',
      preserve_unmatched: chance(0.5),
    }),
    () => ({
      type: 'detection_item_failure',
      message: 'no',
      field_name_conditions: [{ type: 'include_fields', fields: ['other'] }],
    }),
  ];
  const ON_RULE = [
    () => ({ type: 'add_condition', conditions: { [field()]: pick([1, ['a', 'b*']]) }, negated: chance(0.3) }),
    () => ({
      type: 'add_condition',
      conditions: { source: 'is-$product-$$' },
      template: true,
      rule_conditions: [{ type: 'logsource', product: 'windows' }],
    }),
    () => ({ type: 'change_logsource', ...pick(LOG_SOURCES) }),
    () => ({ type: 'set_state', key: 'k', val: pick([1, 2]) }),
    () => ({ type: 'set_custom_attribute', attribute: 'score', value: 3 }),
    () =>
      pick([
        { type: pick(['add_field', 'remove_field']), field: field() },
        { type: 'set_field', fields: [field()] },
      ]),
    () =>
      chance(0.2)
        ? pick([{ type: 'rule_failure', message: 'no' }, { type: 'strict_field_mapping_failure' }])
        : { type: 'nest', items: several(1, 2, step) },
  ];
  function step() {
    const own = pick([ON_ITEMS, ON_ITEMS, ON_RULE]);
    const made = pick(own)();
    const kinds = own === ON_ITEMS ? Object.keys(CONDITIONS) : ['rule'];
    const more = kinds.filter((kind) => !made[`${kind}_conditions`]).map(conditions);
    return Object.assign({ id: pick(IDS) }, ...more, made);
  }
  return { vars: { a: ['one', 'tw*'], b: 5 }, transformations: several(1, 3, step) };
}
