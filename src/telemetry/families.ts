// Every metric: its name, its help, and how it is read from the running process.

import { getHeapStatistics } from 'node:v8';
import { fieldCounts } from '../events/match-variables.js';
import type { Limit, RuleCounters } from '../processor/counters.js';
import { type Durations, spanCounts } from './numbers.js';
import type { RuleSeries } from './rule-series.js';
import { VERSION } from './version.js';
import {
  type InputView,
  loadedRules,
  type OutputView,
  type PartitionView,
  type TelemetryView,
  typeOf,
} from './view.js';

export type Labels = Readonly<Record<string, string | number>>;
type Samples<Value> = Iterable<readonly [Labels, Value | undefined]>;

type Reader<Value> = (view: TelemetryView, rules: readonly RuleSeries[]) => Samples<Value>;

/** One metric. `read` gives its series now; a value that is undefined does not apply, and is left out. */
export type Family = { readonly name: string; readonly help: string; readonly labels: readonly string[] } & (
  | { readonly type: 'counter' | 'gauge'; readonly read: Reader<number> }
  | { readonly type: 'histogram'; readonly read: Reader<Durations> }
);

const LIMITS: readonly Limit[] = [
  'line',
  'text',
  'chain',
  'loop',
  'nesting',
  'regex',
  'operations',
  'contexts',
  'stored',
  'delayed',
  'buffers',
];
const PARTITION_STATES: readonly PartitionView['state'][] = ['restoring', 'running', 'paused', 'waiting'];

function family(name: string, help: string, labels: string[], read: Reader<number>): Family {
  return { name, help, labels, read, type: name.endsWith('_total') ? 'counter' : 'gauge' };
}

/** Makes families with one series for each of some kind of thing. */
function over<Item>(labels: string[], list: Reader<Item>) {
  return (name: string, help: string, value: (item: Item) => number | undefined) =>
    family(name, help, labels, function* (view, rules) {
      for (const [labelled, item] of list(view, rules)) if (item !== undefined) yield [labelled, value(item)];
    });
}

export function stateSize(view: TelemetryView) {
  if (!view.engines) return undefined;
  const total = { operations: 0, contexts: 0, stored: 0, delayed: 0 };
  for (const { engine } of view.engines()) {
    const size = engine.size();
    for (const kind of ['operations', 'contexts', 'stored', 'delayed'] as const) total[kind] += size[kind];
  }
  return total;
}

export function watermarkDelay({ watermark }: PartitionView): number | undefined {
  if (watermark === undefined || !Number.isFinite(watermark)) return undefined;
  return Math.max(0, Math.floor(Date.now() / 1000 - watermark));
}

const each = <Item>(items: Iterable<Item> | undefined, labelsOf: (item: Item) => Labels): Samples<Item> =>
  Array.from(items ?? [], (item) => [labelsOf(item), item]);

const whole = over<TelemetryView>([], (view) => [[{}, view]]);
const state = over([], (view) => [[{}, stateSize(view)]]);
const rule = over<RuleCounters>(['rule'], (_, rules) => rules.map((of) => [{ rule: of.rule.id }, of.counters]));
const partition = over<PartitionView>(['stage', 'topic', 'partition'], (view) =>
  each(view.partitions?.(), ({ stage, topic, partition }) => ({ stage, topic, partition })),
);
const input = over<InputView>(['input'], (view) => each(view.inputs?.(), ({ name }) => ({ input: name })));
const output = over<OutputView>(['output', 'type'], (view) =>
  each(view.outputs?.(), ({ name, type }) => ({ output: name, type })),
);

const onStream = (view: TelemetryView) => (view.command === 'stream' ? view.numbers : undefined);

function labelsOfInput(input: string): Labels {
  const [topic = '', partition = ''] = input.split('/');
  return { topic, partition };
}

