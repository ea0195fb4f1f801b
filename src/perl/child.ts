import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { readSync, writeSync } from 'node:fs';
import type { Socket } from 'node:net';
import { constants } from 'node:os';
import { fileURLToPath } from 'node:url';
import { SecantError } from '../base/errors.js';
import type { Field } from './wire.js';

const MAIN = fileURLToPath(new URL('./lib/main.pl', import.meta.url));
const TICK_SECONDS = 0.05;
/** How long code that is over its limit may ignore the request to stop. */
const GRACE_SECONDS = 1;
const START_SECONDS = 30;
const HEADER = 4;
const BUFFER = 1 << 16;

/** Node can neither poll synchronously nor set this option, so Perl sets it on Node's end of the socket. */
const SET_TICK = `use Socket; setsockopt(STDIN, SOL_SOCKET, $_, pack('l!l!', 0, ${TICK_SECONDS * 1e6})) or die "$!\\n"
  for SO_RCVTIMEO, SO_SNDTIMEO`;

/** The interpreter is gone, and its globals with it. */
export class ChildLost extends Error {}

interface PipeHandle {
  readonly fd: number;
  readStop(): void;
  setBlocking(blocking: boolean): void;
}

/** Takes a child's socket away from the event loop. Node has no public way to do so. */
function seize(socket: Socket): PipeHandle {
  const handle = (socket as Socket & { _handle: PipeHandle })._handle;
  socket.on('error', () => {}).unref();
  handle.readStop();
  return handle;
}

function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException).code;
}

/**
 * One interpreter, spoken to over a blocking socket. It runs under a guard (lib/main.pl), which listens on a second
 * socket, the lifeline: it passes on interrupts, reports how the interpreter ended, and kills it when Secant is gone.
 */
export class PerlChild {
  private readonly process: ChildProcess;
  private readonly channel: number;
  private readonly lifeline: number;
  private readonly buffer = Buffer.allocUnsafe(BUFFER);
  /** Ticks rather than a clock, so that time in which Secant itself was stopped does not count. */
  private ticks = 0;
  private limit = 0;

  constructor(program: string) {
    const refuse = (cause: string) =>
      new SecantError('perl', `the rules hold Perl code, but ${cause}; install Perl 5, or name it with --perl-program`);
    // A session of its own keeps Ctrl-C, and other signals for Secant's process group, away from it.
    this.process = spawn(program, [MAIN], { stdio: ['ignore', 'ignore', 'inherit', 'pipe', 'pipe'], detached: true });
    this.process.on('error', () => {}).unref();
    if (this.process.pid === undefined) throw refuse(`"${program}" cannot be started`);
    const channel = seize(this.process.stdio[3] as Socket);
    channel.setBlocking(true);
    this.channel = channel.fd;
    this.lifeline = seize(this.process.stdio[4] as Socket).fd;

    const setup = spawnSync(program, ['-e', SET_TICK], {
      stdio: [this.channel, 'ignore', 'ignore'],
      timeout: START_SECONDS * 1000,
      killSignal: 'SIGKILL',
    });
    if (setup.status !== 0 || !this.greets()) {
      this.process.kill('SIGKILL');
      this.abandon();
      throw refuse(`"${program}" does not work as a Perl interpreter`);
    }
  }

  /** Sends a request. The seconds that this and the next `receive` spend waiting count against the limit. */
  send(fields: readonly Field[], limitSeconds: number): void {
    this.ticks = 0;
    this.limit = limitSeconds || Number.POSITIVE_INFINITY;
    const text = fields.join('\0');
    const size = HEADER + text.length;
    const buffer = size <= BUFFER ? this.buffer : Buffer.allocUnsafe(size);
    buffer.writeUInt32BE(text.length);
    buffer.write(text, HEADER, 'latin1');
    for (let sent = 0; sent < size; ) {
      try {
        sent += writeSync(this.channel, buffer, sent, size - sent);
      } catch (error) {
        this.endure(error);
      }
    }
  }

  receive(): Field[] {
    let buffer = this.buffer;
    let filled = 0;
    while (filled < HEADER) filled += this.read(buffer, filled);
    const size = HEADER + buffer.readUInt32BE();
    if (size > BUFFER) {
      buffer = Buffer.allocUnsafe(size);
      this.buffer.copy(buffer, 0, 0, filled);
    }
    while (filled < size) filled += this.read(buffer, filled);
    return buffer.toString('latin1', HEADER, size).split('\0');
  }

  /** Waits for an interpreter that is on its way out, so that the files it holds open are complete. */
  awaitEnd(): void {
    try {
      for (;;) this.receive();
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
      this.limit = START_SECONDS;
      return this.receive()[0] === 'ready';
    } catch {
      return false;
    }
  }

  private read(buffer: Buffer, offset: number): number {
    let count: number;
    try {
      count = readSync(this.channel, buffer, offset, buffer.length - offset, null);
    } catch (error) {
      this.endure(error);
      return 0;
    }
    if (count === 0) throw this.lost(this.causeOfEnd());
    return count;
  }

  /** Returns if the read or write should be tried again. */
  private endure(error: unknown): void {
    if (codeOf(error) === 'EINTR') return;
    if (codeOf(error) !== 'EAGAIN') throw this.lost(this.causeOfEnd());
    const over = ++this.ticks * TICK_SECONDS - this.limit;
    if (over >= GRACE_SECONDS)
      throw this.lost(`Perl was killed: it ran past --perl-timeout and did not stop when told`);
    if (over >= 0) this.tellGuard('i');
  }

  private lost(cause: string): ChildLost {
    this.abandon();
    return new ChildLost(cause);
  }

  private tellGuard(order: 'i' | 'k'): void {
    if (this.process.stdio[4]?.destroyed) return;
    try {
      writeSync(this.lifeline, order);
    } catch {
      // The guard ends with the interpreter, so there is nothing left to stop.
    }
  }

  private causeOfEnd(): string {
    let report = '';
    try {
      report = this.buffer.toString('latin1', 0, readSync(this.lifeline, this.buffer, 0, 16, null));
    } catch {
      // The guard was killed too.
    }
    if (report === '') return 'Perl ended unexpectedly';
    const status = Number(report);
    const signal = Object.entries(constants.signals).find(([, number]) => number === (status & 127));
    return signal ? `Perl was killed by ${signal[0]}` : `Perl ended unexpectedly with status ${status >> 8}`;
  }
}
