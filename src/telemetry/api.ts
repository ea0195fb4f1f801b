// The JSON endpoints behind the status page.

import { hostname } from 'node:os';
import { type Bytes, bytes, fromBytes, toBytes } from '../base/text.js';
import { stateSize, watermarkDelay } from './families.js';
import { search } from './search.js';
import { TREND_SECONDS, type Trends } from './trends.js';
import { VERSION } from './version.js';
import { loadedRules, operationsByRule, type TelemetryView, typeOf } from './view.js';

/** A request that cannot be answered, with the HTTP status that says why. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export type Endpoint = (query: URLSearchParams, signal: AbortSignal) => unknown;

const DEFAULT_ROWS = 100;
const MOST_ROWS = 1000;
const LONGEST_QUERY = 200;
const LONGEST_TEXT = 2000;
const STORE_TAIL = 10;
const MOST_NAMES = 20;
const SORTS = ['cpuSeconds', 'matches', 'evaluations', 'actions', 'operations', 'errors', 'lastMatch'] as const;

/** Bytes for a reader. A cut may split a UTF-8 sequence, which would make the whole text fall back to Latin-1. */
function shown(bytes: Bytes): string {
  if (bytes.length <= LONGEST_TEXT) return fromBytes(bytes);
  return `${fromBytes(bytes.slice(0, LONGEST_TEXT).replace(/[\xc0-\xff][\x80-\xbf]{0,3}$/, ''))}…`;
}

function limitOf(query: URLSearchParams): number {
  const limit = Number(query.get('limit') ?? DEFAULT_ROWS);
  if (Number.isInteger(limit) && limit >= 1 && limit <= MOST_ROWS) return limit;
  throw new Refusal(400, `limit must be a whole number from 1 to ${MOST_ROWS}`);
}

