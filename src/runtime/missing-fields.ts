import { json } from '../rules/json-pattern.js';
import { type Condition, conditionsOf, type RuleSet } from '../rules/model.js';
import { needsFields } from '../rules/where/index.js';

const CURE = 'give --format=json, logfmt, syslog, docker or cri, or give the rule ptype=JSON and pattern=*';

function cannotHold({ where, pattern, sees }: Condition): boolean {
  // The loader refuses a Sigma rule that would stay silent.
  if (sees) return false;
  return where !== undefined && (pattern.type !== json || pattern.negated) && needsFields(where);
}

/** A warning if rules need fields that the format does not give. They would stay silent for ever. */
export function missingFieldsWarning({ rules }: RuleSet, format: string): string | undefined {
  const [first, ...others] = format === 'text' ? rules.filter((rule) => conditionsOf(rule).some(cannotHold)) : [];
  if (!first) return undefined;
  const more = others.length > 0 ? `, nor can that of ${others.length} more` : '';
  const what = `lines have no fields under --format=text, so this rule's where cannot be true${more}`;
  return `${first.file}:${first.line}: ${what}; ${CURE}`;
}
