// Which rules have series. Sigma rules come by the thousand and most never match, so theirs begin when they are needed.

import { RuleCounters } from '../processor/counters.js';
import { loadedRules, operationsByRule, type RuleView, type TelemetryView } from './view.js';

/** Up to this many Sigma rules, each has series from the start, so that `increase()` sees its first match. */
export const FEW_SIGMA_RULES = 250;
/** A rule that has cost this much must show among the costly ones, though it never matched. */
const COSTLY_SECONDS = 1;

export interface RuleSeries {
  readonly rule: RuleView;
  readonly counters: RuleCounters;
  readonly operations: number;
}

const isActive = ({ counters, operations }: RuleSeries) =>
  counters.matches + counters.actions + counters.errors + operations > 0 || counters.cpuSeconds >= COSTLY_SECONDS;

export class RuleSeriesSet {
  /** A rule that has had series keeps them. */
  private shown = new Set<string>();

  scrape(view: TelemetryView): RuleSeries[] {
    const open = operationsByRule(view);
    const rules = loadedRules(view);
    const areFew = rules.filter(({ sigma }) => sigma).length <= FEW_SIGMA_RULES;
    const scraped = rules.flatMap((rule) => {
      const counters = view.counters?.rules.get(rule.id) ?? new RuleCounters();
      const series = { rule, counters, operations: open.get(rule.id) ?? 0 };
      return areFew || !rule.sigma || this.shown.has(rule.id) || isActive(series) ? series : [];
    });
    // Only loaded rules are kept, so that edits over the years do not pile series up.
    this.shown = new Set(scraped.map(({ rule }) => rule.id));
    return scraped;
  }
}
