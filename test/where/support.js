import { toBytes } from '../../src/base/text.js';
import { Fields } from '../../src/events/fields.js';
import { loadRules } from '../../src/processor/language.js';
import { compileTest, compileValue, parseExpr, parseLets } from '../../src/rules/where/index.js';

const { lists } = loadRules([
  { kind: 'list', name: 'trusted', path: 'trusted.txt', text: 'alice\n10.0.0.0/8\n' },
  { kind: 'list', name: 'services', path: 'services.csv', text: 'service,team\npay,money\n' },
]);

export function scopeOf(changes = {}) {
  const groups = { count: 2, names: ['word'] };
  return { lets: new Map(), lists, regexTimeout: 1, maxNesting: 200, groups, aggregates: false, warn() {}, ...changes };
}

export function bindingsOf(record, { groups = {}, opening = [], ...others } = {}) {
  return {
    fields: record && Fields.of(record),
    matched: undefined,
    group: (name) => groups[name],
    opening: (slot) => opening[slot],
    aggregate: () => undefined,
    ...others,
  };
}

export const parseTest = (text, scope) => parseExpr(toBytes(text), scopeOf(scope));
export const parseValue = (text, scope) => parseLets(toBytes(`it = ${text}`), scopeOf(scope)).get('it');
export const holds = (text, record) => compileTest(parseTest(text))(bindingsOf(record));
export const evaluate = (text, record) => compileValue(parseValue(text))(bindingsOf(record));