/** `q` is plain text, never a pattern; letter case does not matter. */
function matcherOf(query: URLSearchParams): (text: Bytes) => boolean {
  const wanted = query.get('q') ?? '';
  if (wanted.length > LONGEST_QUERY) throw new Refusal(400, `q may have at most ${LONGEST_QUERY} characters`);
  const pattern = new RegExp(toBytes(wanted).replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'), 'i');
  return (text) => pattern.test(text);
}

function ending(endsAt: number | undefined, now: number) {
  if (endsAt === undefined || !Number.isFinite(endsAt)) return { endsAt: null, secondsLeft: null };
  return { endsAt, secondsLeft: Math.max(0, endsAt - now) };
}

function status(view: TelemetryView, trends: Trends) {
  const { counters, numbers } = view;
  const rules = view.rules?.();
  const partitions = Array.from(view.partitions?.() ?? [], (held) => ({
    ...held,
    watermarkDelay: watermarkDelay(held),
  }));
  partitions.sort(
    (a, b) => b.stage.localeCompare(a.stage) || a.topic.localeCompare(b.topic) || a.partition - b.partition,
  );
  return {
    version: VERSION,
    command: view.command,
    appId: view.appId ?? null,
    host: hostname(),
    uptimeSeconds: Math.floor(process.uptime()),
    unhealthy: view.unhealthy() ?? null,
    unready: view.unready() ?? null,
    rules: rules
      ? { count: rules.rules.length, version: rules.version, lastReloadFailed: numbers?.lastReloadFailed ?? false }
      : null,
    events: counters
      ? {
          total: counters.events,
          synthetic: counters.syntheticEvents,
          late: counters.lateEvents,
          future: counters.futureEvents,
          unplannedForwards: counters.unplannedForwards,
          trend: trends.events.rates,
        }
      : null,
    trendSeconds: TREND_SECONDS,
    state: stateSize(view) ?? null,
    limitHits: Object.fromEntries(counters?.limits ?? []),
    deadLetters: Object.fromEntries(numbers?.deadLetters ?? []),
    partitions,
    strays: (view.timeAnomalies?.newestFirst() ?? []).map((anomaly) => ({
      ...anomaly,
      key: anomaly.key === null ? null : shown(anomaly.key),
    })),
    inputs: Array.from(view.inputs?.() ?? [], ({ name, up, events, bytes }) => ({ name, up, events, bytes })),
    outputs: Array.from(view.outputs?.() ?? [], (output) => {
      const { name, type, delivered, failures, deadLetters, dropped = {}, queued, suspended } = output;
      return { name, type, delivered, failures, deadLetters, dropped, queued, suspended };
    }),
  };
}

function rules(view: TelemetryView, trends: Trends, query: URLSearchParams) {
  const sort = SORTS.find((name) => name === (query.get('sort') ?? 'cpuSeconds'));
  if (!sort) throw new Refusal(400, `sort must be one of ${SORTS.join(', ')}`);
  const limit = limitOf(query);
  const wanted = matcherOf(query);
  const operations = operationsByRule(view);
  const plans = new Map(view.placements?.()?.map((plan) => [plan.id, plan]));
  const flat = trends.events.rates.map(() => 0);
  const all = loadedRules(view).map((rule) => {
    const { id, file, line, descText, sigma } = rule;
    const counted = view.counters?.rules.get(id);
    const plan = plans.get(id);
    return {
      id,
      type: typeOf(rule),
      file,
      line,
      desc: shown(descText),
      title: sigma?.title ?? null,
      placement: plan?.placement ?? null,
      key: plan?.key ?? null,
      reason: plan?.reason ?? null,
      evaluations: counted?.evaluations ?? 0,
      matches: counted?.matches ?? 0,
      cpuSeconds: counted?.cpuSeconds ?? 0,
      actions: counted?.actions ?? 0,
      errors: counted?.errors ?? 0,
      lastMatch: counted?.lastMatch ?? 0,
      operations: operations.get(id) ?? 0,
      matchTrend: trends.rules.get(id)?.matches.rates ?? flat,
      cpuTrend: trends.rules.get(id)?.cpu.rates ?? flat,
    };
  });
  const found = all.filter(({ id, desc, title, type, placement }) =>
    wanted(toBytes(`${id} ${desc} ${title ?? ''} ${type} ${placement ?? ''}`)),
  );
  found.sort((a, b) => b[sort] - a[sort] || b.matches - a.matches);
  const cpuSeconds = all.reduce((sum, rule) => sum + rule.cpuSeconds, 0);
  return { rows: found.slice(0, limit), total: found.length, cpuSeconds };
}

function operations(view: TelemetryView, query: URLSearchParams, signal: AbortSignal) {
  const wanted = matcherOf(query);
  const only = query.get('rule');
  const types = new Map(loadedRules(view).map((rule) => [rule.id, typeOf(rule)]));
  return search(view, {
    limit: limitOf(query),
    signal,
    list: (engine) => engine.operations(),
    test: ({ rule, desc }) => (only === null || rule === only) && wanted(desc),
    row: ({ rule, desc, type, startedAt, endsAt, count }, engine, partition) => ({
      rule,
      desc: shown(desc),
      type: types.get(rule) ?? type,
      partition: partition ?? null,
      count: count ?? null,
      startedAt,
      ...ending(endsAt, engine.now),
    }),
  });
}

function contexts(view: TelemetryView, query: URLSearchParams, signal: AbortSignal) {
  const wanted = matcherOf(query);
  return search(view, {
    limit: limitOf(query),
    signal,
    list: (engine) => engine.contexts(),
    test: ({ names, desc }) => names.some(wanted) || wanted(desc),
    row: ({ names, desc, createdAt, endsAt, store }, engine, partition) => ({
      names: names.slice(0, MOST_NAMES).map(shown),
      desc: shown(desc),
      partition: partition ?? null,
      stored: store.length,
      lastStored: store.slice(-STORE_TAIL).map(shown),
      createdAt,
      ...ending(endsAt, engine.now),
    }),
  });
}

function alerts(view: TelemetryView, query: URLSearchParams) {
  const wanted = matcherOf(query);
  const only = query.get('rule');
  const found = (view.alerts?.newestFirst() ?? []).filter(
    ({ rule, operation, target, text, labels, status }) =>
      (only === null || rule === only) &&
      [
        operation,
        target,
        text,
        bytes`status=${toBytes(status)}`,
        ...labels.map(([name, value]) => bytes`${toBytes(name)}=${value}`),
      ].some(wanted),
  );
  const rows = found.slice(0, limitOf(query)).map((alert) => ({
    ...alert,
    operation: shown(alert.operation),
    target: shown(alert.target),
    text: shown(alert.text),
    labels: Object.fromEntries(alert.labels.map(([name, value]) => [name, shown(value)])),
    cause: alert.cause ?? null,
    evidence: alert.evidence.map(shown),
  }));
  return { rows, total: found.length };
}

export function createApi(view: TelemetryView, trends: Trends): ReadonlyMap<string, Endpoint> {
  return new Map<string, Endpoint>([
    ['/api/v1/status', () => status(view, trends)],
    ['/api/v1/rules', (query) => rules(view, trends, query)],
    ['/api/v1/operations', (query, signal) => operations(view, query, signal)],
    ['/api/v1/contexts', (query, signal) => contexts(view, query, signal)],
    ['/api/v1/alerts', (query) => alerts(view, query)],
  ]);
}
