import { createRequire } from 'node:module';
import type { Socket } from 'node:net';

// The parts of kafkajs that Secant uses: its connection, SASL logins and request codecs. They are internal, which is
// why the version is pinned exactly. Its consumer, producer and admin client are left alone, because in 2.2.4:
// - the producer's retry can double or drop records inside a transaction that then commits, a failed commit cannot
//   be aborted, sequence numbers wrap wrongly, and batches are not split to the broker's limit;
// - the consumer lets aborted records through, stalls on empty batches, resets lost offsets silently, cannot be
//   given partitions, and sends heartbeats only between batches;
// - offset fetches do not wait for open transactions, and retry defaults change with NODE_ENV.

export interface Codec {
  readonly request: { readonly apiKey: number; readonly apiVersion: number };
  readonly response: { decode(payload: Buffer): Promise<unknown>; parse(decoded: unknown): Promise<unknown> };
}

export type Versions = Readonly<Record<number, { readonly minVersion: number; readonly maxVersion: number }>>;

export interface SaslExchange {
  saslAuthenticate<Reply>(step: {
    request: { encode(): Promise<Buffer> };
    response: { decode(payload: Buffer): Promise<Buffer>; parse(decoded: Buffer): Promise<Reply> };
  }): Promise<Reply>;
}

export interface Sasl {
  readonly mechanism: string;
  readonly username?: string;
  readonly password?: string;
  readonly authenticationProvider?: (exchange: SaslExchange) => { authenticate(): Promise<void> };
}

export interface KafkajsConnection {
  connect(): Promise<unknown>;
  authenticate(): Promise<void>;
  send(codec: Codec): Promise<unknown>;
  setVersions(versions: Versions): void;
  setSupportAuthenticationProtocol(supported: boolean): void;
  nextCorrelationId(): number;
  processData(chunk: Buffer): void;
  /** What has come of the next answer. */
  chunks: Buffer[];
  readonly bytesBuffered: number;
  /** How long the broker honours the last login, in ms. */
  readonly sessionLifetime: { toNumber(): number };
  readonly requestQueue: {
    readonly pending: readonly unknown[];
    scheduleCheckPendingRequests(): void;
    push(request: {
      entry: { correlationId: number; resolve(answer: { payload: Buffer }): void; reject(error: Error): void };
      expectResponse: true;
      sendRequest(): void;
    }): void;
    destroy(): void;
  };
}

export interface KafkajsConnectionOptions {
  readonly host: string;
  readonly port: number;
  readonly clientId: string;
  readonly sasl: Sasl | undefined;
  readonly connectionTimeout: number;
  socketFactory(options: { onConnect(): void }): Socket;
}

type Definition = { protocol(choice: { version: number }): (fields: object) => Codec };

const require = createRequire(import.meta.url);
const KafkaJsConnection: new (options: object) => KafkajsConnection = require('kafkajs/src/network/connection.js');
const definitions: Record<string, Definition> = require('kafkajs/src/protocol/requests/index.js').requests;

export const errorCodes: readonly { type: string; code: number; retriable: boolean; message: string }[] =
  require('kafkajs/src/protocol/error.js').errorCodes;

export function codecOf(api: string, version: number, fields: object): Codec {
  return (definitions[api] as Definition).protocol({ version })(fields);
}

// Its own logger would obey KAFKAJS_LOG_LEVEL, and print requests on standard output.
const silence = { namespace: () => silence, debug() {}, info() {}, warn() {}, error() {} };

const RENEWAL_MARGIN_MS = 5000;

export function createConnection(options: KafkajsConnectionOptions): KafkajsConnection {
  const connection = new KafkaJsConnection({
    ...options,
    logger: silence,
    // Its timeout wakes ten times a second, and keeps a dead socket in use.
    enforceRequestTimeout: false,
  });
  // Its fixed margin would renew a login that has less than that to live before every single request.
  Object.defineProperty(connection, 'reauthenticationThreshold', {
    get: () => Math.min(RENEWAL_MARGIN_MS, Math.floor(connection.sessionLifetime.toNumber() / 2)),
  });
  // Left alone, this re-arms a 1 ms timer for as long as the connection lives.
  const queue = connection.requestQueue;
  const schedule = queue.scheduleCheckPendingRequests.bind(queue);
  queue.scheduleCheckPendingRequests = () => {
    if (queue.pending.length > 0) schedule();
  };
  return connection;
}
