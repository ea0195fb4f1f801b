import { KafkaError } from './errors.js';
import { Code, LinkFault, Refusal } from './faults.js';
import type { Sasl } from './kafkajs.js';
import { WireReader, WireWriter } from './wire.js';

/**
 * OAUTHBEARER (RFC 7628). A broker refuses a token in the body of a successful answer. kafkajs's own login does not
 * read that body, so a bad token would show only as connections that close.
 */
export function bearerLogin(token: () => Promise<string>): Sasl {
  return {
    mechanism: 'oauthbearer',
    authenticationProvider: ({ saslAuthenticate }) => ({
      async authenticate() {
        const message = Buffer.from(`n,,\x01auth=Bearer ${(await token()).trim()}\x01\x01`);
        const complaint = await saslAuthenticate({
          request: { encode: async () => Buffer.concat(new WireWriter().bytes(message).finish()) },
          response: { decode: async (payload) => new WireReader(payload).bytes(), parse: async (body) => String(body) },
        });
        if (complaint) throw new Refusal(Code.loginFailed, undefined, `the token was refused: ${complaint}`);
      },
    }),
  };
}

interface TokenEndpoint {
  readonly url: string;
  readonly id: string;
  readonly secret: () => string;
  readonly scope: string | undefined;
  readonly timeoutMs: number;
}

/** Tokens by the client credentials grant (RFC 6749, 4.4), each kept for half of its life. */
export function tokensFrom(endpoint: TokenEndpoint): () => Promise<string> {
  const url = URL.canParse(endpoint.url) ? new URL(endpoint.url) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
    throw new KafkaError('fatal', '--kafka-token-url must be an http or https URL with no user or password in it');
  }
  let token: Promise<string> | undefined;
  let renewAt = 0;
  return () => {
    if (token && Date.now() < renewAt) return token;
    renewAt = Number.POSITIVE_INFINITY;
    token = requestToken(url, endpoint).then(
      ({ value, seconds }) => {
        renewAt = Date.now() + seconds * 500;
        return value;
      },
      (error: unknown) => {
        renewAt = 0;
        throw error;
      },
    );
    return token;
  };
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
    throw new LinkFault(`${place} did not answer (${(error.cause as NodeJS.ErrnoException)?.code ?? error.name})`);
  });
  // The body is never quoted in a message: it may hold a token, or echo the secret.
  const body = (await response.json().catch(() => null)) as { access_token?: unknown; expires_in?: unknown } | null;
  if (response.status >= 500 || response.status === 429) throw new LinkFault(`${place} answered ${response.status}`);
  if (!response.ok) throw new KafkaError('fatal', `${place} refused client ${id} (status ${response.status})`);
  if (typeof body?.access_token !== 'string') throw new LinkFault(`${place} gave no access_token`);
  return { value: body.access_token, seconds: Number(body.expires_in) || 0 };
}
