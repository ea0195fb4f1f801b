import { readFileSync, statSync } from 'node:fs';
import { SecantError } from '../../base/errors.js';
import { Level } from '../../base/log.js';
import type { SettingGroup, SettingsOf } from '../../base/settings.js';
import { type Bytes, bytes, fromBytes, toBytes } from '../../base/text.js';
import { createPerl } from '../../perl/host.js';
import { perlSettings } from '../../perl/settings.js';
import { loadRules } from '../../processor/language.js';
import { streamRefusals } from '../../processor/planning/refusals.js';
import { engineSettings } from '../../processor/settings.js';
import { type Diagnostic, formatDiagnostic } from '../../rules/diagnostic.js';
import { lintRules } from '../../rules/lint/index.js';
import { secRefusals } from '../../rules/lint/sec.js';
import { PerlExit } from '../../rules/perl.js';
import { unreadPerl } from '../../rules/unread-perl.js';
import type { DeliverSettings } from '../../runtime/deliver/settings.js';
import { loadPlugins, type Plugins, pluginSettings } from '../../runtime/plugins/index.js';
import { readRuleSources } from '../../runtime/rule-files.js';
import { applicationSettings, sourceSettings } from '../../runtime/settings.js';
import { withOperands } from '../../runtime/sigma-files.js';
import { outputSettings } from '../../sink/settings.js';
import { inputSettings } from '../../source/settings.js';
import type { Command, Environment } from '../command.js';

const settings = {
  ...sourceSettings,
  conf: { ...sourceSettings.conf, help: 'rule files, as for run; the same as naming them' },
  json: { type: 'flag', default: false, help: 'print one JSON object' },
  failOnWarnings: { type: 'flag', default: false, aliases: ['strict'], help: 'exit with status 1 on a warning too' },
  inputContext: { type: 'list', value: 'NAME', commas: true, help: 'a context that an input or topic sets up' },
  stream: { type: 'flag', default: false, help: 'also report what `secant stream` would refuse' },
  sec: { type: 'flag', default: false, help: 'also report what would not load in SEC' },
  allowExec: { ...applicationSettings.allowExec, help: 'with --stream: accept rules that run programs' },
  allowMissingSecrets: { type: 'flag', default: false, help: 'accept outputs whose secrets are not here' },
  ...pluginSettings,
  ...outputSettings,
  encoding: inputSettings.encoding,
  bufsize: engineSettings.bufsize,
  maxNesting: engineSettings.maxNesting,
  ...perlSettings,
} as const satisfies SettingGroup;

/** What to check, and what the command that is to run it would refuse. */
interface Subject extends SettingsOf<typeof settings> {
  readonly deliver?: DeliverSettings;
  /** Codes of warnings that count as errors. */
  readonly fatal?: readonly string[];
  /** Throws what the command would, of the settings that need its plugins to be judged. */
  readonly checkSettings?: (plugins: Plugins) => Promise<void>;
}

const log = (_: number, message: string) => void process.stderr.write(`secant: ${message}\n`);

/** Takes the command line of `secant stream` or `secant deliver`. Kafka's secrets are not read, and no broker is asked. */
async function subjectOf(given: Subject, [name, ...args]: readonly string[], read: Environment['read']) {
  const { checkAppId } = await import('../../runtime/stream/topics.js');
  if (name === 'deliver') {
    const deliver = await read((await import('../../runtime/deliver/settings.js')).deliverSettings, args);
    checkAppId(deliver.appId);
    return { ...given, ...deliver, stream: false, deliver, fatal: ['no-rules', 'unknown-output'] };
  }
  const stream = await read((await import('../../runtime/stream/settings.js')).streamSettings, args);
  const { Inputs } = await import('../../runtime/stream/input/inputs.js');
  const inputContext = new Inputs(checkAppId(stream.appId), stream).contexts.map(fromBytes);
  const checkSettings = async ({ formats }: Plugins) => {
    const { openFormat } = await import('../../source/formats/index.js');
    const { createTimestampReader } = await import('../../source/timestamps/index.js');
    const noSecrets = {
      registryUsername: undefined,
      registryPassword: undefined,
      registryPasswordFile: undefined,
      registryCa: undefined,
    };
    const context = { settings: { ...stream, ...noSecrets }, log };
    createTimestampReader(stream);
    (await openFormat(context, formats)).close?.();
  };
  return { ...given, ...stream, stream: true, inputContext, fatal: ['no-rules'], checkSettings };
}

async function readOutputNames(given: Subject, plugins: Plugins): Promise<Bytes[] | undefined> {
  const { outputs, deliver } = given;
  if (outputs === undefined) return deliver && [];
  const { readOutputsFile } = await import('../../sink/outputs/config.js');
  const { typesWithoutSecrets } = await import('../../sink/outputs/absent-secrets.js');
  const note = (source: string) => log(Level.notice, `${outputs}: ${source} is not here, so it is not checked`);
  const outputTypes = [...plugins.outputTypes, ...(given.allowMissingSecrets ? typesWithoutSecrets(note) : [])];
  const options = deliver ? { outputTypes, allowExec: deliver.allowExec, kafka: deliver } : { outputTypes };
  return (await readOutputsFile(outputs, options)).outputs.map(({ name }) => toBytes(name));
}

/** A pipe has been read already, and cannot be read again. */
const bytesOf = (path: string): Uint8Array => (statSync(path).isFile() ? readFileSync(path) : new Uint8Array());

async function examine(given: Subject) {
  const sources = readRuleSources(given, log);
  const plugins = await loadPlugins(given.plugin);
  await given.checkSettings?.(plugins);
  const outputs = await readOutputNames(given, plugins);
  const perl = createPerl({ log, settings: given });
  try {
    const options = { settings: given, perl: given.deliver ? unreadPerl : perl, plugins: plugins.language };
    const rules = loadRules(sources, options);
    const diagnostics = [
      ...lintRules(rules, sources, { outputs, inputContexts: given.inputContext.map(toBytes) }),
      ...(given.sec ? secRefusals(rules, bytesOf) : []),
      ...(given.stream ? streamRefusals(rules, given) : []),
    ].map((found): Diagnostic => (given.fatal?.includes(found.code) ? { ...found, severity: 'error' } : found));
    const errors = diagnostics.filter(({ severity }) => severity === 'error').length;
    return {
      files: rules.files.length,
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

function jsonOf({ severity, code, file, line, column, message, source, help }: Diagnostic) {
  const text = (value: Bytes | undefined) => (value === undefined ? null : fromBytes(value));
  return {
    severity,
    code,
    file,
    line,
    column: column ?? null,
    message: text(message),
    source: text(source),
    help: text(help),
  };
}

/** A warning shows its code, which `rem=allow:` takes. */
function textOf(diagnostic: Diagnostic): string {
  const { severity, message, code } = diagnostic;
  return formatDiagnostic(
    severity === 'warning' ? { ...diagnostic, message: bytes`${message} [${toBytes(code)}]` } : diagnostic,
  );
}

function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}

export const command: Command<typeof settings> = {
  summary: 'find errors and likely mistakes in rule files',
  settings,
  operands: 'FILE... | -- stream FLAG... | -- deliver FLAG...',
  async run(given, operands, { read }) {
    const isCommandLine = /^(?:stream|deliver)$/.test(operands[0] ?? '') && operands[1]?.startsWith('-');
    const named = withOperands(given, isCommandLine ? [] : operands);
    if (named.conf.length + named.sigma.length === 0 && !isCommandLine)
      throw new SecantError('usage', 'name the rule files to check: secant check FILE...');
    const report = await examine(isCommandLine ? await subjectOf(given, operands, read) : named);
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
