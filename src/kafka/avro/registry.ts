import { readFileSync } from 'node:fs';
import * as http from 'node:http';
import * as https from 'node:https';
import { isDeepStrictEqual } from 'node:util';
import { messageOf, SecantError } from '../../base/errors.js';
import type { SchemaKey } from './framing.js';
import { plainSchema } from './schema.js';
import type { RegistrySettings } from './settings.js';

/** The registry understood and said no. Any other error is an outage, and worth another try. */
export class RegistryRefusal extends Error {}

class HttpError extends Error {
  constructor(readonly status: number) {
    super(`HTTP ${status}${hintFor(status)}`);
  }
}

export interface RegisteredSchema {
  /** A value that has a JSON Schema is JSON, and is read without it. */
  readonly type: 'AVRO' | 'JSON';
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

const TIMEOUT_MILLISECONDS = 10_000;
const LARGEST_REPLY = 8 << 20;
const MOST_REFERENCES = 100;
const MOST_VERSIONS = 100;

/**
 * The registry's own codes add two digits to the status, for what is not there, conflicts or is not allowed; only an
 * incompatible schema has had a bare 409. A bare 404 is only a wrong URL.
 */
const REFUSAL_CODE = /^(?:(?:404|409|422)\d\d|409)$/;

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

function isSameSchema(found: RegisteredSchema, schema: unknown): boolean {
  try {
    return found.type === 'AVRO' && isDeepStrictEqual(plainSchema(found.schema, found.references), plainSchema(schema));
  } catch {
    return false;
  }
}

async function unlessRefused<T>(answer: Promise<T>): Promise<T | undefined> {
  try {
    return await answer;
  } catch (error) {
    if (error instanceof RegistryRefusal) return undefined;
    throw error;
  }
}

const subjectPath = (subject: string): string => `/subjects/${encodeURIComponent(subject)}`;

function hintFor(status: number): string {
  if (status === 401 || status === 403) return '; check the user name and password';
  return status < 500 && status !== 429 ? ', but not as a schema registry answers; check the URL' : '';
}

/** A client for the REST API of Confluent's schema registry. */
export class SchemaRegistry {
  /** With no credentials in it, so fit for a log. */
  readonly address: string;
  private readonly url: URL;
  private readonly ca: string | undefined;

  constructor(
    url: string,
    private readonly settings: RegistrySettings,
    private readonly signal?: AbortSignal,
  ) {
    if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
      throw new SecantError('usage', '--registry-url must be an http:// or https:// address');
    }
    this.url = new URL(url);
    this.address = this.url.origin + this.url.pathname.replace(/\/+$/, '');
    this.ca = settings.registryCa === undefined ? undefined : readSetting('--registry-ca', settings.registryCa);
    this.credentials();
  }

  async schema(key: SchemaKey): Promise<RegisteredSchema> {
    if (typeof key === 'number') {
      // The registry would answer with a bare 404, which passes for an outage.
      if (key < 0) throw new RegistryRefusal('no schema has such an ID');
      return this.resolve(await this.ask(`/schemas/ids/${key}`));
    }
    const reply = await this.ask(`/schemas/guids/${key}`).catch(async (error: unknown) => {
      if (!(error instanceof HttpError && error.status === 404)) throw error;
      // A wrong URL fails here too, but a registry that is older than GUIDs answers.
      await unlessRefused(this.ask('/schemas/ids/1'));
      throw new RegistryRefusal('this registry does not know schemas by GUID');
    });
    return this.resolve(reply);
  }

  /** Gives the schema's ID. It looks first, so that a registry or an account that only reads will do. */
  async register(subject: string, schema: unknown): Promise<number> {
    const path = subjectPath(subject);
    const body = JSON.stringify({ schema: JSON.stringify(schema) });
    let reply: Reply | undefined;
    try {
      reply = (await unlessRefused(this.ask(path, body))) ?? (await this.ask(`${path}/versions`, body));
    } catch (error) {
      const forbidden = error instanceof HttpError && (error.status === 403 || error.status === 405);
      if (!forbidden && !(error instanceof RegistryRefusal)) throw error;
      reply = await this.findVersion(subject, schema);
      if (!reply) throw forbidden ? new RegistryRefusal(`this account may not write (HTTP ${error.status})`) : error;
    }
    if (typeof reply.id !== 'number') throw new Error('its answer holds no schema ID');
    return reply.id;
  }

  /** The registry's own look-up misses a schema that was registered with other comments, defaults or attributes. */
  private async findVersion(subject: string, schema: unknown): Promise<Reply | undefined> {
    const path = `${subjectPath(subject)}/versions`;
    const versions = await unlessRefused(this.ask(path));
    for (const version of Array.isArray(versions) ? versions.slice(-MOST_VERSIONS).reverse() : []) {
      const reply = await unlessRefused(this.ask(`${path}/${Number(version)}`));
      const found = reply && (await unlessRefused(this.resolve(reply)));
      if (found && isSameSchema(found, schema)) return reply;
    }
    return undefined;
  }

  private async resolve(root: Reply): Promise<RegisteredSchema> {
    if (root.schemaType === 'JSON') return { type: 'JSON', schema: undefined, references: [] };
    const references: unknown[] = [];
    const seen = new Set<string>();
    const load = async (reply: Reply): Promise<unknown> => {
      if (typeof reply.schema !== 'string') throw new Error('its answer holds no schema');
      if ((reply.schemaType ?? 'AVRO') !== 'AVRO') throw new RegistryRefusal(`it is ${reply.schemaType}, not Avro`);
      for (const { subject, version } of reply.references ?? []) {
        // Records outlive their schemas, and one that is soft-deleted is given only to those who ask.
        const path = `${subjectPath(subject)}/versions/${Number(version)}?deleted=true`;
        if (seen.has(path)) continue;
        if (seen.add(path).size > MOST_REFERENCES) throw new RegistryRefusal('it refers to too many other schemas');
        references.push(await load(await this.ask(path)));
      }
      try {
        return JSON.parse(reply.schema);
      } catch {
        throw new RegistryRefusal('it is not JSON');
      }
    };
    return { type: 'AVRO', schema: await load(root), references };
  }

  /** Read for each request, so that a rotated password file takes effect. */
  private credentials(): string | undefined {
    const { registryUsername, registryPassword, registryPasswordFile } = this.settings;
    const user = registryUsername ?? decodeURIComponent(this.url.username);
    const password =
      registryPasswordFile === undefined
        ? (registryPassword ?? decodeURIComponent(this.url.password))
        : readSetting('--registry-password-file', registryPasswordFile).replace(/^\ufeff|[\r\n]+$/g, '');
    if (password && !user) throw new SecantError('usage', "the registry's password needs --registry-username");
    return user ? `${user}:${password}` : undefined;
  }

  private async ask(path: string, body?: string): Promise<Reply> {
    const request = (this.url.protocol === 'https:' ? https : http).request(this.address + path, {
      method: body === undefined ? 'GET' : 'POST',
      headers: {
        accept: 'application/vnd.schemaregistry.v1+json, application/json',
        ...(body !== undefined && { 'content-type': 'application/vnd.schemaregistry.v1+json' }),
      },
      auth: this.credentials(),
      ca: this.ca,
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
      if (!REFUSAL_CODE.test(String(reply?.error_code))) throw new HttpError(response.statusCode ?? 0);
      throw new RegistryRefusal(`${String(reply?.message).slice(0, 300)} (error ${reply?.error_code})`);
    } finally {
      clearTimeout(timer);
      request.destroy();
    }
  }
}
