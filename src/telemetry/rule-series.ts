// Which rules have series. Sigma rules come by the thousand and most never match, so theirs begin when they are needed.

import { RuleCounters } from '../processor/counters.js';
import { loadedRules, operationsByRule, type RuleView, type TelemetryView } from './view.js';

/**
 * `rate()` cannot see what a counter did before its first sample, so a new series is shown as zero at first. It stays
 * so for longer than Prometheus' default interval, so that each of several servers gets the zero.
 */
export const ZERO_SECONDS = 70;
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
  /** When each Sigma rule that has series was first scraped. */
  private began = new Map<string, number>();

  /** The rules of a scrape at `now`, in seconds of any steady clock. */
  scrape(view: TelemetryView, now: number): RuleSeries[] {
    const open = operationsByRule(view);
    const before = this.began;
    // Only loaded rules are kept, so that edits over the years do not pile series up.
    this.began = new Map();
    return loadedRules(view).flatMap((rule) => {
      const counters = view.counters?.rules.get(rule.id) ?? new RuleCounters();
      const series = { rule, counters, operations: open.get(rule.id) ?? 0 };
      if (!rule.sigma) return series;
      const began = before.get(rule.id) ?? (isActive(series) ? now : undefined);
      if (began === undefined) return [];
      this.began.set(rule.id, began);
      if (now - began >= ZERO_SECONDS) return series;
      return { ...series, counters: Object.assign(new RuleCounters(), { lastMatch: counters.lastMatch }) };
    });
  }
}
