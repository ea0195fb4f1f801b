import type { Field } from '../../rules/blocks.js';
import type { Diagnostic } from '../../rules/diagnostic.js';
import type { RuleSet } from '../../rules/model.js';
import { dialectOf } from '../language.js';
import { makePlan } from './plan.js';

/** What the rules ask for that cannot work on Kafka, or that needs `--allow-exec` there. */
export function streamRefusals(ruleSet: RuleSet, { allowExec }: { allowExec: boolean }): Diagnostic[] {
  const { actionTypes } = dialectOf(ruleSet);
  const multiline =
    ruleSet.lines > 1 && ruleSet.rules.some(({ actions }) => actions.some(({ name }) => name === 'rewrite'));
  const plan = multiline ? makePlan(ruleSet, { partitions: 1 }) : undefined;
  const refusals: Diagnostic[] = [];
  for (const rule of ruleSet.rules) {
    const refuse = ({ keyword, value, line }: Field, code: string, message: string, help: string) =>
      refusals.push({ severity: 'error', code, file: rule.file, line, message, source: `${keyword}=${value}`, help });
    const needsExec = (field: Field, what: string) =>
      allowExec ||
      refuse(field, 'needs-exec', `${what} runs a program inside the stream`, 'allow that with --allow-exec');
    const script = rule.fields.get('script');
    if (script) needsExec(script, 'SingleWithScript');
    for (const { name, field } of rule.actions) {
      const footprint = actionTypes.get(name)?.footprint;
      if (footprint === 'spawns') needsExec(field, name);
      if (footprint === 'process')
        refuse(field, 'not-on-kafka', `${name} has no meaning on Kafka`, 'remove it, or run these rules on files');
      if (footprint === 'rewrites' && plan?.routes.has(rule.id)) {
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
