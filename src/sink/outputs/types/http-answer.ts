/** What an HTTP answer says about a message. */
import { type Bytes, fromBytes } from '../../../base/text.js';
import type { Failure, FailureKind } from '../failure.js';
import { CONTROL } from '../template.js';

/** The most of a body that is read for a verdict. */
export const LONGEST_BODY = 1 << 20;
const LONGEST_QUOTE = 200;

export interface Answer {
  readonly status: number;
  readonly retryAfter: string | undefined;
  readonly body: Bytes;
}

/** Any other status may be about the URL, the login or the server, and so hold for every message. */
const KINDS: readonly (readonly [FailureKind, readonly number[]])[] = [
  ['rejected', [400, 409, 413, 414, 422, 431]],
  ['outage', [425, 429]],
  ['unknown', [408, 502, 503, 504]],
];

const isSuccess = (status: number) => status >= 200 && status < 300;
const kindOf = (status: number) => KINDS.find(([, statuses]) => statuses.includes(status))?.[0] ?? 'refused';
const quote = (text: string) => text.slice(0, LONGEST_QUOTE).replace(CONTROL, ' ');

function secondsOf(retryAfter: string | undefined): number | undefined {
  if (retryAfter === undefined) return undefined;
  const wait = /^\d+$/.test(retryAfter) ? Number(retryAfter) : (Date.parse(retryAfter) - Date.now()) / 1000;
  return wait > 0 ? wait : undefined;
}

function fieldsOf(body: Bytes): Record<string, unknown> {
  if (!/^\s*\{/.test(body)) return {};
  try {
    return JSON.parse(fromBytes(body));
  } catch {
    // A bulk answer has its verdict before its items, so it can be told from one that was cut short.
    return { errors: /^\s*\{[^{[]*"errors"\s*:\s*true/.test(body) };
  }
}

/** The failure that a 2xx answer reports in its body, as the bulk API of Elasticsearch and Slack's Web API do. */
function reportedIn(body: Bytes, id: string): { kind: FailureKind; text: string } | undefined {
  const { errors, items, ok, error } = fieldsOf(body);
  if (ok === false && typeof error === 'string') return { kind: 'refused', text: error };
  if (errors !== true) return undefined;
  const results: Record<string, unknown>[] = (Array.isArray(items) ? items : []).map((item) =>
    Object(Object.values(Object(item))[0]),
  );
  const failed = results.filter(({ status }) => typeof status === 'number' && !isSuccess(status));
  // A conflict over the record's own ID means that an earlier try arrived.
  const [first] = failed.filter(({ status, _id }) => !(status === 409 && _id === id));
  if (!first) return failed.length > 0 ? undefined : { kind: 'refused', text: fromBytes(body) };
  return { kind: kindOf(Number(first.status)), text: `${first.status} ${JSON.stringify(first.error) ?? ''}` };
}

/** `id` is that of the record that was sent. */
export function failureIn({ status, retryAfter, body }: Answer, id: string): Failure | undefined {
  const code = `HTTP ${status}`;
  const reported = isSuccess(status) ? reportedIn(body, id) : undefined;
  if (isSuccess(status) && !reported) return undefined;
  const redirect = status >= 300 && status < 400 ? '(redirects are not followed; give the new url) ' : '';
  const text = reported ? `with an error: ${reported.text}` : redirect + fromBytes(body.slice(0, LONGEST_QUOTE));
  const wait = secondsOf(retryAfter);
  return {
    kind: wait === undefined ? (reported?.kind ?? kindOf(status)) : 'outage',
    reason: `${code} ${quote(text)}`.trim(),
    code,
    retryAfter: wait,
    // A new connection reads the secrets again, of which the URL may be one.
    reusable: ![401, 403, 404, 410].includes(status),
  };
}
