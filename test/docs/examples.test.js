// The marks that a fenced block may have after its language:
//   file=NAME   it is written to the page's scratch folder, which also has examples/ and the package
//   fragment    a `sec` block that is not meant to load
//   run         a `console` block whose commands are run there, and must print what it shows
//   fails       with `run`: a command of the block exits with another status than 0
//   kafka       a `console` block that kafka-tutorial.test.js runs
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, symlinkSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { toBytes } from '../../dist/base/text.js';
import { createPerl } from '../../dist/perl/host.js';
import { loadRules } from '../../dist/processor/language.js';
import { formatDiagnostic } from '../../dist/rules/diagnostic.js';
import { loadPlugins } from '../../dist/runtime/plugins/index.js';
import { lacks } from '../support/needs.js';
import { makeFolder, SECANT, writeFiles } from '../support/secant.js';
import { commandsOf, fits, PAGES } from './pages.js';

const isRun = ({ language, marks }) => language === 'console' && marks.includes('run');
const isRules = ({ language, marks }) => language === 'sec' && !marks.includes('fragment');
const having = (kind) => PAGES.filter(({ blocks }) => blocks.some(kind)).map((page) => [page.path, page]);
const noPerl = lacks("the docs' examples", 'perl', 'bash');

function scratchFolder() {
  const folder = makeFolder({ 'package.json': '{ "type": "module" }' });
  cpSync('examples', join(folder, 'examples'), { recursive: true });
  mkdirSync(join(folder, 'node_modules/.bin'), { recursive: true });
  symlinkSync(resolve('.'), join(folder, 'node_modules/secant-correlator'));
  symlinkSync(SECANT, join(folder, 'node_modules/.bin/secant'));
  return folder;
}

test('no block has a mark that would be passed over', () => {
  const blocks = PAGES.flatMap((page) => page.blocks);
  const allowed = { sec: /^(?:file=.+|fragment)$/, console: /^(?:run|fails|kafka)$/ };
  const odd = blocks.filter(({ language, marks }) =>
    marks.some((mark) => !(allowed[language] ?? /^file=./).test(mark)),
  );
  expect(odd.map(({ place }) => place)).toEqual([]);
});

test('an ellipsis stands for lines or for text, and all else must be equal', () => {
  expect([fits('a\n...\nd (...)', 'a\nb\nc\nd (7)\n'), fits('a\n...\n', 'a\n'), fits('', '')]).toEqual([
    true,
    true,
    true,
  ]);
  expect([fits('a ...', 'a b\nc\n'), fits('a.c', 'abc'), fits('', 'a\n')]).toEqual([false, false, false]);
});

test.skipIf(noPerl).each(having(isRules))('the rules in %s load', async (_, { blocks }) => {
  // A page's rules may use the plugins that the page itself shows.
  const modules = blocks.filter(({ file, text }) => /\.[jt]s$/.test(file ?? '') && /^export default/m.test(text));
  const folder = makeFolder({ 'package.json': '{ "type": "module" }' });
  for (const { file, text } of modules) writeFiles(folder, { [file]: text });
  const plugins = (await loadPlugins(modules.map(({ file }) => join(folder, file)))).language;
  const perl = createPerl({ log: () => {} });
  try {
    for (const { place, text } of blocks.filter(isRules)) {
      const { rules, diagnostics } = loadRules([{ path: place, text: toBytes(text) }], { perl, plugins });
      expect.soft(diagnostics.filter(({ severity }) => severity === 'error').map(formatDiagnostic)).toEqual([]);
      expect.soft(rules.length, place).toBeGreaterThan(0);
    }
  } finally {
    perl.close();
  }
});

test.skipIf(noPerl).each(having(isRun))('the commands in %s print what it shows', (_, { blocks }) => {
  const cwd = scratchFolder();
  const env = { ...process.env, PATH: join(cwd, 'node_modules/.bin') + delimiter + process.env.PATH };
  for (const block of blocks) {
    if (block.file) writeFiles(cwd, { [block.file]: block.text });
    if (!isRun(block)) continue;
    const statuses = commandsOf(block).map(({ command, output }) => {
      const script = `exec 2>&1; set -o pipefail\n${command.replace(/^npx secant/, 'secant')}`;
      const { status, stdout } = spawnSync('bash', ['-c', script], { cwd, env, encoding: 'utf8', timeout: 60_000 });
      if (!fits(output, stdout)) expect.soft(stdout, `${block.place}: ${command}`).toBe(output);
      return status;
    });
    expect.soft(statuses, block.place).not.toEqual([]);
    const failed = statuses.some((status) => status !== 0);
    expect.soft(failed, `${block.place}: statuses ${statuses}`).toBe(block.marks.includes('fails'));
  }
});
