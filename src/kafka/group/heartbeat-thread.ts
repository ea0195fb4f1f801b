import { Worker } from 'node:worker_threads';
import { Level, type Log } from '../../base/log.js';
import type { Address } from '../address.js';
import { type KafkaSettings, kafkaSettings } from '../settings.js';

export interface HeartbeatOptions {
  readonly settings: KafkaSettings;
  readonly heartbeatMs: number;
  /** How long it covers for a silent main thread. One that is stuck for good must lose its tasks in the end. */
  readonly limitMs: number;
}

/** A heartbeat, and where it goes. */
export interface Heartbeat {
  readonly address: Address;
  readonly fields: object;
}

/** By way of the package's root, since a thread cannot load TypeScript when tests run the sources. */
const THREAD = new URL('../../../dist/kafka/group/heartbeat-worker.js', import.meta.url);

/**
 * Sends heartbeats from a thread of its own while the main thread is too busy to. Without it, a large restore or a
 * slow batch on a throttled CPU would cost the session, and the next owner would start the same work and lose it too.
 */
export class HeartbeatThread {
  private readonly thread: Worker;

  constructor(options: HeartbeatOptions, log: Log) {
    // A command's settings hold more than these, and not all of that need be fit to copy.
    const names = Object.keys(kafkaSettings) as (keyof KafkaSettings)[];
    const settings = Object.fromEntries(names.map((name) => [name, options.settings[name]]));
    this.thread = new Worker(THREAD, { workerData: { ...options, settings }, execArgv: [] });
    this.thread.on('error', (error) => log(Level.warning, `heartbeats will stop during long work: ${error.message}`));
    this.thread.unref();
  }

  /** The main thread is alive, and this is what to send if it falls silent. With null, nothing is. */
  postpone(heartbeat: Heartbeat | null): void {
    this.thread.postMessage(heartbeat);
  }

  stop(): void {
    void this.thread.terminate();
  }
}
