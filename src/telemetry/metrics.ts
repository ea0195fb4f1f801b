// Serves the metrics of families.ts through prom-client.

import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import { FAMILIES, type Family, type Labels } from './families.js';
import type { Durations } from './numbers.js';
import { type RuleSeries, RuleSeriesSet } from './rule-series.js';
import type { TelemetryView } from './view.js';

function* seriesOf(name: string, labels: Labels, durations: Durations) {
  let below = 0;
  for (const [index, le] of durations.bounds.entries()) {
    below += durations.counts[index] ?? 0;
    yield { metricName: `${name}_bucket`, labels: { ...labels, le }, value: below };
  }
  yield { metricName: `${name}_bucket`, labels: { ...labels, le: '+Inf' }, value: durations.count };
  yield { metricName: `${name}_sum`, labels, value: durations.sum };
  yield { metricName: `${name}_count`, labels, value: durations.count };
}

function metricOf(
  family: Family,
  view: TelemetryView,
  rules: () => readonly RuleSeries[],
): Counter | Gauge | Histogram {
  const { name, help } = family;
  const options = { name, help, labelNames: family.labels, registers: [] };
  if (family.type === 'histogram') {
    // A Histogram can only be filled one observation at a time, so its two readers are replaced.
    const get = async () => {
      const samples = [...family.read(view, rules())];
      const values = samples.flatMap(([labels, durations]) =>
        durations ? [...seriesOf(name, labels, durations)] : [],
      );
      return { name, help, type: 'histogram', aggregator: 'sum', values };
    };
    return Object.assign(new Histogram(options), { get, getForPromString: get });
  }
  const collect = () => {
    metric.reset();
    // reset() leaves a zero in a metric with no labels, which would pass for a reading.
    metric.remove({});
    for (const [labels, value] of family.read(view, rules())) {
      if (value !== undefined && Number.isFinite(value)) metric.inc(labels, value);
    }
  };
  const metric = family.type === 'counter' ? new Counter({ ...options, collect }) : new Gauge({ ...options, collect });
  return metric;
}

/** Nothing here runs per event: the runtime counts in plain numbers, and each scrape copies them. */
export function createScraper(view: TelemetryView): () => Promise<string> {
  const registry = new Registry();
  const series = new RuleSeriesSet();
  let rules: readonly RuleSeries[] = [];
  for (const family of FAMILIES) registry.registerMetric(metricOf(family, view, () => rules));
  return () => {
    rules = series.scrape(view);
    return registry.metrics();
  };
}
