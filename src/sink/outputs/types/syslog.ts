import { createSocket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import { setImmediate as turn } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import { z } from 'zod';
import { Wakeup } from '../../../base/wakeup.js';
import { throwAsOutage } from '../failure.js';
import { checked, choice, integer, priorityTemplate, seconds, template, text, tls } from '../fields.js';
import type { Message } from '../message.js';
import type { Delivery, Output, OutputType } from '../output.js';
import { facilityOf, severityOf } from '../priority.js';
import { compress, formatSyslog } from './syslog-format.js';

function parseTarget(target: string) {
  const [, ats, list = '', bracketed, plain, port] =
    /^(@@?)(?:\(([^)]*)\))?(?:\[([^\]]+)\]|([^\s:()[\]@;]+))(?::(\d{1,5}))?$/.exec(target) ?? [];
  const host = bracketed ?? plain;
  if (host === undefined || Number(port) > 65535 || Number(port) === 0) {
    throw new Error('expected @HOST[:PORT] for UDP or @@HOST[:PORT] for TCP, with an IPv6 address in brackets');
  }
  if (!/^(?:(?:o|z\d),?)*$/.test(list)) throw new Error(`unknown options (${list}); there are o, and z0 to z9`);
  return {
    tcp: ats === '@@',
    host,
    port: port === undefined ? undefined : Number(port),
    level: Number(/z(\d)/.exec(list)?.[1] ?? 0),
    counted: list.includes('o'),
  };
}

const schema = z
  .strictObject({
    target: text.transform(checked(parseTarget)),
    tls,
    format: choice(['rfc3164', 'rfc5424', 'json', 'cef']).default('rfc3164'),
    framing: choice(['traditional', 'octet-counted']).optional(),
    multiline: choice(['escape', 'space', 'split', 'keep']).default('escape'),
    facility: text.transform(checked((source) => priorityTemplate('facility', source))).optional(),
    severity: text.transform(checked((source) => priorityTemplate('severity', source))).optional(),
    tag: template.optional(),
    host: template.optional(),
    maxMessageSize: integer(480).default(8000),
    timeout: seconds(0.001).default(30),
  })
  .transform((given, context) => {
    const { target, framing } = given;
    const fault = (key: string, message: string) => context.addIssue({ code: 'custom', path: [key], message });
    // Compressed data can hold a newline.
    const needsCount = target.counted || target.level > 0;
    const counted = needsCount || (framing ? framing === 'octet-counted' : given.tls !== undefined);
    if (given.tls && !target.tcp) fault('tls', 'needs a TCP target, which starts with @@');
    if (target.tcp && needsCount && framing === 'traditional') fault('framing', "contradicts the target's options");
    if (target.tcp && !counted && given.multiline === 'keep') fault('multiline', 'keep needs framing: octet-counted');
    if (!target.tcp && given.maxMessageSize > 65_507) fault('maxMessageSize', 'UDP carries at most 65507 bytes');
    return { ...given, counted, port: target.port ?? (given.tls ? 6514 : 514) };
  });

type Settings = z.output<typeof schema>;

/** Syslog has no acknowledgement. A batch counts as sent if no refusal or reset has come back after this long. */
const SETTLE_MS = 20;
/**
 * The same, for a connection's first batch. A proxy accepts before it has a server, and with TLS 1.3 a server refuses
 * the client's certificate only after the handshake has ended for the client.
 */
const FIRST_SETTLE_MS = 1000;
const CLOSE_MS = 1000;

/** Ends the connection in good order, which for TLS is with close_notify. */
async function hangUp(socket: Socket): Promise<void> {
  if (socket.destroyed) return;
  const timer = setTimeout(() => socket.destroy(), CLOSE_MS);
  await new Promise((resolve) => socket.once('close', resolve).end());
  clearTimeout(timer);
}

class SyslogOutput implements Output {
  private failure: Error | undefined;
  private readonly failed = new Wakeup();
  private link: { send(messages: Buffer[]): Promise<void>; close(): Promise<void> | void } | undefined;
  private settleMs = SETTLE_MS;
  /** No refusal can come back sooner. */
  private roundTripMs = 0;

