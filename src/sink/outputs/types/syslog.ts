import { createSocket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { connect, isIP } from 'node:net';
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import { z } from 'zod';
import { checked, priorityTemplate, seconds, template, text, tls } from '../fields.js';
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
    format: z.enum(['rfc3164', 'rfc5424', 'json', 'cef']).default('rfc3164'),
    framing: z.enum(['traditional', 'octet-counted']).optional(),
    multiline: z.enum(['escape', 'space', 'split', 'keep']).default('escape'),
    facility: text.transform(checked((source) => priorityTemplate('facility', source))).optional(),
    severity: text.transform(checked((source) => priorityTemplate('severity', source))).optional(),
    tag: template.optional(),
    host: template.optional(),
    maxMessageSize: z.int().min(480).default(8000),
    timeout: seconds.min(0.001).default(30),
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

class SyslogOutput implements Output {
  private failure: Error | undefined;
  private link: { send(messages: Buffer[]): Promise<void>; close(): void } | undefined;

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
    await this.link?.send(messages);
    await sleep(SETTLE_MS);
    await turn();
    if (this.failure) throw this.failure;
  }

  close(): void {
    this.fail(new Error('the connection was closed'));
    this.link?.close();
    this.link = undefined;
  }

  private fail(error: Error): void {
    this.failure ??= error;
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
    const inTime = async (step: Promise<unknown>) => {
      const timer = setTimeout(() => socket.destroy(new Error(`no progress in ${timeout} s`)), timeout * 1000);
      await step.finally(() => clearTimeout(timer));
    };
    socket.on('error', (error) => this.fail(error));
    socket.on('end', () => this.fail(new Error('the receiver closed the connection')));
    socket.resume().setKeepAlive(true, 30_000).setNoDelay(true);
    const frame = (data: Buffer) => (counted ? [Buffer.from(`${data.length} `), data] : [data, Buffer.from('\n')]);
    this.link = {
      send: (messages) =>
        inTime(new Promise((resolve) => socket.write(Buffer.concat(messages.flatMap(frame)), resolve))),
      close: () => socket.destroy(this.failure),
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
      close: () => socket.close(),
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
