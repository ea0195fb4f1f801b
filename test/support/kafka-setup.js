// Runs once in vitest's main process. Test files ask it for the broker, so that one broker serves them all, and
// none starts unless a selected test needs it.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { useKafka } from '../../scripts/kafka.js';

export default async function setup(project) {
  let started;
  const server = createServer(async (_request, response) => {
    started ??= useKafka();
    try {
      response.end((await started).brokers);
    } catch (error) {
      response.writeHead(500).end(error.message);
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  project.provide('brokerDesk', `http://127.0.0.1:${server.address().port}/`);
  return async () => {
    server.close().closeAllConnections();
    await (await started?.catch(() => undefined))?.stop();
  };
}
