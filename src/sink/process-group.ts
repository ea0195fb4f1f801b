import type { ChildProcess } from 'node:child_process';

/** Signals a child that was started `detached`, and with it the programs that its shell started. */
export function signalGroup(child: ChildProcess, signal: NodeJS.Signals): void {
  if (child.pid === undefined) return;
  try {
    process.kill(-child.pid, signal);
  } catch {
    // They have all ended already.
  }
}

export function describeExit(code: number | null, signal: NodeJS.Signals | null): string {
  return signal ? `ended by ${signal}` : `exited with status ${code}`;
}
