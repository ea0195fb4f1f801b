import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { allCases, argumentsOf } from '../support/cases.js';
import { runSecant, writeFiles } from '../support/secant.js';

const sorted = (text) => text.split('\n').sort();

describe('secant run --partitions=7 prints the lines that SEC printed', () => {
  test.concurrent.for(allCases().map((entry) => [entry.name, entry]))('%s', async ([, entry], context) => {
    const cwd = mkdtempSync(join(tmpdir(), 'secant-case-'));
    context.onTestFinished(() => rmSync(cwd, { recursive: true, force: true }));
    const files = Object.entries(entry.files).map(([name, text]) => [name, Buffer.from(text, 'latin1')]);
    writeFiles(cwd, Object.fromEntries(files));
    const options = { cwd, input: Buffer.from(entry.input, 'latin1'), encoding: 'latin1' };
    const { status, stdout, stderr } = await runSecant([...argumentsOf(entry), '--partitions=7'], options);
    context.expect(sorted(stdout), stderr).toEqual(sorted(entry.expected));
    context.expect(status, stderr).toBe(0);
  });
});
