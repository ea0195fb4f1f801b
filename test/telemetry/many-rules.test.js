import { describe, expect, test } from 'vitest';
import { createScraper } from '../../src/telemetry/metrics.js';
import { FEW_SIGMA_RULES } from '../../src/telemetry/rule-series.js';
import { Trends } from '../../src/telemetry/trends.js';
import { sampleView, sigmaView } from './sample-view.js';

function scraperOf(view) {
  const scrape = createScraper(view);
  return async () => (await scrape()).split('\n').filter((line) => /^\w/.test(line));
}

const ofRules = (series) => series.filter((line) => line.startsWith('secant_rule_'));

describe('4,000 Sigma rules', () => {
  test('have no series until they match, and then eight each', async () => {
    const view = sigmaView(4000);
    const scrape = scraperOf(view);
    for (const { id } of view.rules().rules) view.counters.rule(id).evaluations = 50;
    const idle = await scrape();
    expect(ofRules(idle)).toEqual([]);
    expect(idle).toContain('secant_rules_dormant 4000');
    for (let n = 0; n < 100; n++) view.counters.rule(`sigma-${n}`).matches++;
    const busy = await scrape();
    expect(busy.length - idle.length).toBe(800);
    expect(busy).toContain('secant_rules_dormant 3900');
    expect(busy).toContain(
      'secant_rule_info{rule="sigma-0",file="rule-0.yml",type="Sigma detection",placement="local"} 1',
    );
  });

  test.each([
    ['matches', 'secant_rule_matches_total'],
    ['errors', 'secant_rule_errors_total'],
    ['actions', 'secant_rule_actions_total'],
    ['cpuSeconds', 'secant_rule_cpu_seconds_total'],
  ])('wake at their first %s, and show it at once', async (counter, metric) => {
    const view = sigmaView(4000);
    const scrape = scraperOf(view);
    view.counters.rule('sigma-7')[counter] = 1;
    expect(await scrape()).toContain(`${metric}{rule="sigma-7"} 1`);
  });

  test('show the time of a first match, and restored operations, at once', async () => {
    const view = sigmaView(4000);
    const engine = { size: () => ({}), operationCounts: () => new Map([['sigma-8', 2]]) };
    view.engines = () => [{ engine }];
    Object.assign(view.counters.rule('sigma-7'), { matches: 1, lastMatch: 1733815683 });
    const scrape = scraperOf(view);
    expect(await scrape()).toEqual(
      expect.arrayContaining([
        'secant_rule_last_match_timestamp_seconds{rule="sigma-7"} 1733815683',
        'secant_rule_operations{rule="sigma-8"} 2',
      ]),
    );
    view.engines = () => [];
    expect(await scrape()).toContain('secant_rule_operations{rule="sigma-8"} 0');
  });

  test('keep no trend until they do something, and then one as long as the others', () => {
    const view = sigmaView(4000);
    const trends = new Trends(view);
    trends.sample(10);
    trends.sample(10);
    expect(trends.rules.size).toBe(0);
    view.counters.rule('sigma-7').matches = 5;
    trends.sample(10);
    expect([trends.rules.size, trends.rules.get('sigma-7').matches.rates]).toEqual([1, [0, 0, 0.5]]);
  });
});

test('a small set of Sigma rules has its series from the start', async () => {
  const series = await scraperOf(sigmaView(FEW_SIGMA_RULES))();
  expect(ofRules(series)).toHaveLength(8 * FEW_SIGMA_RULES);
  expect(series).toContain('secant_rule_matches_total{rule="sigma-7"} 0');
});

test('a SEC rule has its eight series from the start', async () => {
  const view = sampleView();
  view.counters.rules.delete('odd "name"\\');
  const series = ofRules(await scraperOf(view)());
  expect(series).toHaveLength(16);
  expect(series).toContain('secant_rule_matches_total{rule="ssh.sec:brute"} 80');
});
