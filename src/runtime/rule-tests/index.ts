import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { SecantError } from '../../base/errors.js';
import { printable } from '../../base/printable.js';
import { reasonOf } from '../../base/system-error.js';
import { loadPlugins } from '../plugins/index.js';
import { findTestFiles } from './find.js';
import { errorText, type FileResult, junitOf, summaryText, type TestResult, testText, totalsOf } from './report.js';
import { FaultyRules, runTest, type TestOptions } from './run.js';
import { readSuite } from './suite.js';

export interface RuleTestOptions extends Omit<TestOptions, 'plugins' | 'formats' | 'warn'> {
  /** Plugins for all files, besides those that each names. */
  readonly modules: readonly string[];
  /** As `--list` gives them. They replace those of the same names in the files. */
  readonly lists: readonly string[];
  /** Only the tests whose names contain this. */
  readonly only: string | undefined;
  readonly junit: string | undefined;
  write(text: string): void;
}

async function runFile(path: string, options: RuleTestOptions): Promise<FileResult> {
  const { only = '', write } = options;
  const heading = `${printable(path)}\n`;
  const tests: TestResult[] = [];
  let headed = false;
  const warned = new Set<string>();
  const warn = (message: string) => {
    if (!warned.has(message)) write(`  warning: ${printable(message)}\n`);
    warned.add(message);
  };
  try {
    const suite = readSuite(path, options.lists);
    const { language: plugins, formats } = await loadPlugins([...options.modules, ...suite.plugins]);
    for (const test of suite.tests.filter(({ name }) => name.toLowerCase().includes(only.toLowerCase()))) {
      if (!headed) write(heading);
      headed = true;
      const began = performance.now();
      const failure = await runTest(test, suite.sources, { ...options, plugins, formats, warn });
      const result = { name: test.name, line: test.line, seconds: (performance.now() - began) / 1000, failure };
      tests.push(result);
      write(testText(result));
    }
    return { path, tests };
  } catch (error) {
    if (!(error instanceof SecantError || error instanceof FaultyRules)) throw error;
    write((headed ? '' : heading) + errorText(error.message));
    return { path, tests, error: error.message };
  }
}

function writeJunit(path: string, files: readonly FileResult[]): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, junitOf(files));
  } catch (cause) {
    throw new SecantError('output', `cannot write ${path}: ${reasonOf(cause)}`, { cause });
  }
}

/** Runs the test files that the operands name, and says whether all passed. */
export async function runRuleTests(operands: readonly string[], options: RuleTestOptions): Promise<boolean> {
  // A faulty one is told once, and not for each file.
  await loadPlugins(options.modules);
  const files: FileResult[] = [];
  for (const path of findTestFiles(operands)) files.push(await runFile(path, options));
  const { tests, failures, errors } = totalsOf(files);
  if (tests + errors === 0) throw new SecantError('input', `no test has '${options.only}' in its name`);
  options.write(summaryText(files));
  if (options.junit !== undefined) writeJunit(options.junit, files);
  return failures + errors === 0;
}
