import { parentPort, workerData } from 'node:worker_threads';
import type { ConnectionPool } from '../connection-pool.js';
import type { Heartbeat, HeartbeatOptions } from './heartbeat-thread.js';

const { settings, heartbeatMs, limitMs } = workerData as HeartbeatOptions;
let timer: NodeJS.Timeout | undefined;
let pool: ConnectionPool | undefined;
let sending = false;

parentPort?.on('message', (heartbeat: Heartbeat | null) => {
  clearTimeout(timer);
  if (!heartbeat) return;
  const giveUpAt = performance.now() + limitMs;
  const tick = () => {
    if (performance.now() > giveUpAt) return;
    timer = setTimeout(tick, heartbeatMs);
    if (!sending) void send(heartbeat);
  };
  timer = setTimeout(tick, heartbeatMs * 1.5);
});

async function send({ address, fields }: Heartbeat): Promise<void> {
  sending = true;
  // Most processes are never that busy, so the client is loaded only now.
  const { Cluster } = await import('../cluster.js');
  try {
    pool ??= new Cluster(settings, () => {}).control;
    await pool.to(address).call('Heartbeat', fields, heartbeatMs * 5);
  } catch {
    // The main thread meets the same trouble when it is free, and deals with it.
  }
  sending = false;
}
