import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createScraper } from '../../src/telemetry/metrics.js';
import { ZERO_SECONDS } from '../../src/telemetry/rule-series.js';
import { Trends } from '../../src/telemetry/trends.js';
import { sampleView, sigmaView } from './sample-view.js';

/** Gives the series of a scrape at that second. */
function scraperOf(view) {
  const scrape = createScraper(view);
  const clock = vi.spyOn(performance, 'now');
  onTestFinished(() => clock.mockRestore());
  return async (seconds) => {
    clock.mockReturnValue(seconds * 1000);
    return (await scrape()).split('\n').filter((line) => /^\w/.test(line));
  };
}

const ofRules = (series) => series.filter((line) => line.startsWith('secant_rule_'));

describe('4,000 Sigma rules', () => {
  test('have no series until they match, and then eight each', async () => {
    const view = sigmaView(4000);
    const at = scraperOf(view);
    for (const { id } of view.rules().rules) view.counters.rule(id).evaluations = 50;
    const idle = await at(0);
    expect(ofRules(idle)).toEqual([]);
    expect(idle).toContain('secant_rules_dormant 4000');
    for (let n = 0; n < 100; n++) view.counters.rule(`sigma-${n}`).matches++;
    const busy = await at(15);
    expect(busy.length - idle.length).toBe(800);
    expect(busy).toContain('secant_rules_dormant 3900');
  });

  test.each([
    ['matches', 'secant_rule_matches_total'],
    ['errors', 'secant_rule_errors_total'],
    ['actions', 'secant_rule_actions_total'],
    ['cpuSeconds', 'secant_rule_cpu_seconds_total'],
  ])('show their first %s as a rise from zero, to every server', async (counter, metric) => {
    const view = sigmaView(4000);
    const at = scraperOf(view);
    view.counters.rule('sigma-7')[counter] = 1;
    // However late the first scrape comes, and to a second server a minute after it.
    expect(await at(900)).toContain(`${metric}{rule="sigma-7"} 0`);
    expect(await at(960)).toContain(`${metric}{rule="sigma-7"} 0`);
    expect(await at(900 + ZERO_SECONDS)).toContain(`${metric}{rule="sigma-7"} 1`);
  });

  test('show the time of a first match, and restored operations, at once', async () => {
    const view = sigmaView(4000);
    const engine = { size: () => ({}), operationCounts: () => new Map([['sigma-8', 2]]) };
    view.engines = () => [{ engine }];
    Object.assign(view.counters.rule('sigma-7'), { matches: 1, lastMatch: 1733815683 });
    const at = scraperOf(view);
    expect(await at(0)).toEqual(
      expect.arrayContaining([
        'secant_rule_last_match_timestamp_seconds{rule="sigma-7"} 1733815683',
        'secant_rule_operations{rule="sigma-8"} 2',
      ]),
    );
    view.engines = () => [];
    expect(await at(15)).toContain('secant_rule_operations{rule="sigma-8"} 0');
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

test('a SEC rule has its eight series from the start, and they are never held at zero', async () => {
  const view = sampleView();
  view.counters.rules.delete('odd "name"\\');
  const series = ofRules(await scraperOf(view)(0));
  expect(series).toHaveLength(16);
  expect(series).toContain('secant_rule_matches_total{rule="ssh.sec:brute"} 80');
});
