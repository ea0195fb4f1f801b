import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { PAGE, settingsPage } from '../../scripts/settings-doc.js';

test('docs/settings.md is current (`npm run docs:settings` writes it)', async () => {
  expect(readFileSync(PAGE, 'utf8')).toBe(await settingsPage());
});
