import { spawn } from 'node:child_process';
import { describeExit, signalGroup } from '../../process-group.js';

/** Runs a program to its end, and fails unless it exits with status 0. */
export function runOnce(argv: readonly [string, ...string[]], timeoutMs: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const [program, ...rest] = argv;
    const child = spawn(program, rest, { stdio: ['ignore', 'ignore', 'inherit'], detached: true });
    let failure: Error | undefined;
    const stop = () => {
      failure = new Error(`${program} did not end in time`);
      signalGroup(child, 'SIGTERM');
      clearTimeout(timer);
      timer = setTimeout(() => signalGroup(child, 'SIGKILL'), 2000);
    };
    let timer = setTimeout(stop, timeoutMs);
    signal.addEventListener('abort', stop);
    child.on('error', (error) => {
      failure = error;
    });
    child.on('close', (code, by) => {
      clearTimeout(timer);
      signal.removeEventListener('abort', stop);
      if (code === 0 && !failure) resolve();
      else reject(failure ?? new Error(`${program} ${describeExit(code, by)}`));
    });
  });
}
