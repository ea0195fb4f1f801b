import { fromBytes } from '../../../base/text.js';
import type { Counters } from '../../../processor/counters.js';
import type { Rule } from '../../../rules/model.js';

/** Rules by CPU time, then by how often they were tried. */
export function ruleCostTable(rules: readonly Rule[], counters: Counters, most = Infinity): string[] {
  const costs = rules.map((rule) => ({ rule, ...counters.rule(rule.id) }));
  costs.sort((a, b) => b.cpuSeconds - a.cpuSeconds || b.evaluations - a.evaluations);
  const total = costs.reduce((sum, cost) => sum + cost.cpuSeconds, 0) || 1;
  const row = (numbers: readonly (string | number)[], name: string) =>
    `${numbers.map((cell) => String(cell).padStart(10)).join(' ')}  ${name}`;
  const rows = costs.slice(0, most).map(({ rule, cpuSeconds, evaluations, matches, actions, errors }) => {
    const share = `${Math.round((100 * cpuSeconds) / total)}%`;
    const name = `${rule.file}:${rule.line} ${fromBytes(rule.descText)}`;
    return row([cpuSeconds.toFixed(3), share, evaluations, matches, actions, errors], name);
  });
  if (costs.length > most) rows.push(`and ${costs.length - most} more rules, which the dump lists`);
  return [row(['CPU s', 'share', 'tried', 'matched', 'actions', 'errors'], 'rule'), ...rows];
}
