import { KafkaError } from './errors.js';
import { BrokerError, Code, ConnectionError } from './faults.js';
import type { Sasl } from './kafkajs.js';
import { WireReader, WireWriter } from './wire.js';

export interface TokenSource {
  get(): Promise<string>;
  /** Where another token may come from, it hears that the last one has expired. */
  expired?(): void;
}

/**
 * OAUTHBEARER (RFC 7628). A broker refuses a token in the body of a successful answer. kafkajs's own login does not
 * read that body, so a bad token would show only as connections that close.
 */
export function bearerLogin(source: TokenSource): Sasl {
  let accepted: string | undefined;
  return {
    mechanism: 'oauthbearer',
    authenticationProvider: ({ saslAuthenticate }) => ({
      async authenticate() {
        const token = (await source.get()).trim();
        const message = Buffer.from(`n,,\x01auth=Bearer ${token}\x01\x01`);
        const complaint = await saslAuthenticate({
          request: { encode: async () => Buffer.concat(new WireWriter().bytes(message).finish()) },
          response: { decode: async (payload) => new WireReader(payload).bytes(), parse: async (body) => String(body) },
        });
        if (!complaint) {
          accepted = token;
          return;
        }
        const expired = token === accepted || expiryOf(token) <= Date.now();
        const reason = `the token ${expired ? 'has expired' : 'was refused'}: ${complaint}`;
        // Whatever renews the token may be late. That is waited out like an outage, but not at the start.
        if (!expired || accepted === undefined || !source.expired)
          throw new BrokerError(Code.loginFailed, undefined, reason);
        source.expired();
        throw new ConnectionError(reason);
      },
    }),
  };
}

/** In ms. Infinity for a token that is no JWT, or does not say. */
function expiryOf(token: string): number {
  try {
    return JSON.parse(Buffer.from(token.split('.')[1] ?? '', 'base64url').toString()).exp * 1000 || Infinity;
  } catch {
    return Infinity;
  }
}

/** Keeps each token for half of its life. */
export function renewing(issue: () => Promise<{ value: string; expiresAt: number }>): TokenSource {
  let token: Promise<string> | undefined;
  let renewAt = 0;
  const expired = () => {
    renewAt = 0;
  };
  const get = () => {
    if (token && Date.now() < renewAt) return token;
    renewAt = Number.POSITIVE_INFINITY;
    token = issue().then(
      ({ value, expiresAt }) => {
        renewAt = (Date.now() + expiresAt) / 2;
        return value;
      },
      (error: unknown) => {
        expired();
        throw error;
      },
    );
    return token;
  };
  return { get, expired };
}

interface TokenEndpoint {
  readonly url: string;
  readonly id: string;
  readonly secret: () => string;
  readonly scope: string | undefined;
  readonly timeoutMs: number;
}

/** Tokens by the client credentials grant (RFC 6749, 4.4). */
export function tokensFrom(endpoint: TokenEndpoint): TokenSource {
  const url = URL.canParse(endpoint.url) ? new URL(endpoint.url) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
    throw new KafkaError('fatal', '--kafka-token-url must be an http or https URL with no user or password in it');
  }
  return renewing(() => requestToken(url, endpoint));
}

async function requestToken(url: URL, { id, secret, scope, timeoutMs }: TokenEndpoint) {
  const place = `the token endpoint ${url.origin}${url.pathname}`;
  const credentials = Buffer.from(`${encodeURIComponent(id)}:${encodeURIComponent(secret())}`).toString('base64');
  const response = await fetch(url, {
    method: 'POST',
    headers: { authorization: `Basic ${credentials}`, accept: 'application/json' },
    body: new URLSearchParams({ grant_type: 'client_credentials', ...(scope && { scope }) }),
    redirect: 'manual',
    signal: AbortSignal.timeout(Math.ceil(timeoutMs)),
  }).catch((error: Error) => {
    throw new ConnectionError(
      `${place} did not answer (${(error.cause as NodeJS.ErrnoException)?.code ?? error.name})`,
    );
  });
  // The body is never quoted in a message: it may hold a token, or echo the secret.
  const body = (await response.json().catch(() => null)) as { access_token?: unknown; expires_in?: unknown } | null;
  if (response.status >= 500 || response.status === 429)
    throw new ConnectionError(`${place} answered ${response.status}`);
  if (!response.ok) throw new KafkaError('fatal', `${place} refused client ${id} (status ${response.status})`);
  if (typeof body?.access_token !== 'string') throw new ConnectionError(`${place} gave no access_token`);
  // An endpoint that hands one token out again and again may give its whole life each time.
  const expiresAt = Math.min(Date.now() + (Number(body.expires_in) || 0) * 1000, expiryOf(body.access_token));
  return { value: body.access_token, expiresAt };
}
