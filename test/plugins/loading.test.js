import { expect, test } from 'vitest';
import { single } from '../rule-tests/suite.js';
import { makeFolder, runSecant } from '../support/secant.js';

const ACTION = "{ name: 'p', stateful: false, actions: [{ name: 'mine', run() {} }] }";
const RULES = single('x', 'mine');

test.each([
  ['gone.js', undefined, 'cannot load the plugin gone.js: there is no such file'],
  ['gone', undefined, 'cannot load the plugin gone: there is no such file or package'],
  ['p.mjs', 'throw new Error("no licence\\nsecond line")', 'cannot load the plugin p.mjs: no licence'],
  ['p.ts', '\nconst a: = 1', /^cannot load the plugin p.ts: .*Unexpected token \(2:10\)$/],
  ['p.mjs', 'export default { a b }', /^cannot load the plugin p.mjs: .* \(node p.mjs shows where\)$/],
  ['p.mjs', 'await new Promise(() => {})', 'cannot load the plugin p.mjs: it awaits something that never happens'],
  ['p.mjs', 'await new Promise(() => setTimeout(() => { throw new Error("boom") }))', /^plugin p.mjs: boom /],
  ['p.mjs', 'export const name = 1', /^plugin p.mjs: its default export must be an object/],
  ['p.mjs', "export default { name: 'p', action: [] }", "plugin p.mjs: unknown key 'action'; did you mean 'actions'?"],
  [
    'p.mjs',
    "export default { name: 'p', outputs: [{ name: 'o' }] }",
    'plugin p.mjs: outputs[0] needs a function named create',
  ],
  ['p.mjs', `export default { ...${ACTION}, stateful: undefined }`, /^plugin p.mjs: set stateful to true or false/],
  [
    'p.mjs',
    `export default ${ACTION.replace('mine', 'Write')}`,
    "plugin p.mjs: there is already an action named 'write'",
  ],
])('a faulty plugin gives one line: %#', async (module, source, message) => {
  const cwd = makeFolder({ 'a.sec': RULES, ...(source && { [module]: source }) });
  const { status, stderr } = await runSecant(['check', 'a.sec', `--plugin=${module}`], { cwd });
  expect([status, stderr.split('\n').length]).toEqual([1, 2]);
  expect(stderr.slice('secant: '.length, -1)).toEqual(
    typeof message === 'string' ? message : expect.stringMatching(message),
  );
});

test.each([
  ['CommonJS', 'p.cjs', { 'p.cjs': `module.exports = ${ACTION}` }],
  [
    'TypeScript of several files under node_modules',
    'pack',
    {
      'node_modules/pack/package.json': '{ "exports": "./main.ts" }',
      'node_modules/pack/main.ts': "import { plugin, type T } from './part.ts'; export default plugin as T;",
      'node_modules/pack/part.ts': `export type T = object; enum E { a } export const plugin: T = ${ACTION};`,
    },
  ],
  [
    'a package that only import can read',
    '@scope/pack',
    {
      'node_modules/@scope/pack/package.json': '{ "type": "module", "exports": { ".": { "import": "./main.js" } } }',
      'node_modules/@scope/pack/main.js': `export default ${ACTION}`,
    },
  ],
])('a plugin may be %s, and may be named twice', async (_, module, files) => {
  const args = ['run', '--testonly', '--conf=a.sec', `--plugin=${module}`, `--plugin=${module}`];
  expect(await runSecant(args, { cwd: makeFolder({ 'a.sec': RULES, ...files }) })).toMatchObject({
    status: 0,
    stderr: '',
  });
});