const RULES: Family[] = [
  family('secant_rule_info', 'Always 1; says what a rule is.', ['rule', 'file', 'type', 'placement'], (view, rules) => {
    const placements = new Map(view.placements?.()?.map(({ id, placement }) => [id, placement]));
    return rules.map(({ rule }) => [
      { rule: rule.id, file: rule.file, type: typeOf(rule), placement: placements.get(rule.id) ?? 'local' },
      1,
    ]);
  }),
  rule('secant_rule_evaluations_total', "Times that the rule's pattern was tried.", (of) => of.evaluations),
  rule('secant_rule_matches_total', 'Events that the rule matched.', (of) => of.matches),
  rule('secant_rule_cpu_seconds_total', 'Time spent in the rule, from a sample of events.', (of) => of.cpuSeconds),
  rule('secant_rule_actions_total', 'Actions that the rule ran.', (of) => of.actions),
  rule('secant_rule_errors_total', "Faults in the rule's patterns, Perl and actions.", (of) => of.errors),
  rule('secant_rule_last_match_timestamp_seconds', 'Last match on the event clock; 0 if none.', (of) => of.lastMatch),
  family('secant_rule_operations', 'Open operations of the rule.', ['rule'], (_, rules) =>
    rules.map((of) => [{ rule: of.rule.id }, of.operations]),
  ),
  family('secant_rules_dormant', 'Sigma rules that have no series yet.', [], (view, rules) => [
    [{}, view.counters && loadedRules(view).length - rules.length],
  ]),
  family('secant_rules_loaded', 'Rules in force; the label is a hash of them.', ['version'], (view) => {
    const rules = view.rules?.();
    return rules ? [[{ version: rules.version }, rules.rules.length]] : [];
  }),
  family('secant_reloads_total', 'Reloads of the rule files.', ['result'], ({ numbers }) => [
    [{ result: 'success' }, numbers?.reloads],
    [{ result: 'failure' }, numbers?.reloadFailures],
  ]),
  whole(
    'secant_last_reload_successful',
    '0 while older rules run because the files have a fault.',
    ({ numbers }) => numbers && Number(!numbers.lastReloadFailed),
  ),
  whole('secant_retired_operations_total', 'Operations ended by an edit of their rule.', (v) => v.counters?.retired),
];

const EVENTS: Family[] = [
  whole('secant_events_total', 'Input events.', (view) => view.counters?.events),
  whole('secant_synthetic_events_total', 'Events made by rules.', (view) => view.counters?.syntheticEvents),
  whole(
    'secant_late_events_total',
    'Events that reached a rule with state after their second.',
    (view) => view.counters?.lateEvents,
  ),
  family(
    'secant_partition_late_events_total',
    'Late events, by the input partition that they came from.',
    ['topic', 'partition'],
    (view) => Array.from(view.timeAnomalies?.lateByInput ?? [], ([input, count]) => [labelsOfInput(input), count]),
  ),
  {
    name: 'secant_event_lateness_seconds',
    help: 'How long after its own time a record arrived.',
    type: 'histogram',
    labels: [],
    read: (view) => [[{}, onStream(view)?.lateness]],
  },
  family(
    'secant_partition_delay_seconds',
    'How long the partition waits for records.',
    ['topic', 'partition'],
    (view) => Array.from(view.partitions?.() ?? [], ({ topic, partition, delay }) => [{ topic, partition }, delay]),
  ),
  whole('secant_future_events_total', 'Events dated too far ahead.', (view) => view.counters?.futureEvents),
  whole(
    'secant_untimed_events_total',
    'Events whose time was missing, unreadable or decades off.',
    (view) => view.counters && view.numbers?.untimedEvents,
  ),
  whole(
    'secant_bad_lines_total',
    'Lines that were not in the format that was expected.',
    (view) => view.counters && view.numbers?.badLines,
  ),
  whole(
    'secant_truncated_records_total',
    'Records that had more fields than a cached match or Perl gets.',
    (view) => view.counters && fieldCounts.truncated,
  ),
  family('secant_limit_hits_total', 'Times that a limit cut work short.', ['limit'], ({ counters }) =>
    counters
      ? [...new Set([...LIMITS, ...counters.limits.keys()])].map((limit) => [
          { limit },
          counters.limits.get(limit) ?? 0,
        ])
      : [],
  ),
  input('secant_input_up', '0 while the input is missing or unreadable.', (of) => Number(of.up)),
  input('secant_input_events_total', 'Lines or records read from the input.', (of) => of.events),
  input('secant_input_bytes_total', 'Bytes read from the input.', (of) => of.bytes),
  state('secant_state_operations', 'Open operations.', (size) => size.operations),
  state('secant_state_contexts', 'Contexts that exist.', (size) => size.contexts),
  state('secant_state_stored_events', 'Entries in event stores.', (size) => size.stored),
  state('secant_state_delayed_events', 'Synthetic events that wait for their time.', (size) => size.delayed),
];