  constructor(private readonly settings: Settings) {}

  get ended(): boolean {
    return this.failure !== undefined;
  }

  connect(): Promise<void> {
    return this.settings.target.tcp ? this.connectStream() : this.connectDatagrams();
  }

  async write(batch: readonly Delivery[]): Promise<void> {
    const { settings } = this;
    const messages = batch
      .flatMap((delivery) => formatSyslog(this.label(delivery), delivery.body, settings))
      .map((message) => compress(Buffer.from(message, 'latin1'), settings.target.level));
    await this.link?.send(messages).catch(throwAsOutage);
    await this.failed.until(() => this.ended, (this.settleMs + this.roundTripMs) / 1000);
    await turn();
    // The receiver never says what it thinks of a message, so no failure is held against one.
    if (this.failure) throwAsOutage(this.failure);
    this.settleMs = SETTLE_MS;
  }

  async close(): Promise<void> {
    const { link } = this;
    this.link = undefined;
    this.fail(new Error('the connection was closed'));
    await link?.close();
  }

  private fail(error: Error): void {
    this.failure ??= error;
    this.failed.notify();
  }

  private label(message: Message): Message {
    const { facility, severity, tag, host } = this.settings;
    return {
      record: message.record,
      facility: facilityOf(facility?.render(message) ?? '') ?? message.facility,
      severity: severityOf(severity?.render(message) ?? '') ?? message.severity,
      tag: tag?.render(message) ?? message.tag,
      host: host?.render(message) ?? message.host,
    };
  }

  private async connectStream(): Promise<void> {
    const { target, port, counted, timeout } = this.settings;
    const { host } = target;
    const secure = this.settings.tls?.();
    const socket = secure
      ? connectTls({ host, port, servername: isIP(host) ? undefined : host, ...secure })
      : connect({ host, port });
    let busy = false;
    let askedAt = performance.now();
    socket.on('lookup', () => {
      askedAt = performance.now();
    });
    socket.once('connect', () => {
      this.roundTripMs = Math.min(performance.now() - askedAt, FIRST_SETTLE_MS / 2);
    });
    this.settleMs = FIRST_SETTLE_MS;
    const inTime = async (step: Promise<unknown>) => {
      busy = true;
      const timer = setTimeout(() => socket.destroy(new Error(`no progress in ${timeout} s`)), timeout * 1000);
      await step.finally(() => clearTimeout(timer));
      busy = false;
    };
    socket.on('error', (error) => this.fail(error));
    socket.on('end', () => this.fail(new Error('the receiver closed the connection')));
    socket.resume().setKeepAlive(true, 30_000).setNoDelay(true);
    const frame = (data: Buffer) => (counted ? [Buffer.from(`${data.length} `), data] : [data, Buffer.from('\n')]);
    this.link = {
      send: (messages) =>
        inTime(new Promise((resolve) => socket.write(Buffer.concat(messages.flatMap(frame)), resolve))),
      close: () => (busy ? void socket.destroy(this.failure) : hangUp(socket)),
    };
    await inTime(once(socket, secure ? 'secureConnect' : 'connect'));
  }

  private async connectDatagrams(): Promise<void> {
    const addresses = await lookup(this.settings.target.host, { all: true });
    const { address, family } = addresses.find((found) => found.family === 4) ?? addresses[0] ?? { family: 4 };
    if (this.failure) throw this.failure;
    const socket = createSocket(family === 6 ? 'udp6' : 'udp4');
    socket.on('error', (error) => this.fail(error));
    this.link = {
      async send(messages) {
        for (const data of messages) {
          await new Promise((resolve, reject) => socket.send(data, (error) => (error ? reject(error) : resolve(0))));
        }
      },
      close: () => void socket.close(),
    };
    // Only a connected socket hears that the port is closed.
    socket.connect(this.settings.port, address);
    await once(socket, 'connect');
  }
}

export const syslogOutput: OutputType<Settings> = {
  name: 'syslog',
  settings: schema,
  defaultTemplate: () => '%msg%',
  create: (settings) => new SyslogOutput(settings),
};
