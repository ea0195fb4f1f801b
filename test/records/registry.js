import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

export function framed(id, body) {
  const frame = Buffer.alloc(5);
  frame.writeUInt32BE(id, 1);
  return Buffer.concat([frame, body]);
}

/** A stand-in for a schema registry, with the calls that Secant makes. `fault` is a status for those that are `failing`. */
export async function startRegistry({ credentials, tls } = {}) {
  const entries = [];
  const registry = {
    entries,
    requests: [],
    fault: undefined,
    failing: () => true,
    add: (subject, schema, extra = {}) => entries.push({ subject, schema: JSON.stringify(schema), ...extra }),
  };
  const answer = (request, body) => {
    if (registry.fault && registry.failing(request))
      return [registry.fault, { error_code: registry.fault, message: 'no' }];
    if (credentials && request.headers.authorization !== `Basic ${btoa(credentials)}`) return [401, {}];
    const [, kind, name, rest] = request.url.split('/').map(decodeURIComponent);
    let index = kind === 'schemas' ? rest - 1 : entries.findIndex(({ subject }) => subject === name);
    if (index < 0 && request.method === 'POST' && rest)
      index = entries.push({ subject: name, ...JSON.parse(body) }) - 1;
    if (entries[index]) return [200, { id: index + 1, ...entries[index] }];
    return [404, { error_code: kind === 'schemas' ? 40403 : 40401, message: 'Schema not found' }];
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
