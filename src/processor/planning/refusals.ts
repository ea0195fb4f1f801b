import { bytes, toBytes } from '../../base/text.js';
import { hasTrait } from '../../rules/action-traits.js';
import type { RuleField } from '../../rules/blocks.js';
import type { Diagnostic } from '../../rules/diagnostic.js';
import type { RuleSet } from '../../rules/model.js';
import { makePlan } from './plan.js';

/** What the rules ask for that cannot work on Kafka, or that needs `--allow-exec` there. */
export function streamRefusals(ruleSet: RuleSet, { allowExec }: { allowExec: boolean }): Diagnostic[] {
  const multiline =
    ruleSet.lines > 1 &&
    ruleSet.rules.some(({ actions }) => actions.some(({ name }) => hasTrait(name, 'rewrites-event')));
  const plan = multiline ? makePlan(ruleSet, { partitions: 1 }) : undefined;
  const refusals: Diagnostic[] = [];
  for (const rule of ruleSet.rules) {
    const refuse = ({ keyword, value, line }: RuleField, code: string, message: string, help: string) =>
      refusals.push({
        severity: 'error',
        code,
        file: rule.file,
        line,
        message: toBytes(message),
        source: bytes`${keyword}=${value}`,
        help: toBytes(help),
      });
    const needsExec = (field: RuleField, what: string) =>
      allowExec ||
      refuse(field, 'needs-exec', `${what} runs a program inside the stream`, 'allow that with --allow-exec');
    const script = rule.fields.get(rule.traits.programKeyword ?? '');
    if (script) needsExec(script, rule.type);
    for (const { name, field } of rule.actions) {
      if (hasTrait(name, 'spawns')) needsExec(field, name);
      if (hasTrait(name, 'controls-process'))
        refuse(field, 'not-on-kafka', `${name} has no meaning on Kafka`, 'remove it, or run these rules on files');
      if (hasTrait(name, 'rewrites-event') && plan?.routes.has(rule.id)) {
        const message = 'rewrite in a rule that has state cannot reach the multi-line buffers on Kafka';
        refuse(
          field,
          'not-on-kafka',
          message,
          'move the rewrite to a Single rule that uses no context or shared variable',
        );
      }
    }
  }
  return refusals;
}
