import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { allCases, argumentsOf } from '../support/cases.js';
import { runSecant, writeFiles } from '../support/secant.js';

describe('secant run prints what SEC printed', () => {
  test.concurrent.for(allCases().map((entry) => [entry.name, entry]))(
    '%s',
    async ([, entry], { expect, onTestFinished }) => {
      const cwd = mkdtempSync(join(tmpdir(), 'secant-case-'));
      onTestFinished(() => rmSync(cwd, { recursive: true, force: true }));
      const files = Object.entries(entry.files).map(([name, text]) => [name, Buffer.from(text, 'latin1')]);
      writeFiles(cwd, Object.fromEntries(files));
      const input = Buffer.from(entry.input, 'latin1');
      const { status, stdout, stderr } = await runSecant(argumentsOf(entry), { cwd, input, encoding: 'latin1' });
      expect(stdout, stderr).toBe(entry.expected);
      expect(status, stderr).toBe(0);
    },
  );
});