const PIPELINE: Family[] = [
  family('secant_partitions', 'Partitions that this process holds.', ['stage', 'state'], (view) => {
    if (!view.partitions) return [];
    const held = [...view.partitions()];
    return (view.command === 'deliver' ? ['deliver'] : ['match', 'correlate']).flatMap((stage) =>
      PARTITION_STATES.map((state) => {
        const count = held.filter((each) => each.stage === stage && each.state === state).length;
        return [{ stage, state }, count] as const;
      }),
    );
  }),
  partition('secant_lag_records', 'Records in the partition that are still to be read.', (of) => of.lag),
  partition('secant_watermark_delay_seconds', 'How far the watermark is behind the system clock.', watermarkDelay),
  partition('secant_state_bytes', "Size of the partition's saved state.", (of) => of.stateBytes),
  whole('secant_forwards_total', 'Matches sent to the owner of their state.', (v) => v.counters && v.numbers?.forwards),
  whole(
    'secant_unplanned_forwards_total',
    'Events sent between partitions that the plan did not foresee.',
    (view) => view.counters?.unplannedForwards,
  ),
  {
    name: 'secant_commit_duration_seconds',
    help: 'Time to commit one transaction.',
    type: 'histogram',
    labels: ['stage'],
    read: (view) => Object.entries(onStream(view)?.commits ?? {}).map(([stage, times]) => [{ stage }, times]),
  },
  whole('secant_commit_failures_total', 'Commits that failed.', (v) => v.partitions && v.numbers?.commitFailures),
  {
    name: 'secant_restore_duration_seconds',
    help: "Time to restore one partition's state.",
    type: 'histogram',
    labels: [],
    read: (view) => [[{}, onStream(view)?.restores]],
  },
  whole('secant_rebalances_total', 'Assignments of partitions.', (view) => view.partitions && view.numbers?.rebalances),
  whole('secant_data_losses_total', 'Times that records expired unread.', (v) => v.partitions && v.numbers?.dataLosses),
  family('secant_dead_letters_total', 'Records set aside.', ['reason'], ({ numbers }) =>
    Array.from(numbers?.deadLetters ?? [], ([reason, count]) => [{ reason }, count]),
  ),
];

const OUTPUTS: Family[] = [
  output('secant_output_delivered_total', 'Records that the output delivered.', (of) => of.delivered),
  output('secant_output_failures_total', 'Attempts that failed, retries included.', (of) => of.failures),
  output('secant_output_dead_letters_total', 'Records that the output gave up on.', (of) => of.deadLetters),
  family('secant_output_dropped_total', 'Records left out by a policy.', ['output', 'type', 'reason'], (view) =>
    [...(view.outputs?.() ?? [])].flatMap(({ name, type, dropped = {} }) =>
      Object.entries(dropped).map(([reason, count]) => [{ output: name, type, reason }, count] as const),
    ),
  ),
  output('secant_output_queued_records', "Records in the output's queue.", (of) => of.queued),
  output('secant_output_suspended', '1 while the output waits to try again.', (of) => Number(of.suspended)),
];

/**
 * prom-client's default metrics are not used: they fail `promtool check metrics`, and their event loop monitor wakes
 * an idle process a hundred times a second.
 */
const PROCESS: Family[] = [
  family('secant_build_info', 'Always 1.', ['version', 'command'], ({ command }) => [
    [{ version: VERSION, command }, 1],
  ]),
  whole('secant_healthy', '1 while /healthz passes.', (view) => Number(view.unhealthy() === undefined)),
  whole('secant_ready', '1 while /readyz passes.', (view) => Number(view.unready() === undefined)),
  whole(
    'secant_busy_seconds_total',
    'Time that the main thread was at work.',
    () => performance.eventLoopUtilization().active / 1000,
  ),
  whole('secant_heap_used_bytes', 'JavaScript heap in use.', () => getHeapStatistics().used_heap_size),
  whole('secant_heap_limit_bytes', 'Most that the heap may grow to.', () => getHeapStatistics().heap_size_limit),
  whole('secant_spans_ended_total', 'Sampled spans that have ended.', () => spanCounts.ended),
  whole('secant_spans_exported_total', 'Spans that the OTLP collector took.', () => spanCounts.exported),
  whole('process_cpu_seconds_total', 'User and system CPU time.', () => {
    const { user, system } = process.cpuUsage();
    return (user + system) / 1e6;
  }),
  whole('process_resident_memory_bytes', 'Resident memory.', () => process.memoryUsage.rss()),
  whole('process_start_time_seconds', 'When the process started.', () => Math.round(performance.timeOrigin / 1000)),
];

export const FAMILIES: readonly Family[] = [...RULES, ...EVENTS, ...PIPELINE, ...OUTPUTS, ...PROCESS];
