import { readFileSync } from 'node:fs';
import * as http from 'node:http';
import * as https from 'node:https';
import { messageOf, SecantError } from '../../base/errors.js';
import type { RegistrySettings } from './settings.js';

/** The registry understood and said no. Any other error is an outage, and worth another try. */
export class RegistryRefusal extends Error {}

export interface RegisteredSchema {
  readonly schema: unknown;
  /** The schemas that it refers to, each after those that it needs. */
  readonly references: readonly unknown[];
}

interface Reply {
  readonly id?: number;
  readonly schema?: string;
  readonly schemaType?: string;
  readonly references?: readonly { readonly subject: string; readonly version: number }[];
  readonly error_code?: number;
  readonly message?: string;
}

/** Confluent's framing: a zero, then the schema's ID in four bytes. */
export const FRAME_BYTES = 5;

const TIMEOUT_MILLISECONDS = 10_000;
const LARGEST_REPLY = 8 << 20;
const MOST_REFERENCES = 100;
/** No such subject, version or schema; an incompatible schema; an invalid one. A bare 404 is only a wrong URL. */
const REFUSALS = new Set([40401, 40402, 40403, 409, 40901, 42201]);

/** How long to wait after this many failures in a row. */
export const retryDelay = (failures: number): number => Math.min(250 * 2 ** (failures - 1), 15_000);

function readSetting(flag: string, path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (cause) {
    throw new SecantError('usage', `${flag}: ${messageOf(cause)}`, { cause });
  }
}

function parseReply(body: string): Reply | undefined {
  try {
    const reply: unknown = JSON.parse(body);
    return typeof reply === 'object' && reply !== null ? reply : undefined;
  } catch {
    return undefined;
  }
}

function hintFor(status: number): string {
  if (status === 401 || status === 403) return '; check the user name and password';
  return status < 500 && status !== 429 ? ', but not as a schema registry answers; check the URL' : '';
}

/** A client for the REST API of Confluent's schema registry. */
export class SchemaRegistry {
  /** With no credentials in it, so fit for a log. */
  readonly address: string;
  readonly #url: URL;
  readonly #ca: string | undefined;

  constructor(
    url: string,
    private readonly settings: RegistrySettings,
    private readonly signal?: AbortSignal,
  ) {
    if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
      throw new SecantError('usage', '--registry-url must be an http:// or https:// address');
    }
    this.#url = new URL(url);
    this.address = this.#url.origin + this.#url.pathname.replace(/\/+$/, '');
    this.#ca = settings.registryCa === undefined ? undefined : readSetting('--registry-ca', settings.registryCa);
    this.#credentials();
  }

  async schema(id: number): Promise<RegisteredSchema> {
    const references: unknown[] = [];
    const seen = new Set<string>();
    const load = async (path: string): Promise<unknown> => {
      if (seen.add(path).size > MOST_REFERENCES) throw new RegistryRefusal('it refers to too many other schemas');
      const reply = await this.#ask(path);
      if (typeof reply.schema !== 'string') throw new Error('its answer holds no schema');
      if ((reply.schemaType ?? 'AVRO') !== 'AVRO') throw new RegistryRefusal(`it is ${reply.schemaType}, not Avro`);
      for (const { subject, version } of reply.references ?? []) {
        const other = `/subjects/${encodeURIComponent(subject)}/versions/${Number(version)}`;
        if (!seen.has(other)) references.push(await load(other));
      }
      try {
        return JSON.parse(reply.schema);
      } catch {
        throw new RegistryRefusal('it is not JSON');
      }
    };
    return { schema: await load(`/schemas/ids/${id}`), references };
  }

  /** Gives the schema's ID. It looks first, so that an account that may only read can use one registered for it. */
  async register(subject: string, schema: unknown): Promise<number> {
    const path = `/subjects/${encodeURIComponent(subject)}`;
    const body = JSON.stringify({ schema: JSON.stringify(schema) });
    const { id } = await this.#ask(path, body).catch((error: unknown) => {
      if (error instanceof RegistryRefusal) return this.#ask(`${path}/versions`, body);
      throw error;
    });
    if (typeof id !== 'number') throw new Error('its answer holds no schema ID');
    return id;
  }

  /** Read for each request, so that a rotated password file takes effect. */
  #credentials(): string | undefined {
    const { registryUsername, registryPassword, registryPasswordFile } = this.settings;
    const user = registryUsername ?? decodeURIComponent(this.#url.username);
    const password =
      registryPasswordFile === undefined
        ? (registryPassword ?? decodeURIComponent(this.#url.password))
        : readSetting('--registry-password-file', registryPasswordFile).replace(/^\ufeff|[\r\n]+$/g, '');
    if (password && !user) throw new SecantError('usage', "the registry's password needs --registry-username");
    return user ? `${user}:${password}` : undefined;
  }

  async #ask(path: string, body?: string): Promise<Reply> {
    const request = (this.#url.protocol === 'https:' ? https : http).request(this.address + path, {
      method: body === undefined ? 'GET' : 'POST',
      headers: {
        accept: 'application/vnd.schemaregistry.v1+json, application/json',
        ...(body !== undefined && { 'content-type': 'application/vnd.schemaregistry.v1+json' }),
      },
      auth: this.#credentials(),
      ca: this.#ca,
      agent: false,
      signal: this.signal,
    });
    const timer = setTimeout(() => request.destroy(new Error('it did not answer in time')), TIMEOUT_MILLISECONDS);
    try {
      const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
        request.on('response', resolve).on('error', reject).end(body);
      });
      let text = '';
      for await (const piece of response.setEncoding('utf8')) {
        text += piece;
        if (text.length > LARGEST_REPLY) throw new Error('its answer is too large');
      }
      const reply = parseReply(text);
      if (response.statusCode === 200 && reply) return reply;
      if (REFUSALS.has(reply?.error_code ?? 0)) throw new RegistryRefusal(String(reply?.message).slice(0, 300));

      throw new Error(`HTTP ${response.statusCode}${hintFor(response.statusCode ?? 0)}`);
    } finally {
      clearTimeout(timer);
      request.destroy();
    }
  }
}
