import { parentPort, workerData } from 'node:worker_threads';
import type { Lane } from '../lane.js';
import type { Beat, DeputyOrders } from './deputy.js';

const { settings, heartbeatMs, limitMs } = workerData as DeputyOrders;
let timer: NodeJS.Timeout | undefined;
let lane: Lane | undefined;
let sending = false;

parentPort?.on('message', (beat: Beat | null) => {
  clearTimeout(timer);
  if (!beat) return;
  const giveUpAt = performance.now() + limitMs;
  const cover = () => {
    if (performance.now() > giveUpAt) return;
    timer = setTimeout(cover, heartbeatMs);
    if (!sending) void send(beat);
  };
  timer = setTimeout(cover, heartbeatMs * 1.5);
});

async function send({ address, fields }: Beat): Promise<void> {
  sending = true;
  // Most processes are never that busy, so the client is loaded only now.
  const { Cluster } = await import('../cluster.js');
  try {
    lane ??= new Cluster(settings, () => {}).control;
    await lane.to(address).call('Heartbeat', fields, heartbeatMs * 5);
  } catch {
    // The main thread meets the same trouble when it is free, and deals with it.
  }
  sending = false;
}
