import { createHash } from 'node:crypto';
import { Agent, request } from 'node:http';
import { Agent as SecureAgent, request as secureRequest } from 'node:https';
import { z } from 'zod';
import { asBytes, type Bytes, bytes, fromBytes, toBytes } from '../../../base/text.js';
import { FailureError, failureOf } from '../failure.js';
import { choice, seconds, template, templateOrSecret, tls } from '../fields.js';
import type { Delivery, Output, OutputType } from '../output.js';
import { escapeJson, escapeSlack, escapeUrl, MessageTemplate, spaceControl } from '../template.js';
import { type Answer, failureIn, LONGEST_BODY } from './http-answer.js';

const ALERT_LABELS = { alertname: '%rule%', operation: '%operation%', severity: '%severity%' };

/** Slack's own hosts, or the path of its webhooks behind any other. */
const SLACK_URL = /^https?:\/\/(?:(?:[^/?#]*\.)?slack(?:-gov)?\.com(?::\d+)?\/|[^?#]*\/services\/T\w+\/B\w+\/)/i;

const sourceOf = (url: z.output<typeof templateOrSecret>) => (url instanceof MessageTemplate ? url.source : url());

function urlFault(url: z.output<typeof templateOrSecret>): string | undefined {
  const source = sourceOf(url);
  const [origin] = /^https?:\/\/[^/?#]+/.exec(source) ?? [];
  if (origin !== undefined && url instanceof MessageTemplate && !new MessageTemplate(origin).constant) {
    return 'only the path and the query may hold properties';
  }
  return origin !== undefined && URL.canParse(origin) ? undefined : 'expected an http:// or https:// URL';
}

const schema = z
  .strictObject({
    url: templateOrSecret,
    method: choice(['POST', 'PUT', 'PATCH']).default('POST'),
    format: choice(['json', 'text', 'form', 'slack', 'alertmanager']).default('json'),
    headers: z.record(z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/), templateOrSecret, 'expected header names').default({}),
    labels: z.record(z.string().regex(/^[A-Za-z_]\w*$/), template, 'expected label names').optional(),
    annotations: z.record(z.string().regex(/^[A-Za-z_]\w*$/), template, 'expected annotation names').optional(),
    resolveAfter: seconds().optional(),
    timeout: seconds(0.001).default(10),
    tls,
  })
  .transform((given, context) => {
    const fault = (key: string, message: string) => context.addIssue({ code: 'custom', path: [key], message });
    const wrongUrl = urlFault(given.url);
    if (wrongUrl) fault('url', wrongUrl);
    for (const key of ['labels', 'annotations', 'resolveAfter'] as const) {
      if (given[key] !== undefined && given.format !== 'alertmanager') fault(key, 'needs format: alertmanager');
    }
    const usual = Object.entries(ALERT_LABELS).map(([name, source]) => [name, new MessageTemplate(source)] as const);
    const slack = given.format === 'slack' || SLACK_URL.test(sourceOf(given.url));
    return { ...given, slack, labels: { ...Object.fromEntries(usual), ...given.labels } };
  });

type Settings = z.output<typeof schema>;

const FORMATS = {
  json: { type: 'application/json', template: '%record%', escape: escapeJson },
  text: { type: 'text/plain; charset=utf-8', template: '%text%', escape: undefined },
  form: { type: 'application/x-www-form-urlencoded', template: 'id=%id%&text=%text%', escape: escapeUrl },
  slack: { type: 'application/json', template: '{"text": "%msg%"}', escape: escapeJson },
  alertmanager: { type: 'application/json', template: '%msg%', escape: undefined },
} as const;

/** A URL parser resolves dot segments even when they are escaped. */
const escapeInUrl = (value: Bytes) => (/^\.\.?$/.test(value) ? bytes`_` : escapeUrl(value));

class HttpOutput implements Output {
  private readonly url: MessageTemplate | string;
  private readonly headers: [string, MessageTemplate | Bytes][];
  private readonly agent: Agent;
  private closed = false;

  constructor(private readonly settings: Settings) {
    const { url } = settings;
    this.url = url instanceof MessageTemplate ? url : url();
    this.headers = Object.entries(settings.headers).map(([name, value]) => [
      name.toLowerCase(),
      value instanceof MessageTemplate ? value : toBytes(value()),
    ]);
    const secure = (this.url instanceof MessageTemplate ? this.url.source : this.url).startsWith('https:');
    // Shorter than servers keep an idle connection, so that a request does not cross their close.
    const options = { keepAlive: true, timeout: 2000 };
    this.agent = secure ? new SecureAgent({ ...options, ...settings.tls?.() }) : new Agent(options);
  }

  async write(batch: readonly Delivery[], confirm: (count: number) => void): Promise<void> {
    const { format, url } = this.settings;
    const [first] = batch;
    const varies = [url, ...Object.values(this.settings.headers)].some(
      (of) => of instanceof MessageTemplate && !of.constant,
    );
    if (format === 'alertmanager' && first && batch.length > 1 && !varies) {
      const key = createHash('sha256').update(batch.map(({ record }) => record.id).join());
      return this.send(first, this.alerts(batch), key.digest('hex').slice(0, 32));
    }
    for (const [index, message] of batch.entries()) {
      await this.send(message, format === 'alertmanager' ? this.alerts([message]) : message.body, message.record.id);
      confirm(index + 1);
    }
  }

  close(): void {
    this.closed = true;
    this.agent.destroy();
  }

  private alerts(batch: readonly Delivery[]): Bytes {
    const { labels, annotations = {}, resolveAfter } = this.settings;
    const alerts = batch.map((message) => {
      const fill = (templates: Record<string, MessageTemplate>) =>
        Object.fromEntries(Object.entries(templates).map(([name, of]) => [name, fromBytes(of.render(message))]));
      const start = Date.parse(message.record.time);
      return {
        labels: fill(labels),
        annotations: { summary: fromBytes(message.body), id: message.record.id, ...fill(annotations) },
        // Alertmanager refuses an alert that starts after the end that it gives it.
        startsAt: new Date(Math.min(start, Date.now())).toISOString(),
        endsAt: resolveAfter === undefined ? undefined : new Date(Date.now() + resolveAfter * 1000).toISOString(),
      };
    });
    return toBytes(JSON.stringify(alerts));
  }

  private async send(message: Delivery, body: Bytes, key: string): Promise<void> {
    const failure = await this.request(message, body, key).then((answer) => failureIn(answer, key), failureOf);
    if (failure)
      throw new FailureError({ ...failure, culprit: key === message.record.id ? message.record : undefined });
  }

  private async request(message: Delivery, body: Bytes, key: string): Promise<Answer> {
    const { method, format, timeout } = this.settings;
    if (this.closed) throw new Error('the connection was closed');
    const url = new URL(
      this.url instanceof MessageTemplate ? fromBytes(this.url.render(message, { encode: escapeInUrl })) : this.url,
    );
    if (format === 'alertmanager' && url.pathname === '/') url.pathname = '/api/v2/alerts';
    const headers = {
      'content-type': FORMATS[format].type,
      'user-agent': 'secant',
      'idempotency-key': key,
      ...(message.traceparent ? { traceparent: message.traceparent } : {}),
      ...Object.fromEntries(
        this.headers.map(([name, value]) => [
          name,
          spaceControl(value instanceof MessageTemplate ? value.render(message) : value),
        ]),
      ),
      'content-length': body.length,
    };
    let timer: NodeJS.Timeout;
    return new Promise<Answer>((resolve, reject) => {
      const secure = url.protocol === 'https:';
      const call = (secure ? secureRequest : request)(url, { method, headers, agent: this.agent });
      let connected = false;
      call.on('socket', (socket) => {
        connected = call.reusedSocket;
        if (connected) return;
        socket.once(secure ? 'secureConnect' : 'connect', () => {
          connected = true;
        });
      });
      const fail = (error: Error) => reject(new FailureError(failureOf(error, connected ? 'unknown' : 'outage')));
      timer = setTimeout(() => call.destroy(new Error(`no answer in ${timeout} s`)), timeout * 1000);
      call.on('error', fail).on('response', (response) => {
        let text = '';
        // The status is the answer, even if the body that follows it is cut short.
        call.off('error', fail).on('error', () => {});
        response.setEncoding('latin1').on('error', () => {});
        response.on('data', (chunk: string) => {
          if (text.length < LONGEST_BODY) text += chunk;
        });
        response.on('close', () =>
          resolve({
            status: response.statusCode ?? 0,
            retryAfter: response.headers['retry-after'],
            body: asBytes(text),
          }),
        );
      });
      call.end(Buffer.from(body, 'latin1'));
    }).finally(() => clearTimeout(timer));
  }
}

export const httpOutput: OutputType<Settings> = {
  name: 'http',
  settings: schema,
  defaultTemplate: ({ format }) => FORMATS[format].template,
  escape(value, { format, slack }, json) {
    const shown = slack ? escapeSlack(value) : value;
    return json ? shown : (FORMATS[format].escape?.(shown) ?? shown);
  },
  create: (settings) => new HttpOutput(settings),
};
