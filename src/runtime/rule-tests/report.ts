import { printable } from '../../base/printable.js';

export interface TestResult {
  readonly name: string;
  readonly line: number;
  readonly seconds: number;
  /** Why it failed. Empty if it passed. */
  readonly failure: readonly string[];
}

export interface FileResult {
  readonly path: string;
  readonly tests: readonly TestResult[];
  /** Why its tests could not run. */
  readonly error?: string;
}

const indent = (lines: readonly string[]) => lines.map((line) => `        ${line}\n`).join('');
const count = (number: number, noun: string) => `${number} ${noun}${number === 1 ? '' : 's'}`;

export function totalsOf(files: readonly FileResult[]): { tests: number; failures: number; errors: number } {
  const tests = files.flatMap((file) => file.tests);
  const failures = tests.filter(({ failure }) => failure.length > 0).length;
  return { tests: tests.length, failures, errors: files.filter(({ error }) => error !== undefined).length };
}

export function testText({ name, failure }: TestResult): string {
  return `  ${failure.length > 0 ? 'FAIL' : 'ok  '}  ${printable(name)}\n${indent(failure)}`;
}

export function errorText(error: string): string {
  return `  FAIL  the tests cannot run\n${indent(error.split('\n'))}`;
}

export function summaryText(files: readonly FileResult[]): string {
  const { tests, failures, errors } = totalsOf(files);
  const parts = [`${count(tests - failures, 'test')} passed`];
  if (failures > 0) parts.push(`${failures} failed`);
  if (errors > 0) parts.push(`${count(errors, 'file')} could not run`);
  return `\n${parts.join(', ')}\n`;
}

/** XML has no way to write most control characters, or half a surrogate pair. */
function xml(text: string): string {
  return printable(text)
    .replace(/[\ud800-\udfff\ufffe\uffff]/gu, '\ufffd')
    .replace(/[<>&"]/g, (char) => `&#${char.charCodeAt(0)};`);
}

function tag(name: string, attributes: Record<string, string | number>, end = ''): string {
  const pairs = Object.entries(attributes).map(([key, value]) => ` ${key}="${xml(String(value))}"`);
  return `<${name}${pairs.join('')}${end}>`;
}

function testCase(path: string, { name, line, seconds, failure }: TestResult, kind: 'failure' | 'error'): string {
  const attributes = { name, classname: path, file: path, line, time: seconds.toFixed(3) };
  if (failure[0] === undefined) return `    ${tag('testcase', attributes, '/')}`;
  const body = `${tag(kind, { message: failure[0] })}${failure.map(xml).join('\n')}</${kind}>`;
  return `    ${tag('testcase', attributes)}\n      ${body}\n    </testcase>`;
}

/** A file that could not run counts as one test with an error, so that a CI system shows it. */
export function junitOf(files: readonly FileResult[]): string {
  const counts = (some: readonly FileResult[]) => {
    const totals = totalsOf(some);
    return { ...totals, tests: totals.tests + totals.errors };
  };
  const suites = files.flatMap((file) => {
    const { path, tests, error } = file;
    const cases = tests.map((test) => testCase(path, test, 'failure'));
    if (error !== undefined)
      cases.push(testCase(path, { name: path, line: 1, seconds: 0, failure: error.split('\n') }, 'error'));
    const time = tests.reduce((sum, { seconds }) => sum + seconds, 0).toFixed(3);
    return [`  ${tag('testsuite', { name: path, ...counts([file]), time })}`, ...cases, '  </testsuite>'];
  });
  const root = tag('testsuites', { name: 'secant test', ...counts(files) });
  return ['<?xml version="1.0" encoding="UTF-8"?>', root, ...suites, '</testsuites>\n'].join('\n');
}
