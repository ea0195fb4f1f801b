import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { text } from 'node:stream/consumers';
import avro from 'avro-js';
import { onTestFinished } from 'vitest';

export function framed(id, body) {
  const frame = Buffer.alloc(5);
  frame.writeUInt32BE(id, 1);
  return Buffer.concat([frame, body]);
}

const notFound = (code, what) => [404, { error_code: code, message: `${what} not found` }];
const NO_SUCH_PATH = [404, { error_code: 404, message: 'HTTP 404 Not Found' }];

/** Whether each schema can read what the other writes. */
function compatible(...schemas) {
  const [a, b] = schemas.map((schema) => avro.parse(JSON.parse(schema)));
  try {
    return Boolean(a.createResolver(b) && b.createResolver(a));
  } catch {
    return false;
  }
}

/**
 * A stand-in for a schema registry, with the calls that Secant makes. `fault` is a status for those that are `failing`,
 * and `refusal` the error code for new schemas. An entry may have a `guid`, and be `deleted` softly.
 */
export async function startRegistry({ credentials, tls, knowsGuids = true } = {}) {
  const entries = [];
  const registry = {
    entries,
    requests: [],
    fault: undefined,
    refusal: undefined,
    checksCompatibility: false,
    failing: () => true,
    add: (subject, schema, extra = {}) => entries.push({ subject, schema: JSON.stringify(schema), ...extra }),
  };
  const give = (entry, code, what) =>
    entry ? [200, { id: entries.indexOf(entry) + 1, ...entry }] : notFound(code, what);
  const schemas = (by, key) => {
    if (by === 'guids' ? !knowsGuids : !(Number(key) < 2 ** 31)) return NO_SUCH_PATH;
    return give(by === 'guids' ? entries.find(({ guid }) => guid === key) : entries[key - 1], 40403, 'Schema');
  };
  const register = (subject, body) => {
    const { refusal } = registry;
    const clashes = (entry) => entry.subject === subject && !compatible(entry.schema, JSON.parse(body).schema);
    if (registry.checksCompatibility && entries.some(clashes))
      return [409, { error_code: 409, message: 'incompatible' }];
    if (!refusal) return [200, { id: entries.push({ subject, ...JSON.parse(body) }) }];
    const message = refusal === 42205 ? `Subject ${subject} is in read-only mode` : 'no';
    return [Math.floor(refusal / 100), { error_code: refusal, message }];
  };
  const answer = (request, body) => {
    if (registry.fault && registry.failing(request))
      return [registry.fault, { error_code: registry.fault, message: 'no' }];
    if (credentials && request.headers.authorization !== `Basic ${btoa(credentials)}`) return [401, {}];
    const { pathname, searchParams } = new URL(request.url, registry.url);
    const [, kind, name, rest, version] = pathname.split('/').map(decodeURIComponent);
    if (kind === 'schemas') return schemas(name, rest);
    if (kind !== 'subjects') return NO_SUCH_PATH;
    if (request.method === 'POST' && rest) return register(name, body);
    const versions = entries.filter(({ subject }) => subject === name);
    const shown = versions.filter(({ deleted }) => !deleted || searchParams.get('deleted') === 'true');
    if (shown.length === 0) return notFound(40401, 'Subject');
    if (request.method === 'POST') {
      const same = shown.find(({ schema }) => schema === JSON.parse(body).schema);
      return give(same, 40403, 'Schema');
    }
    if (version === undefined) return [200, shown.map((entry) => versions.indexOf(entry) + 1)];
    return give(shown.includes(versions[version - 1]) && versions[version - 1], 40402, 'Version');
  };
  const server = (tls ? createSecureServer : createServer)({ ...tls }, async (request, response) => {
    registry.requests.push(`${request.method} ${request.url}`);
    const [status, reply] = answer(request, await text(request));
    response.writeHead(status).end(JSON.stringify(reply));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  registry.url = `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`;
  return registry;
}
