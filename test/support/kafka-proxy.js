import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

export const Api = { produce: 0, fetch: 1, metadata: 3, findCoordinator: 10, endTxn: 26, txnOffsetCommit: 28 };

function onFrames(socket, handle) {
  let pending = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= 4 && pending.length >= 4 + pending.readInt32BE(0)) {
      const frame = pending.subarray(0, 4 + pending.readInt32BE(0));
      pending = pending.subarray(frame.length);
      handle(frame);
    }
  });
}

/**
 * Stands before a single loopback broker, and advertises itself in its place.
 * `loseAnswer(api)` lets the next such request take effect, then cuts the connection in place of the answer.
 */
export async function startProxy(broker) {
  const [host, port] = broker.split(':');
  const advertised = Buffer.concat([Buffer.from(host), Buffer.from([0, 0, port >> 8, port & 255])]);
  const sockets = new Set();
  const losing = new Set();
  const proxy = { requests: [], down: false, rewrite: undefined };
  const server = createServer((client) => {
    if (proxy.down) return client.destroy();
    const upstream = connect(Number(port), host);
    const asked = [];
    sockets.add(client);
    for (const [socket, other] of [
      [client, upstream],
      [upstream, client],
    ]) {
      socket.setNoDelay(true).on('error', () => {});
      socket.on('close', () => {
        sockets.delete(socket);
        other.destroy();
      });
    }
    onFrames(client, (frame) => {
      asked.push(frame.readInt16BE(4));
      proxy.requests.push(frame.readInt16BE(4));
      upstream.write(frame);
    });
    onFrames(upstream, (frame) => {
      const api = asked.shift();
      if (losing.delete(api)) return client.destroy();
      const at = api === Api.metadata || api === Api.findCoordinator ? frame.indexOf(advertised) : -1;
      if (at >= 0) frame.writeInt32BE(proxy.advertisedPort, at + host.length);
      proxy.rewrite?.(api, frame);
      client.write(frame);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cutAll = () => {
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(() => {
    server.close();
    cutAll();
  });
  return Object.assign(proxy, {
    advertisedPort: server.address().port,
    brokers: `127.0.0.1:${server.address().port}`,
    connections: () => sockets.size,
    count: (api) => proxy.requests.filter((key) => key === api).length,
    loseAnswer: (api) => losing.add(api),
    setDown(down) {
      proxy.down = down;
      if (down) cutAll();
    },
  });
}
