import { readSync, writeSync } from 'node:fs';
import type { Socket } from 'node:net';
import type { Field } from './wire.js';

export const TICK_SECONDS = 0.05;
const HEADER = 4;
const BUFFER = 1 << 16;

/** Node can neither poll synchronously nor set these options, so Perl sets them on Node's ends of the sockets. */
export const SET_TICK = `use Socket; for my $socket (*STDIN, *STDOUT) {
  setsockopt($socket, SOL_SOCKET, $_, pack('l!l!', 0, ${TICK_SECONDS * 1e6})) or exit 1 for SO_RCVTIMEO, SO_SNDTIMEO }`;

interface PipeHandle {
  readonly fd: number;
  readStop(): void;
  setBlocking(blocking: boolean): void;
}

/** Takes a child's socket away from the event loop, and gives its descriptor. Node has no public way to do so. */
export function seize(socket: Socket, blocking: boolean): number {
  const handle = (socket as Socket & { _handle: PipeHandle })._handle;
  socket.on('error', () => {}).unref();
  handle.readStop();
  handle.setBlocking(blocking);
  return handle.fd;
}

export interface SocketWatcher {
  /** Called for each tick spent waiting, with the total since the last `send`. It throws to give up. */
  waited(seconds: number): void;
  /** The error for a socket that has closed. */
  closed(): Error;
}

/** Messages over a blocking socket, one request and one reply at a time. */
export class BlockingSocket {
  readonly fd: number;
  private readonly buffer = Buffer.allocUnsafe(BUFFER);
  /** Ticks rather than a clock, so that time in which Secant itself was stopped does not count. */
  private ticks = 0;

  constructor(
    private readonly socket: Socket,
    private readonly watcher: SocketWatcher,
  ) {
    this.fd = seize(socket, true);
  }

  send(fields: readonly Field[]): void {
    this.begin();
    const text = fields.join('\0');
    const size = HEADER + text.length;
    const buffer = size <= BUFFER ? this.buffer : Buffer.allocUnsafe(size);
    buffer.writeUInt32BE(text.length);
    buffer.write(text, HEADER, 'latin1');
    for (let sent = 0; sent < size; ) {
      try {
        sent += writeSync(this.fd, buffer, sent, size - sent);
      } catch (error) {
        this.endure(error);
      }
    }
  }

  receive(): Field[] {
    if (this.socket.destroyed) throw this.watcher.closed();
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

  /** The number of a closed descriptor may already belong to another file. */
  private begin(): void {
    if (this.socket.destroyed) throw this.watcher.closed();
    this.ticks = 0;
  }

  private read(buffer: Buffer, offset: number): number {
    let count: number;
    try {
      count = readSync(this.fd, buffer, offset, buffer.length - offset, null);
    } catch (error) {
      this.endure(error);
      return 0;
    }
    if (count === 0) throw this.watcher.closed();
    return count;
  }

  /** Returns if the read or write should be tried again. */
  private endure(error: unknown): void {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EAGAIN') this.watcher.waited(++this.ticks * TICK_SECONDS);
    else if (code !== 'EINTR') throw this.watcher.closed();
  }
}
