import { SecantError } from '../../base/errors.js';
import type { SettingGroup, SettingsOf } from '../../base/settings.js';
import { fromBytes, toBytes } from '../../base/text.js';
import { createPerl } from '../../perl/host.js';
import { perlSettings } from '../../perl/settings.js';
import { loadRules } from '../../processor/language.js';
import { streamRefusals } from '../../processor/planner/refusals.js';
import { engineSettings } from '../../processor/settings.js';
import { type Diagnostic, formatDiagnostic } from '../../rules/diagnostic.js';
import { lintRules } from '../../rules/lint/index.js';
import { PerlExit } from '../../rules/perl.js';
import { loadPlugins, type Plugins, pluginSettings } from '../../runtime/plugins/index.js';
import { readRuleSources } from '../../runtime/rule-files.js';
import { outputSettings } from '../../sink/settings.js';
import { inputSettings } from '../../source/settings.js';
import type { Command } from '../command.js';

const settings = {
  conf: { type: 'list', value: 'GLOB', help: 'rule files, as for run; the same as naming them' },
  json: { type: 'flag', default: false, help: 'print one JSON object' },
  failOnWarnings: { type: 'flag', default: false, aliases: ['strict'], help: 'exit with status 1 on a warning too' },
  inputContext: { type: 'list', value: 'NAME', commas: true, help: 'a context that an input or topic sets up' },
  stream: { type: 'flag', default: false, help: 'also report what `secant stream` would refuse' },
  allowExec: { type: 'flag', default: false, help: 'with --stream: accept rules that run programs' },
  ...pluginSettings,
  ...outputSettings,
  encoding: inputSettings.encoding,
  bufsize: engineSettings.bufsize,
  maxNesting: engineSettings.maxNesting,
  ...perlSettings,
} as const satisfies SettingGroup;

async function readOutputNames(path: string, { outputTypes }: Plugins): Promise<string[]> {
  const { readOutputsFile } = await import('../../sink/outputs/config.js');
  return (await readOutputsFile(path, { outputTypes })).outputs.map(({ name }) => name);
}

async function examine(given: SettingsOf<typeof settings>, globs: readonly string[]) {
  if (globs.length === 0) throw new SecantError('usage', 'name the rule files to check: secant check FILE...');
  const log = (_: number, message: string) => void process.stderr.write(`secant: ${message}\n`);
  const sources = readRuleSources(globs, { encoding: given.encoding, log });
  const plugins = await loadPlugins(given.plugin);
  const outputs = given.outputs === undefined ? undefined : await readOutputNames(given.outputs, plugins);
  const perl = createPerl({ log, settings: given });
  try {
    const rules = loadRules(sources, { settings: given, perl, plugins: plugins.language });
    const diagnostics = [
      ...lintRules(rules, sources, { outputs, inputContexts: given.inputContext.map(toBytes) }),
      ...(given.stream ? streamRefusals(rules, given) : []),
    ];
    const errors = diagnostics.filter(({ severity }) => severity === 'error').length;
    return {
      files: sources.length,
      rules: rules.rules.length,
      errors,
      warnings: diagnostics.length - errors,
      diagnostics,
    };
  } catch (error) {
    if (error instanceof PerlExit) throw new SecantError('perl', `${error.message} while the rules were loading`);
    throw error;
  } finally {
    perl.close();
  }
}

function jsonOf({ severity, code, file, line, message, source, help }: Diagnostic) {
  const text = (bytes: string | undefined) => (bytes === undefined ? null : fromBytes(bytes));
  return { severity, code, file, line, message: text(message), source: text(source), help: text(help) };
}

/** A warning shows its code, which `rem=allow:` takes. */
function textOf(diagnostic: Diagnostic): string {
  const { severity, message, code } = diagnostic;
  return formatDiagnostic(severity === 'warning' ? { ...diagnostic, message: `${message} [${code}]` } : diagnostic);
}

function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}

export const command: Command<typeof settings> = {
  summary: 'find errors and likely mistakes in rule files',
  settings,
  operands: 'FILE...',
  async run(given, operands) {
    const report = await examine(given, [...given.conf, ...operands]);
    const { files, rules, errors, warnings, diagnostics } = report;
    if (given.json) process.stdout.write(`${JSON.stringify({ ...report, diagnostics: diagnostics.map(jsonOf) })}\n`);
    else {
      const found = diagnostics.length > 0 ? `${count(errors, 'error')}, ${count(warnings, 'warning')}` : 'no problems';
      const summary = `${count(rules, 'rule')} loaded from ${count(files, 'file')}: ${found}`;
      process.stdout.write(`${[...diagnostics.map(textOf), summary].join('\n\n')}\n`);
    }
    return errors > 0 || (given.failOnWarnings && warnings > 0) ? 1 : 0;
  },
};
