import { SecantError } from '../../base/errors.js';
import type { SettingGroup } from '../../base/settings.js';
import { perlSettings } from '../../perl/settings.js';
import { pluginSettings } from '../../runtime/plugins/index.js';
import { ruleSettings } from '../../runtime/settings.js';
import type { Command } from '../command.js';

const settings = {
  only: { type: 'text', value: 'TEXT', help: 'run only the tests whose names contain this' },
  junit: { type: 'text', value: 'FILE', help: 'also write the results as JUnit XML' },
  list: { ...ruleSettings.list, help: 'a list for all tests, in place of one of that name in a test file' },
  trace: ruleSettings.trace,
  ...pluginSettings,
  ...perlSettings,
} as const satisfies SettingGroup;

export const command: Command<typeof settings> = {
  summary: 'Run unit tests of rules on a simulated clock, performing no action.',
  settings,
  operands: 'FILE_OR_FOLDER...',
  async run(given, operands) {
    if (operands.length === 0) throw new SecantError('usage', 'name the tests: secant test FILE_OR_FOLDER...');
    const { runRuleTests } = await import('../../runtime/rule-tests/index.js');
    const passed = await runRuleTests(operands, {
      settings: given,
      only: given.only,
      junit: given.junit,
      lists: given.list,
      modules: given.plugin,
      write: (text) => process.stdout.write(text),
      trace: given.trace ? (text) => process.stderr.write(text) : undefined,
    });
    return passed ? 0 : 1;
  },
};
