import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { messageOf } from '../base/errors.js';
import { type Address, parseAddress } from './address.js';
import { KafkaError } from './errors.js';
import { Code, check, LinkFault, Refusal } from './faults.js';
import { type Connection, codecOf, createConnection } from './kafkajs.js';
import { type Answers, RawApi, VERSIONS } from './requests.js';
import type { Security } from './security.js';
import { WireWriter } from './wire.js';

export interface ChannelOptions {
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
export class Channel {
  readonly #address: Address;
  readonly #options: ChannelOptions;
  readonly #connection: Connection;
  readonly #ready: Promise<void>;
  readonly #waiting = new Set<(error: Error) => void>();
  #socket: Socket | undefined;
  #failure: Error | undefined;
  #stage: 'connecting' | 'greeting' | 'login' | 'first request' | 'working' = 'connecting';

  constructor(address: Address, options: ChannelOptions) {
    this.#address = address;
    this.#options = options;
    const { host, port } = parseAddress(address);
    const connection = createConnection({
      host,
      port,
      clientId: options.clientId,
      sasl: options.security.sasl,
      connectionTimeout: options.connectTimeoutMs * 2,
      socketFactory: ({ onConnect }) => this.#openSocket(host, port, onConnect),
    });
    this.#connection = connection;
    // kafkajs throws from its socket listener when the peer does not speak Kafka, which would end the process.
    const processData = connection.processData.bind(connection);
    connection.processData = (chunk) => {
      try {
        processData(chunk);
      } catch {
        this.#drop('the answer is not in the Kafka protocol');
      }
    };
    // kafkajs reports a refused login and a connection lost during one as the same error. Look before it does.
    const send = connection.send.bind(connection);
    connection.send = (codec) =>
      send(codec).catch((error: unknown) => {
        this.#failOn(error);
        throw error;
      });
    this.#ready = this.#guard(options.connectTimeoutMs, false, () => this.#greet());
    this.#ready.catch(() => {});
  }

  get dead(): boolean {
    return this.#failure !== undefined;
  }

  async call<Api extends keyof Answers>(api: Api, fields: object, timeoutMs = REQUEST_TIMEOUT_MS) {
    await this.#ready;
    const answer = await this.#guard(timeoutMs, true, () => this.#send(api, fields));
    this.#stage = 'working';
    return answer;
  }

  /** Goes round kafkajs's encoder, which would copy the body twice into zeroed buffers. */
  async raw(api: RawApi, body: readonly Buffer[], timeoutMs = REQUEST_TIMEOUT_MS): Promise<Buffer> {
    await this.#ready;
    const { payload } = await this.#guard(timeoutMs, true, async () => {
      // A login may expire; this renews it when due.
      if (this.#options.security.sasl) await this.#connection.authenticate();
      const correlationId = this.#connection.nextCorrelationId();
      const { clientId } = this.#options;
      const size = body.reduce((sum, part) => sum + part.length, 10 + Buffer.byteLength(clientId));
      const header = new WireWriter().int32(size).int16(api.key).int16(api.version).int32(correlationId);
      const parts = [...header.string(clientId).finish(), ...body];
      const sendRequest = () => {
        this.#socket?.cork();
        for (const part of parts) this.#socket?.write(part);
        this.#socket?.uncork();
      };
      return new Promise<{ payload: Buffer }>((resolve, reject) => {
        const entry = { correlationId, resolve, reject };
        this.#connection.requestQueue.push({ entry, expectResponse: true, sendRequest });
      });
    });
    this.#stage = 'working';
    return payload;
  }

