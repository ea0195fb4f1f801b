import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { freePorts } from '../../scripts/kafka.js';

export const SECANT = fileURLToPath(new URL('../../bin/secant.js', import.meta.url));
/** As production runs: no test mode, and no settings from the caller's shell. */
export const POD_ENV = { PATH: process.env.PATH, TZ: 'UTC' };

/** The `secant stream` processes of one application. One that ends unasked fails the run. */
export class Pods {
  /** Those that have not been told to end. */
  live = [];
  started = 0;
  failure;
  #all = [];

  constructor(args, folder) {
    this.args = args;
    this.folder = folder;
    // However the run ends, no pod outlives it.
    process.once('exit', () => void this.killAll());
  }

  async start(extraArgs) {
    const name = `pod-${++this.started}`;
    const logFile = join(this.folder, `${name}.log`);
    const [port] = await freePorts(1);
    const log = openSync(logFile, 'w');
    const args = [SECANT, 'stream', ...this.args, `--http=127.0.0.1:${port}`, ...extraArgs];
    const child = spawn(process.execPath, args, { stdio: ['ignore', log, log], env: POD_ENV });
    closeSync(log);
    const pod = { name, child, port, mayEnd: extraArgs.includes('--until-end'), killed: false, done: false };
    pod.ended = once(child, 'exit').then(([status, signal]) => {
      pod.done = true;
      this.live = this.live.filter((other) => other !== pod);
      if (pod.killed || (pod.mayEnd && status === 0)) return;
      const lastWords = readFileSync(logFile, 'utf8').trim().split('\n').slice(-3).join('\n');
      this.failure ??= new Error(`${name} ended with ${signal ?? `status ${status}`}:\n${lastWords}`);
    });
    this.live.push(pod);
    this.#all.push(pod);
    return pod;
  }

  async isReady({ port }) {
    try {
      const response = await fetch(`http://127.0.0.1:${port}/readyz`, { signal: AbortSignal.timeout(2000) });
      await response.arrayBuffer();
      return response.ok;
    } catch {
      return false;
    }
  }

  async kill(pod) {
    pod.killed = true;
    pod.child.kill('SIGKILL');
    await pod.ended;
  }

  /** Asks for a clean hand-over. */
  terminate(pod) {
    pod.mayEnd = true;
    this.live = this.live.filter((other) => other !== pod);
    pod.child.kill('SIGTERM');
  }

  async killAll() {
    await Promise.all(this.#all.map((pod) => this.kill(pod)));
  }
}
