import { connect, isIP, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import { messageOf } from '../base/errors.js';
import { type Address, parseAddress } from './address.js';
import { readInPlace } from './answer-buffer.js';
import { KafkaError } from './errors.js';
import { BrokerError, Code, ConnectionError, check } from './faults.js';
import { type Codec, codecOf, createConnection, type KafkajsConnection, type Versions } from './kafkajs.js';
import { type Answers, APIS, type Api, type Request, type Throttled, VERSIONS } from './requests.js';
import type { Security } from './security.js';
import { WireReader, WireWriter } from './wire.js';

export interface ConnectionOptions {
  readonly clientId: string;
  readonly connectTimeoutMs: number;
  readonly security: Security;
  /** Called every few seconds while a request waits for its answer. */
  onSilence(address: Address): void;
}

export const REQUEST_TIMEOUT_MS = 30_000;
const SILENCE_MS = 2500;
const CLOSED = 'the broker closed the connection';
const SOCKET_WORDING: Readonly<Record<string, string>> = {
  ECONNREFUSED: 'connection refused',
  ENOTFOUND: 'no such host',
  EAI_AGAIN: 'the host name could not be resolved',
  ECONNRESET: CLOSED,
  EPIPE: CLOSED,
};

/**
 * One connection to one broker, which serves its requests one at a time. After any failure it is dead for good:
 * a kafkajs connection that reconnects keeps the half-read answer of its last socket.
 */
export class BrokerConnection {
  private readonly address: Address;
  private readonly options: ConnectionOptions;
  private readonly connection: KafkajsConnection;
  private readonly ready: Promise<void>;
  private readonly waiting = new Set<(error: Error) => void>();
  private socket: Socket | undefined;
  private failure: Error | undefined;
  private versions: Versions = {};
  /** Until then the broker reads nothing from this connection, to hold the client to a quota. */
  private mutedUntil = 0;
  private stage: 'connecting' | 'greeting' | 'login' | 'first request' | 'working' = 'connecting';

  constructor(address: Address, options: ConnectionOptions) {
    this.address = address;
    this.options = options;
    const { host, port } = parseAddress(address);
    const connection = createConnection({
      host,
      port,
      clientId: options.clientId,
      sasl: options.security.sasl,
      connectionTimeout: options.connectTimeoutMs * 2,
      socketFactory: ({ onConnect }) => this.openSocket(host, port, onConnect),
    });
    this.connection = connection;
    // kafkajs throws from its socket listener when the peer does not speak Kafka, which would end the process.
    const processData = connection.processData.bind(connection);
    connection.processData = (chunk) => {
      try {
        processData(chunk);
      } catch {
        this.drop('the answer is not in the Kafka protocol');
      }
    };
    // kafkajs reports a refused login and a connection lost during one as the same error. Look before it does.
    const send = connection.send.bind(connection);
    connection.send = (codec) =>
      send(codec).catch((error: unknown) => {
        this.failOn(error);
        throw error;
      });
    this.ready = this.guard(options.connectTimeoutMs, false, () => this.greet());
    this.ready.catch(() => {});
  }

  get dead(): boolean {
    return this.failure !== undefined;
  }

  async call<Name extends keyof Answers>(name: Name, fields: object, timeoutMs = REQUEST_TIMEOUT_MS) {
    await this.ready;
    const codec = codecFor(name, fields);
    const { apiKey: key, apiVersion } = codec.request;
    this.agreeOn({ name, key, oldest: apiVersion, newest: apiVersion });
    const answer = await this.guard(timeoutMs, true, () => this.connection.send(codec));
    this.stage = 'working';
    return answer as Answers[Name];
  }

  /** Goes round kafkajs's encoder, which would copy the body twice into zeroed buffers. */
  async ask<Answer extends Throttled>(request: Request<Answer>, timeoutMs = REQUEST_TIMEOUT_MS): Promise<Answer> {
    await this.ready;
    const { api } = request;
    const version = this.agreeOn(api);
    const flexible = version >= api.flexible;
    // In a flexible version, the header and the body each end in tagged fields.
    const body = new WireWriter(flexible).noTags();
    request.write(body, version);
    const answer = await this.guard(timeoutMs, true, async () => {
      while (!this.dead && this.mutedMs > 0) await sleep(this.mutedMs, undefined, { ref: false });
      const reader = new WireReader(await this.exchange(api.key, version, body.noTags().finish()), flexible);
      reader.skipTags();
      return request.read(reader, version);
    });
    if (answer.throttleMs > 0 && version >= api.clientWaits) this.mutedUntil = performance.now() + answer.throttleMs;
    this.stage = 'working';
    return answer;
  }

  private get mutedMs(): number {
    return this.mutedUntil - performance.now();
  }

  private agreeOn({ name, key, oldest, newest }: Pick<Api, 'name' | 'key' | 'oldest' | 'newest'>): number {
    const { minVersion = 0, maxVersion = -1 } = this.versions[key] ?? {};
    const version = Math.min(newest, maxVersion);
    if (version >= Math.max(oldest, minVersion)) return version;
    const offered = maxVersion < 0 ? 'no' : `versions ${minVersion} to ${maxVersion} of`;
    const needed = oldest === newest ? `version ${oldest}` : `one of ${oldest} to ${newest}`;
    throw new BrokerError(
      Code.unsupportedVersion,
      this.address,
      `it offers ${offered} ${name}, and Secant needs ${needed}`,
    );
  }

  private async exchange(key: number, version: number, body: readonly Buffer[]): Promise<Buffer> {
    // A login may expire; this renews it when due.
    if (this.options.security.sasl) await this.connection.authenticate();
    const correlationId = this.connection.nextCorrelationId();
    const { clientId } = this.options;
    const size = body.reduce((sum, part) => sum + part.length, 10 + Buffer.byteLength(clientId));
    const header = new WireWriter().int32(size).int16(key).int16(version).int32(correlationId);
    const parts = [...header.string(clientId).finish(), ...body];
    const sendRequest = () => {
      this.socket?.cork();
      for (const part of parts) this.socket?.write(part);
      this.socket?.uncork();
    };
    const { payload } = await new Promise<{ payload: Buffer }>((resolve, reject) => {
      const entry = { correlationId, resolve, reject };
      this.connection.requestQueue.push({ entry, expectResponse: true, sendRequest });
    });
    return payload;
  }

  /** kafkajs's own disconnect would wait for every open request, however long the broker takes. */
  close(reason: Error): void {
    if (this.failure) return;
    this.failure = reason;
    for (const reject of this.waiting) reject(reason);
    // With an error, so that kafkajs hears of it and stops its timers.
    this.socket?.destroy(reason);
    this.connection.requestQueue.destroy();
  }

  private openSocket(host: string, port: number, onConnect: () => void): Socket {
    const tls = this.options.security.tls?.();
    const socket = tls
      ? connectTls({ host, port, ...(!isIP(host) && { servername: host }), ...tls }, onConnect)
      : connect({ host, port, onread: readInPlace(this.connection) }, onConnect);
    this.socket = socket;
    // kafkajs leaves Nagle's algorithm on, which can hold a request behind another for 40 ms.
    socket.setNoDelay(true).setKeepAlive(true, 30_000);
    socket.on('error', (error: NodeJS.ErrnoException & { reason?: string }) => {
      const text = SOCKET_WORDING[error.code ?? ''] ?? error.reason ?? (error.message || String(error.code));
      const aboutTls = tls && !error.syscall && text !== CLOSED;
      this.drop(aboutTls ? `TLS failed: ${text}${tlsAdvice(error.code ?? '')}` : text);
    });
    socket.on('end', () => this.drop(CLOSED));
    socket.on('close', () => this.drop(CLOSED));
    return socket;
  }

  private async greet(): Promise<void> {
    await this.connection.connect();
    this.stage = 'greeting';
    const offer = (await this.connection.send(codecFor('ApiVersions', {}))) as Answers['ApiVersions'];
    check(offer.errorCode);
    this.versions = Object.fromEntries(offer.apiVersions.map((api) => [api.apiKey, api]));
    for (const api of [APIS.metadata, APIS.produce, APIS.fetch]) this.agreeOn(api);
    this.connection.setVersions(this.versions);
    this.connection.setSupportAuthenticationProtocol(true);
    this.stage = 'login';
    await this.connection.authenticate();
    this.stage = 'first request';
  }

  private guard<Result>(timeoutMs: number, sends: boolean, work: () => Promise<Result>): Promise<Result> {
    if (this.failure) return Promise.reject(this.failure);
    return new Promise((resolve, reject) => {
      const startedAt = performance.now();
      // The time for which the broker said that it would not listen is no silence.
      const leftMs = () => Math.max(startedAt, this.mutedUntil) + timeoutMs - performance.now();
      const look = () => {
        if (!this.waiting.has(fail)) return;
        if (leftMs() < 1) return this.drop(`no answer within ${timeoutMs / 1000} s`);
        timer = watch();
        if (this.mutedMs <= 0) this.options.onSilence(this.address);
      };
      // When this process was the slow one, the answer is already in the socket: give it a turn to be read.
      const watch = () => setTimeout(() => setImmediate(look), Math.min(Math.ceil(leftMs()), SILENCE_MS));
      let timer = watch();
      const end = () => {
        clearTimeout(timer);
        this.waiting.delete(fail);
      };
      const fail = (error: Error) => {
        end();
        reject(sends && error instanceof ConnectionError ? new ConnectionError(error.message, true) : error);
      };
      this.waiting.add(fail);
      work().then(
        (result) => {
          end();
          resolve(result);
        },
        (error: unknown) => this.failOn(error),
      );
    });
  }

  private failOn(error: unknown): void {
    const { code, name } = error as { code?: unknown; name?: string };
    const mechanism = this.options.security.sasl?.mechanism.toUpperCase();
    const fatal = (text: string) => this.close(new KafkaError('fatal', `Kafka broker ${this.address} ${text}`));
    if (error instanceof KafkaError || error instanceof ConnectionError) this.close(error);
    // Brokers refuse to renew a login within a second, or under another name. Only a new login's failure is final.
    else if (this.stage === 'first request' || this.stage === 'working') this.drop(messageOf(error));
    else if (error instanceof BrokerError && code === Code.unsupportedVersion)
      this.close(new KafkaError('fatal', error.message));
    else if (code === Code.unsupportedMechanism) fatal(`does not offer the SASL mechanism ${mechanism}`);
    else if (code === Code.illegalSaslState) fatal('expects no SASL login on this port: leave out --kafka-sasl');
    else if (code === Code.loginFailed || name === 'KafkaJSSASLAuthenticationError') {
      const user = this.options.security.sasl?.username;
      fatal(`refused the ${mechanism} login${user ? ` of ${user}` : ''}: ${messageOf(error)}`);
    } else if (typeof code === 'number') fatal(`refused a request: ${new BrokerError(code).message}`);
    else this.drop(messageOf(error));
  }

  private drop(reason: string): void {
    this.close(new ConnectionError(`${this.address}: ${reason}${reason === CLOSED ? this.guess() : ''}`));
  }

  /** A broker that expects other security settings just hangs up. The moment at which it does tells which. */
  private guess(): string {
    const { tls, sasl } = this.options.security;
    if (this.stage === 'connecting' && tls) return ' (does this port speak TLS?)';
    if (this.stage === 'greeting') return tls ? ' (does it need --kafka-tls-cert?)' : ' (does it need --kafka-tls?)';
    return this.stage === 'first request' && !sasl ? ' (does it need --kafka-sasl?)' : '';
  }
}

function codecFor(name: keyof Answers, fields: object): Codec {
  const { request, response } = codecOf(name, VERSIONS[name], fields);
  // kafkajs's parsers throw at the first error code, so one refused partition would hide all the others.
  return { request, response: { decode: response.decode, parse: async (decoded) => decoded } };
}

function tlsAdvice(code: string): string {
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') return ' (see --kafka-tls-server-name)';
  if (/SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)/.test(code)) return ' (give its authority with --kafka-tls-ca)';
  // Older brokers garble the alert that they send to a client with no certificate.
  if (/UNEXPECTED_MESSAGE|BAD_RECORD_MAC/.test(code)) return ' (does it need --kafka-tls-cert?)';
  return /ALERT.*CERTIFICATE/.test(code) ? ' (it needs a --kafka-tls-cert that it trusts)' : '';
}