  /** kafkajs's own disconnect would wait for every open request, however long the broker takes. */
  close(reason: Error): void {
    if (this.#failure) return;
    this.#failure = reason;
    for (const reject of this.#waiting) reject(reason);
    // With an error, so that kafkajs hears of it and stops its timers.
    this.#socket?.destroy(reason);
    this.#connection.requestQueue.destroy();
  }

  #openSocket(host: string, port: number, onConnect: () => void): Socket {
    const tls = this.#options.security.tls?.();
    const socket = tls
      ? connectTls({ host, port, ...(!isIP(host) && { servername: host }), ...tls }, onConnect)
      : connect({ host, port }, onConnect);
    this.#socket = socket;
    // kafkajs leaves Nagle's algorithm on, which can hold a request behind another for 40 ms.
    socket.setNoDelay(true).setKeepAlive(true, 30_000);
    socket.on('error', (error: NodeJS.ErrnoException & { reason?: string }) => {
      const text = SOCKET_WORDING[error.code ?? ''] ?? error.reason ?? (error.message || String(error.code));
      const aboutTls = tls && !error.syscall && text !== CLOSED;
      this.#drop(aboutTls ? `TLS failed: ${text}${tlsAdvice(error.code ?? '')}` : text);
    });
    socket.on('end', () => this.#drop(CLOSED));
    socket.on('close', () => this.#drop(CLOSED));
    return socket;
  }

  async #greet(): Promise<void> {
    await this.#connection.connect();
    this.#stage = 'greeting';
    const { errorCode, apiVersions } = await this.#send('ApiVersions', {});
    check(errorCode);
    const versions = Object.fromEntries(apiVersions.map((api) => [api.apiKey, api]));
    if (Object.values(RawApi).some(({ key, version }) => (versions[key]?.maxVersion ?? -1) < version)) {
      throw new KafkaError('fatal', `${this.#address} is not a broker of Kafka 2.5 or later`);
    }
    this.#connection.setVersions(versions);
    this.#connection.setSupportAuthenticationProtocol(true);
    this.#stage = 'login';
    await this.#connection.authenticate();
    this.#stage = 'first request';
  }

  #send<Api extends keyof Answers>(api: Api, fields: object): Promise<Answers[Api]> {
    const { codec, sentAs = codec } = VERSIONS[api];
    const { request, response } = codecOf(api, codec, fields);
    request.apiVersion = sentAs;
    // kafkajs's parsers throw at the first error code, so one leaderless partition would hide all the others.
    const whole = { decode: response.decode, parse: async (decoded: unknown) => decoded };
    return this.#connection.send({ request, response: whole }) as Promise<Answers[Api]>;
  }

  #guard<Result>(timeoutMs: number, sends: boolean, work: () => Promise<Result>): Promise<Result> {
    if (this.#failure) return Promise.reject(this.#failure);
    return new Promise((resolve, reject) => {
      const expire = () => this.#waiting.has(fail) && this.#drop(`no answer within ${timeoutMs / 1000} s`);
      const watch = (leftMs: number): NodeJS.Timeout => {
        // When this process was the slow one, the answer is already in the socket: give it a turn to be read.
        if (leftMs <= SILENCE_MS) return setTimeout(() => setImmediate(expire), leftMs);
        return setTimeout(() => {
          timer = watch(leftMs - SILENCE_MS);
          this.#options.onSilence(this.#address);
        }, SILENCE_MS);
      };
      let timer = watch(timeoutMs);
      const end = () => {
        clearTimeout(timer);
        this.#waiting.delete(fail);
      };
      const fail = (error: Error) => {
        end();
        reject(sends && error instanceof LinkFault ? new LinkFault(error.message, true) : error);
      };
      this.#waiting.add(fail);
      work().then(
        (result) => {
          end();
          resolve(result);
        },
        (error: unknown) => this.#failOn(error),
      );
    });
  }

  #failOn(error: unknown): void {
    const { code, name } = error as { code?: unknown; name?: string };
    const mechanism = this.#options.security.sasl?.mechanism.toUpperCase();
    const fatal = (text: string) => this.close(new KafkaError('fatal', `Kafka broker ${this.#address} ${text}`));
    if (error instanceof KafkaError || error instanceof LinkFault) this.close(error);
    else if (code === Code.unsupportedMechanism) fatal(`does not offer the SASL mechanism ${mechanism}`);
    else if (code === Code.illegalSaslState) fatal('expects no SASL login on this port: leave out --kafka-sasl');
    else if (code === Code.loginFailed || name === 'KafkaJSSASLAuthenticationError') {
      const user = this.#options.security.sasl?.username;
      fatal(`refused the ${mechanism} login${user ? ` of ${user}` : ''}: ${messageOf(error)}`);
    } else if (typeof code === 'number') fatal(`refused a request: ${new Refusal(code).message}`);
    else this.#drop(messageOf(error));
  }

  #drop(reason: string): void {
    this.close(new LinkFault(`${this.#address}: ${reason}${reason === CLOSED ? this.#guess() : ''}`));
  }

  /** A broker that expects other security settings just hangs up. The moment at which it does tells which. */
  #guess(): string {
    const { tls, sasl } = this.#options.security;
    if (this.#stage === 'connecting' && tls) return ' (does this port speak TLS?)';
    if (this.#stage === 'greeting') return tls ? ' (does it need --kafka-tls-cert?)' : ' (does it need --kafka-tls?)';
    return this.#stage === 'first request' && !sasl ? ' (does it need --kafka-sasl?)' : '';
  }
}

function tlsAdvice(code: string): string {
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') return ' (see --kafka-tls-server-name)';
  if (/SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)/.test(code)) return ' (give its authority with --kafka-tls-ca)';
  return /ALERT.*CERTIFICATE/.test(code) ? ' (it needs a --kafka-tls-cert that it trusts)' : '';
}
