// The HTTP server for the probes, the metrics and the status page.

import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { messageOf, SecantError } from '../base/errors.js';
import { Level, type Log } from '../base/log.js';
import { createGate, isLoopback, parseAddress, readToken } from './access.js';
import { createApi, type Endpoint, Refusal } from './api.js';
import { createScraper } from './metrics.js';
import type { TelemetrySettings } from './settings.js';
import { Trends } from './trends.js';
import type { TelemetryView } from './view.js';

interface Answer {
  readonly status: number;
  readonly type: string;
  readonly body: string | Buffer;
}

const HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; " +
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
};

export interface Telemetry {
  /** Such as `http://127.0.0.1:9464`, with the port that was bound. */
  readonly url: string;
  close(): Promise<void>;
}

/** The page's own files hold no data, so they need no token. */
const ASSETS = new Map([
  ['/status.css', 'text/css'],
  ['/status.js', 'text/javascript'],
  ['/tabs.js', 'text/javascript'],
  ['/cells.js', 'text/javascript'],
  ['/icon.svg', 'image/svg+xml'],
]);

const MOST_CONNECTIONS = 256;
const MOST_QUERIES = 8;
const SEARCH_MILLISECONDS = 5000;

const plain = (status: number, text: string): Answer => ({ status, type: 'text/plain', body: `${text}\n` });
const json = (status: number, value: unknown): Answer => ({
  status,
  type: 'application/json',
  body: `${JSON.stringify(value)}\n`,
});
const probe = (fault: string | undefined) => (fault === undefined ? plain(200, 'ok') : plain(503, fault));
const pageFile = (path: string) => readFile(new URL(`./page${path}`, import.meta.url));

function createRouter(view: TelemetryView, trends: Trends, gate: ReturnType<typeof createGate>) {
  const scrape = createScraper(view);
  const api = createApi(view, trends);
  let queries = 0;

  async function call(endpoint: Endpoint, query: URLSearchParams, response: ServerResponse): Promise<Answer> {
    if (queries === MOST_QUERIES) return json(429, { error: 'too many searches are running; try again' });
    const controller = new AbortController();
    const timer = setTimeout(() => controller.abort(), SEARCH_MILLISECONDS);
    response.once('close', () => controller.abort());
    queries++;
    try {
      return json(200, await endpoint(query, controller.signal));
    } catch (error) {
      if (error instanceof Refusal) return json(error.status, { error: error.message });
      throw error;
    } finally {
      queries--;
      clearTimeout(timer);
    }
  }

  return async ({ method, url = '/', headers }: IncomingMessage, response: ServerResponse): Promise<Answer> => {
    if (method !== 'GET' && method !== 'HEAD') return plain(405, 'this port is read-only');
    const [path = '/'] = url.split('?', 1);
    if (path === '/healthz') return probe(view.unhealthy());
    if (path === '/readyz') return probe(view.unhealthy() ?? view.unready());
    if (path === '/metrics') return { status: 200, type: 'text/plain; version=0.0.4', body: await scrape() };
    const type = ASSETS.get(path);
    if (type) return { status: 200, type, body: await pageFile(path) };

    const refusal = gate(headers);
    if (path === '/') {
      if (refusal?.status === 403) return plain(403, refusal.message);
      // A 401 still carries the empty page, which asks for the token.
      return { status: refusal?.status ?? 200, type: 'text/html', body: await pageFile('/index.html') };
    }
    const endpoint = api.get(path);
    if (!endpoint) return plain(404, 'not found; try /, /metrics, /healthz, /readyz or /api/v1/status');
    if (refusal) return json(refusal.status, { error: refusal.message });
    return call(endpoint, new URLSearchParams(url.slice(path.length + 1)), response);
  };
}

export async function serve(
  address: string,
  settings: TelemetrySettings,
  view: TelemetryView,
  log: Log,
): Promise<Telemetry> {
  const { host, port } = parseAddress(address);
  const token = readToken(settings);
  const server = createServer({ requestTimeout: 30_000, headersTimeout: 10_000 });
  server.maxConnections = MOST_CONNECTIONS;
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    throw new SecantError('usage', `--http: cannot listen on ${address}: ${messageOf(cause)}`, { cause });
  }
  server.on('error', (error) => log(Level.error, `--http: ${error.message}`));

  const bound = server.address() as AddressInfo;
  const trends = new Trends(view);
  const stopTrends = trends.start();
  const route = createRouter(view, trends, createGate(token, bound.address));
  server.on('request', async (request, response) => {
    const { status, type, body } = await route(request, response).catch((error: unknown) => {
      log(Level.error, `--http: a request failed: ${messageOf(error)}`);
      return plain(500, 'the request failed; the log says why');
    });
    response.writeHead(status, {
      ...HEADERS,
      'content-type': `${type}; charset=utf-8`,
      ...(status === 401 && { 'www-authenticate': 'Bearer realm="secant"' }),
      ...(status === 405 && { allow: 'GET, HEAD' }),
    });
    response.end(body);
  });

  const url = `http://${bound.family === 'IPv6' ? `[${bound.address}]` : bound.address}:${bound.port}`;
  const closed = token === undefined && !isLoopback(bound.address);
  log(Level.notice, `listening on ${url}${closed ? ' (metrics and probes only: the status page needs a token)' : ''}`);
  return {
    url,
    close() {
      stopTrends();
      const stopped = new Promise<void>((resolve) => server.close(() => resolve()));
      server.closeAllConnections();
      return stopped;
    },
  };
}
