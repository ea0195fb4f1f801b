import { SecantError } from '../../base/errors.js';
import { Level } from '../../base/log.js';
import { printable } from '../../base/printable.js';
import type { SettingGroup } from '../../base/settings.js';
import { createPerl } from '../../perl/host.js';
import { perlSettings } from '../../perl/settings.js';
import { loadRules } from '../../processor/language.js';
import { makePlan, type Plan } from '../../processor/planning/plan.js';
import { streamRefusals } from '../../processor/planning/refusals.js';
import { planSettings } from '../../processor/planning/settings.js';
import { engineSettings } from '../../processor/settings.js';
import { formatDiagnostic } from '../../rules/diagnostic.js';
import type { Rule, RuleSet } from '../../rules/model.js';
import { loadPlugins, pluginSettings } from '../../runtime/plugins/index.js';
import { readRuleSources } from '../../runtime/rule-files.js';
import { sourceSettings } from '../../runtime/settings.js';
import { withOperands } from '../../runtime/sigma-files.js';
import { inputSettings } from '../../source/settings.js';
import { createLog } from '../../telemetry/logger.js';
import { typeOf } from '../../telemetry/view.js';
import type { Command } from '../command.js';

const { bufsize, cleantime, rawSubstitution, maxNesting } = engineSettings;
const settings = {
  json: { type: 'flag', default: false, help: 'print the plan as JSON' },
  ...sourceSettings,
  conf: { ...sourceSettings.conf, help: 'rule files, as an alternative to naming them last' },
  placement: planSettings.placement,
  encoding: { ...inputSettings.encoding, help: 'the code page of rule files that are not Unicode' },
  ...pluginSettings,
  bufsize,
  cleantime,
  rawSubstitution,
  maxNesting,
  ...perlSettings,
} as const satisfies SettingGroup;

function describe({ rules }: RuleSet, plan: Plan): string {
  const entries = plan.rules.map(({ id, placement, key, reason }, index) => {
    const [why, cure] = reason.split('. To free it: ');
    const { sigma, type, file, line } = rules[index] as Rule;
    const kind = sigma ? `${typeOf({ type, sigma })} ${JSON.stringify(printable(sigma.title))}` : type;
    const lines = [`${id}  (${kind}, ${file}:${line})`, `  ${placement}${key === null ? '' : ` by '${key}'`}: ${why}`];
    return [...lines, ...(cure ? [`  to free it: ${cure}`] : [])].join('\n');
  });
  const tally = ['stateless', 'keyed', 'pinned'].map(
    (placement) => `${plan.rules.filter((rule) => rule.placement === placement).length} ${placement}`,
  );
  return [...entries, '', tally.join(', ')].join('\n');
}

export const command: Command<typeof settings> = {
  summary: 'Show where each rule keeps its state on Kafka, and what would free a pinned one.',
  settings,
  operands: 'FILE...',
  async run(given, operands) {
    const named = withOperands(given, operands);
    if (named.conf.length + named.sigma.length === 0)
      throw new SecantError('usage', 'name the rule files: secant explain FILE...');
    const log = createLog({ log: undefined, syslog: undefined, debug: Level.warning, logFormat: 'text' });
    const plugins = (await loadPlugins(given.plugin)).language;
    const perl = createPerl({ log, settings: given });
    try {
      const sources = readRuleSources(named, log);
      const ruleSet = loadRules(sources, { settings: given, perl, plugins });
      const faults = ruleSet.diagnostics.filter(({ severity }) => severity === 'error');
      const refusals = streamRefusals(ruleSet, { allowExec: true }).map((refusal) => ({
        ...refusal,
        severity: 'warning' as const,
      }));
      for (const diagnostic of [...faults, ...refusals]) process.stderr.write(`${formatDiagnostic(diagnostic)}\n`);
      const plan = makePlan(ruleSet, { partitions: 1, single: given.placement === 'single', settings: given });
      process.stdout.write(
        `${given.json ? JSON.stringify({ rules: plan.rules }, null, 2) : describe(ruleSet, plan)}\n`,
      );
      return faults.length > 0 ? 1 : 0;
    } finally {
      perl.close();
    }
  },
};
