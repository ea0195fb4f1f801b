import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { readSync, writeSync } from 'node:fs';
import type { Socket } from 'node:net';
import { constants } from 'node:os';
import { fileURLToPath } from 'node:url';
import { SecantError } from '../base/errors.js';
import { BlockingSocket, SET_TICK, seize } from './blocking-socket.js';
import type { Field } from './wire.js';

const MAIN = fileURLToPath(new URL('./lib/main.pl', import.meta.url));
/** How long code that is over its limit may ignore the request to stop. */
const GRACE_SECONDS = 1;
const SETTLE_MS = 100;
const START_SECONDS = 30;
/** The preview process limits its own CPU time (lib/Preview.pm); this is for one that has been stopped. */
const PREVIEW_SECONDS = 30;

/** The process at the other end is gone. */
export class ChildLost extends Error {}

/**
 * One interpreter. It runs under a guard (lib/main.pl), which listens on a control socket of its own:
 * the guard passes on interrupts, reports how the interpreter ended, and kills it when Secant is gone.
 */
export class PerlChild {
  /** Leads to a fork of the interpreter, once one has been asked for. */
  readonly previewSocket: BlockingSocket;
  private readonly process: ChildProcess;
  private readonly socket: BlockingSocket;
  private readonly controlFd: number;
  private limit = START_SECONDS;
  private interrupted = false;

  constructor(program: string, takesSignals = false) {
    const refuse = (cause: string) =>
      new SecantError('perl', `the rules hold Perl code, but ${cause}; install Perl 5, or name it with --perl-program`);
    // A session of its own keeps Ctrl-C, and other signals for Secant's process group, away from it.
    this.process = spawn(program, takesSignals ? [MAIN, String(process.pid)] : [MAIN], {
      stdio: ['ignore', 'ignore', 'inherit', 'pipe', 'pipe', 'pipe'],
      detached: true,
    });
    this.process.on('error', () => {}).unref();
    if (this.process.pid === undefined) throw refuse(`"${program}" cannot be started`);
    const [main, control, preview] = this.process.stdio.slice(3) as [Socket, Socket, Socket];
    this.controlFd = seize(control, false);
    this.socket = new BlockingSocket(main, {
      waited: (seconds) => this.enforceLimit(seconds),
      closed: () => this.lost(this.causeOfEnd()),
    });
    this.previewSocket = new BlockingSocket(preview, {
      waited(seconds) {
        if (seconds >= PREVIEW_SECONDS) throw new ChildLost('it did not answer in time');
      },
      closed: () => new ChildLost('it has ended'),
    });

    const setup = spawnSync(program, ['-e', SET_TICK], {
      stdio: [this.socket.fd, this.previewSocket.fd, 'ignore'],
      timeout: START_SECONDS * 1000,
      killSignal: 'SIGKILL',
    });
    if (setup.status !== 0 || !this.greets()) {
      this.process.kill('SIGKILL');
      this.abandon();
      throw refuse(`"${program}" does not work as a Perl interpreter`);
    }
  }

  /** A limit of 0 is none. */
  exchange(request: readonly Field[], limitSeconds: number): Field[] {
    this.limit = limitSeconds || Number.POSITIVE_INFINITY;
    this.socket.send(request);
    const reply = this.socket.receive();
    // An interrupt that is still on its way must not hit the next call.
    if (this.interrupted) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, SETTLE_MS);
    this.interrupted = false;
    return reply;
  }

  /** Waits for an interpreter that is on its way out, so that the files it holds open are complete. */
  awaitEnd(): void {
    try {
      for (;;) this.socket.receive();
    } catch (error) {
      if (!(error instanceof ChildLost)) throw error;
    }
  }

  /** Ends the interpreter at once, without its END blocks. */
  abandon(): void {
    this.tellGuard('k');
    for (const socket of this.process.stdio) socket?.destroy();
  }

  private greets(): boolean {
    try {
      return this.socket.receive()[0] === 'ready';
    } catch {
      return false;
    }
  }

  private enforceLimit(seconds: number): void {
    const over = seconds - this.limit;
    if (over >= GRACE_SECONDS)
      throw this.lost('Perl was killed: it ran past --perl-timeout and did not stop when told');
    if (over < 0) return;
    this.interrupted = true;
    this.tellGuard('i');
  }

  private lost(cause: string): ChildLost {
    this.abandon();
    return new ChildLost(cause);
  }

  private tellGuard(order: 'i' | 'k'): void {
    if (this.process.stdio[4]?.destroyed) return;
    try {
      writeSync(this.controlFd, order);
    } catch {
      // The guard ends with the interpreter, so there is nothing left to stop.
    }
  }

  private causeOfEnd(): string {
    const report = Buffer.alloc(16);
    let size = 0;
    try {
      if (!this.process.stdio[4]?.destroyed) size = readSync(this.controlFd, report);
    } catch {
      // The guard was killed too.
    }
    if (size === 0) return 'Perl ended unexpectedly';
    const status = Number(report.toString('latin1', 0, size));
    const signal = Object.entries(constants.signals).find(([, number]) => number === (status & 127));
    return signal ? `Perl was killed by ${signal[0]}` : `Perl ended unexpectedly with status ${status >> 8}`;
  }
}
