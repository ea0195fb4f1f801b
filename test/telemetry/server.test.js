import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { FAMILIES } from '../../src/telemetry/families.js';
import { RecentAlerts } from '../../src/telemetry/index.js';
import { search } from '../../src/telemetry/search.js';
import { Trends } from '../../src/telemetry/trends.js';
import { lacks } from '../support/needs.js';
import { makeFolder } from '../support/secant.js';
import { engineWith, sampleView, serveView } from './sample-view.js';

const text = async (url) => (await fetch(url)).text();
const json = async (url) => (await fetch(url)).json();
const DATA_PATHS = ['/', ...['status', 'rules', 'operations', 'contexts', 'alerts'].map((name) => `/api/v1/${name}`)];
const OPEN_PATHS = ['/metrics', '/healthz', '/readyz'];

/** The distinct statuses of these paths. fetch() cannot set Host. */
async function statuses(url, paths, headers = {}) {
  const found = new Set();
  for (const path of paths) found.add((await once(get(url + path, { headers }), 'response'))[0].resume().statusCode);
  return [...found];
}

describe('metrics', () => {
  test('a scrape copies the counts as they are now', async () => {
    const view = sampleView();
    const url = await serveView(view);
    await text(`${url}/metrics`);
    view.counters.rule('ssh.sec:brute').matches++;
    const metrics = await text(`${url}/metrics`);
    expect(metrics.split('\n')).toEqual(
      expect.arrayContaining([
        'secant_rule_matches_total{rule="ssh.sec:brute"} 81',
        'secant_rule_operations{rule="ssh.sec:brute"} 3',
        'secant_rule_cpu_seconds_total{rule="odd \\"name\\"\\\\"} 0.75',
        'secant_late_events_total 0',
        'secant_unplanned_forwards_total 0',
        'secant_lag_records{stage="match",topic="logs",partition="2"} 17',
        'secant_commit_duration_seconds_bucket{stage="match",le="0.025"} 2',
        'secant_commit_duration_seconds_bucket{stage="match",le="+Inf"} 3',
        'secant_output_dropped_total{output="pager",type="http",reason="interval"} 2',
      ]),
    );
    expect(metrics).not.toMatch(/removed|user0|root/);
  });

  test('what does not apply has no series, not a zero', async () => {
    const url = await serveView({ command: 'deliver', unhealthy() {}, unready() {} });
    expect(await text(`${url}/metrics`)).not.toMatch(/^secant_(?:events|state|last_reload|rule|restore)/m);
  });

  test.skipIf(lacks('the metrics format', 'promtool'))('promtool finds no fault in any metric', async () => {
    const input = await text(`${await serveView(sampleView())}/metrics`);
    for (const { name } of FAMILIES) expect(input).toMatch(new RegExp(`^${name}(?:_count)?[{ ]`, 'm'));
    const { status, stdout, stderr } = spawnSync('promtool', ['check', 'metrics'], { input, encoding: 'utf8' });
    expect([status, stdout + stderr]).toEqual([0, '']);
  });

  test('the manual lists exactly the metrics that exist', () => {
    const manual = readFileSync(new URL('../../docs/metrics.md', import.meta.url), 'utf8');
    const listed = new Set(manual.match(/(?<=`)(?:secant|process)_\w+/g));
    expect([...listed].sort()).toEqual(FAMILIES.map(({ name }) => name).sort());
  });
});

test('the probes give the reason, and an unhealthy process is never ready', async () => {
  const view = sampleView({ unready: () => 'restoring demo.state/5' });
  const url = await serveView(view);
  const probe = async (path) => fetch(url + path).then(async (answer) => `${answer.status} ${await answer.text()}`);
  expect([await probe('/healthz'), await probe('/readyz')]).toEqual(['200 ok\n', '503 restoring demo.state/5\n']);
  Object.assign(view, { unready() {}, unhealthy: () => 'stalled' });
  expect([await probe('/healthz'), await probe('/readyz')]).toEqual(['503 stalled\n', '503 stalled\n']);
});

describe('access', () => {
  test('a bare port is on loopback, where the page is open only under a loopback name', async () => {
    const url = await serveView(sampleView());
    expect(await statuses(url, DATA_PATHS, { host: 'localhost:8080' })).toEqual([200]);
    for (const headers of [{ host: 'localhost.example.org' }, { 'x-forwarded-for': '192.0.2.7' }]) {
      expect(await statuses(url, DATA_PATHS, headers)).toEqual([403]);
      expect(await statuses(url, OPEN_PATHS, headers)).toEqual([200]);
    }
  });

  test('off loopback with no token, only metrics and probes are served', async () => {
    const url = await serveView(sampleView(), { http: '0.0.0.0:0' });
    expect([await statuses(url, DATA_PATHS), await statuses(url, OPEN_PATHS)]).toEqual([[403], [200]]);
  });

  test('a token opens the page under any name, and is then always needed', async () => {
    const httpTokenFile = join(makeFolder({ token: '\ufeffs3cret\r\n' }), 'token');
    const url = await serveView(sampleView(), { httpTokenFile });
    expect(await statuses(url, DATA_PATHS)).toEqual([401]);
    expect(await statuses(url, DATA_PATHS, { authorization: 'Bearer s3cre' })).toEqual([401]);
    expect(await statuses(url, DATA_PATHS, { authorization: 'Bearer s3cret', host: 'example.org' })).toEqual([200]);
    expect(await statuses(url, OPEN_PATHS)).toEqual([200]);
  });

  test("nothing can be changed, and no file but the page's is served", async () => {
    const url = await serveView(sampleView());
    expect((await fetch(`${url}/api/v1/rules`, { method: 'POST' })).status).toBe(405);
    expect(await statuses(url, ['/..%2fserver.js', '//', '/%', '/index.html'])).toEqual([404]);
  });

  test('a wrong setting fails at start, by name', async () => {
    const taken = new URL(await serveView(sampleView())).host;
    const refused = (settings, message) => expect(serveView(sampleView(), settings)).rejects.toThrow(message);
    await refused({ http: taken }, `--http: cannot listen on ${taken}`);
    for (const http of ['localhost', '127.0.0.1:70000', 'http://localhost:1']) await refused({ http }, 'is not PORT');
    await refused({ httpToken: ' ' }, '--http-token: a token is one word');
    await refused({ httpTokenFile: '/nonexistent/token' }, '--http-token-file: ENOENT');
  });
});

describe('the API', () => {
  test('rules are ranked by cost, or by another count', async () => {
    const url = `${await serveView(sampleView())}/api/v1/rules`;
    expect((await json(url)).rows.map(({ line }) => line)).toEqual([9, 1]);
    const [first] = (await json(`${url}?sort=matches`)).rows;
    expect(first).toMatchObject({ id: 'ssh.sec:brute', placement: 'keyed', key: '$1', operations: 3 });
    expect(await statuses(url, ['?sort=constructor', '?limit=0', '?limit=1e9', `?q=${'x'.repeat(201)}`])).toEqual([
      400,
    ]);
  });

  test('a search is for plain text, in any letter case', async () => {
    const url = `${await serveView(sampleView())}/api/v1`;
    expect((await json(`${url}/operations?q=USER2.`)).rows).toMatchObject([{ partition: 5, secondsLeft: 90 }]);
    expect((await json(`${url}/operations?q=.*(`)).rows).toEqual([]);
    expect((await json(`${url}/operations?rule=other`)).rows).toEqual([]);
    expect((await json(`${url}/contexts?q=josé`)).rows).toMatchObject([{ names: ['SEEN_josé'], secondsLeft: null }]);
  });

  test('a search of a million operations stops at its limit, shares the thread, and ends when told to', async () => {
    const view = sampleView({ engines: () => [{ engine: engineWith(1_000_000) }] });
    const query = { list: (engine) => engine.operations(), row: ({ desc }) => desc, limit: 2 };
    const run = (test, signal = new AbortController().signal) => search(view, { ...query, test, signal });
    expect(await run(() => true)).toMatchObject({ scanned: 2, stopped: 'limit' });
    const last = ({ desc }) => desc.endsWith('user999999.');
    expect(await run(last)).toEqual({ rows: ['failures of user999999.'], scanned: 1_000_000, stopped: null });
    const controller = new AbortController();
    setImmediate(() => controller.abort());
    expect(await run(last, controller.signal)).toMatchObject({ rows: [], stopped: 'time' });
  });

  test('recent alerts have their labels and status, and are found by either', async () => {
    const alerts = new RecentAlerts();
    const effect = { action: 'write', rule: 'r', operation: '', words: [], text: '' };
    alerts.add({ ...effect, time: 1 });
    alerts.add({ ...effect, time: 2, labels: { team: 'caf\xc3\xa9' }, resolved: true });
    const url = `${await serveView(sampleView({ alerts }))}/api/v1/alerts`;
    const found = async (q) =>
      (await json(`${url}?${new URLSearchParams({ q })}`)).rows.map(({ labels, status }) => [labels, status]);
    expect(await found('team=café')).toEqual([[{ team: 'café' }, 'resolved']]);
    expect(await found('status=firing')).toEqual([[{}, 'firing']]);
  });

  test('recent alerts are bounded in number and length, and cut between characters', async () => {
    const alerts = new RecentAlerts();
    const effect = { action: 'write', rule: 'r', operation: '', words: [], text: `x${'\xc3\xa9'.repeat(5000)}` };
    for (let time = 1; time <= 450; time++) alerts.add({ ...effect, time });
    const { rows } = await json(`${await serveView(sampleView({ alerts }))}/api/v1/alerts?limit=1000`);
    expect([rows.length, rows[0].time, rows.at(-1).time]).toEqual([200, 450, 251]);
    expect(rows[0].text).toMatch(/^xé{999}…$/);
  });

  test('trends are rates over the last thirty samples', () => {
    const view = sampleView();
    const trends = new Trends(view);
    for (let sample = 1; sample <= 40; sample++) {
      view.counters.rule('ssh.sec:brute').matches += sample * 10;
      trends.sample(10);
    }
    expect(trends.rules.get('ssh.sec:brute').matches.rates).toEqual(Array.from({ length: 30 }, (_, n) => n + 11));
  });
});
