// Who may use the HTTP server: the address that it binds to, its token, and the check of each request.

import { createHash, timingSafeEqual } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { IncomingHttpHeaders } from 'node:http';
import { messageOf, SecantError } from '../base/errors.js';
import { Refusal } from './api.js';
import type { TelemetrySettings } from './settings.js';

const LOOPBACK_ADDRESS = /^(?:(?:::ffff:)?127(?:\.\d{1,3}){3}|::1)$/;
const LOOPBACK_HOST = /^(?:localhost|127(?:\.\d{1,3}){3}|\[::1\])(?::\d+)?$/i;
const PROXY_HEADERS = ['forwarded', 'x-forwarded-for', 'x-real-ip'];

/** `PORT` and `:PORT` are on loopback; other hosts have to be asked for by name. */
export function parseAddress(address: string): { host: string; port: number } {
  const parts = /^(?:(?:\[([^\]]+)\]|([^:[\]/]*)):)?(\d{1,5})$/.exec(address);
  if (!parts || Number(parts[3]) > 65535) {
    throw new SecantError('usage', `--http: '${address}' is not PORT, HOST:PORT or [IPV6]:PORT`);
  }
  return { host: parts[1] ?? (parts[2] || '127.0.0.1'), port: Number(parts[3]) };
}

export function readToken({ httpToken, httpTokenFile }: TelemetrySettings): string | undefined {
  if (httpToken !== undefined && httpTokenFile !== undefined) {
    throw new SecantError('usage', 'give --http-token or --http-token-file, not both');
  }
  let token = httpToken;
  try {
    if (httpTokenFile !== undefined) token = readFileSync(httpTokenFile, 'utf8');
  } catch (cause) {
    throw new SecantError('usage', `--http-token-file: ${messageOf(cause)}`, { cause });
  }
  token = token?.trim();
  if (token !== undefined && !/^[\x21-\x7e]+$/.test(token)) {
    const flag = httpTokenFile === undefined ? '--http-token' : `--http-token-file: ${httpTokenFile}`;
    throw new SecantError('usage', `${flag}: a token is one word of printable ASCII`);
  }
  return token;
}

export const isLoopback = (address: string): boolean => LOOPBACK_ADDRESS.test(address);

const digest = (text: string) => createHash('sha256').update(text).digest();

/**
 * Who may see log text. The address that is listened on decides, not the visitor's: behind a sidecar proxy every
 * visitor seems to come from loopback.
 */
export function createGate(
  token: string | undefined,
  listeningOn: string,
): (headers: IncomingHttpHeaders) => Refusal | undefined {
  if (token !== undefined) {
    const expected = digest(token);
    return ({ authorization = '' }) => {
      const given = /^Bearer +(\S+)$/i.exec(authorization)?.[1] ?? '';
      return timingSafeEqual(digest(given), expected) ? undefined : new Refusal(401, 'a valid token is needed');
    };
  }
  if (!isLoopback(listeningOn)) {
    return () => new Refusal(403, 'the status page shows log text: off loopback, it needs --http-token');
  }
  // A web site can point its own name at 127.0.0.1 and so read this port from a browser, but cannot hide that name.
  return (headers) =>
    LOOPBACK_HOST.test(headers.host ?? '') && !PROXY_HEADERS.some((name) => name in headers)
      ? undefined
      : new Refusal(403, 'open the status page as localhost, or set --http-token to reach it by a name or a proxy');
}
