// What CONTRIBUTING.md promises about the source, where the linter and the compiler cannot hold it.
import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { RULE_TYPES } from '../../src/processor/rule-types/index.js';
import { ACTIONS } from '../../src/rules/action-traits.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const read = (path) => readFileSync(`${ROOT}/${path}`, 'utf8');
const sources = readdirSync(`${ROOT}/src`, { recursive: true }).filter((path) => path.endsWith('.ts'));

test('private members are written with the keyword, never with #', () => {
  expect(sources.filter((path) => /\bthis\.#\w/.test(read(`src/${path}`)))).toEqual([]);
});

test('every rule type that has a file is in the table', async () => {
  const files = sources.filter((path) => path.startsWith('processor/rule-types/'));
  const modules = await Promise.all(files.map((path) => import(`${ROOT}/src/${path}`)));
  const types = modules.flatMap(Object.entries).filter(([, value]) => value?.kind && value.keywords);
  const missing = types.filter(([, type]) => !Object.values(RULE_TYPES).includes(type)).map(([name]) => name);
  expect(types.length).toBeGreaterThan(10);
  expect(missing, 'add it to RULE_TYPES in src/processor/rule-types/index.ts').toEqual([]);
});

test('the manual names every rule type and action', () => {
  const missing = (names, page) => Object.keys(names).filter((name) => !new RegExp(`\\b${name}\\b`).test(read(page)));
  expect(missing(RULE_TYPES, 'docs/rules.md'), 'describe it in docs/rules.md').toEqual([]);
  expect(missing(ACTIONS, 'docs/actions.md'), 'describe it in docs/actions.md').toEqual([]);
});

test('the processor does no I/O and reads no clock', () => {
  const impure = /from 'node:(?!crypto)|\bDate\.now\(|new Date\(\)|\bperformance\.now\(|\bsetTimeout\(/;
  expect(sources.filter((path) => path.startsWith('processor/') && impure.test(read(`src/${path}`)))).toEqual([]);
});
