import { closeSync, constants, fstatSync, openSync, writeSync } from 'node:fs';
import { codeOf } from '../../base/system-error.js';
import type { Bytes } from '../../base/text.js';
import { OpenCache } from '../open-cache.js';
import { type Budget, BudgetShare, type Done } from './budget.js';

const { O_APPEND, O_CREAT, O_NOCTTY, O_NONBLOCK, O_WRONLY } = constants;
/** Without O_NONBLOCK, opening a pipe that nobody reads would never return. */
export const APPEND = O_WRONLY | O_APPEND | O_CREAT | O_NONBLOCK | O_NOCTTY;

const BLOCK = 64 * 1024;
const nap = new Int32Array(new SharedArrayBuffer(4));

/** Waits for a slow reader, which slows the whole run down to its pace and loses nothing. */
function writeAll(fd: number, data: Buffer): void {
  for (let at = 0; at < data.length; ) {
    try {
      at += writeSync(fd, data, at);
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') throw error;
      Atomics.wait(nap, 0, 0, 1);
    }
  }
}

/** A named pipe or a terminal, whose reader may stall. */
class Device {
  private readonly waiting: { data: Buffer; done: Done }[] = [];
  private timer: NodeJS.Timeout | undefined;
  private closing = false;
  broken = false;

  constructor(
    private readonly fd: number,
    private readonly share: BudgetShare,
  ) {}

  write(text: Bytes, whenDone: Done): void {
    const done = this.share.admit(text.length, whenDone);
    if (done && this.waiting.push({ data: Buffer.from(text, 'latin1'), done }) === 1) this.pump();
  }

  get busy(): boolean {
    return this.waiting.length > 0;
  }

  close(): void {
    this.closing = true;
    if (this.waiting.length === 0) closeSync(this.fd);
  }

  private abandon(error: Error): void {
    clearTimeout(this.timer);
    this.broken = true;
    for (const { done } of this.waiting.splice(0)) done(error);
  }

  private pump(): void {
    let sent = 0;
    try {
      for (const message of this.waiting) {
        while (message.data.length > 0) message.data = message.data.subarray(writeSync(this.fd, message.data));
        message.done();
        sent++;
      }
      this.waiting.length = 0;
    } catch (error) {
      this.waiting.splice(0, sent);
      if (codeOf(error) === 'EAGAIN') this.timer = setTimeout(() => this.pump(), sent > 0 ? 1 : 20).unref();
      else this.abandon(error as Error);
    }
    if (this.closing && this.waiting.length === 0) closeSync(this.fd);
  }
}

/**
 * Standard output and the files of `write`. One buffer serves them all and is emptied when the
 * target changes, so writes reach the system in the order of their actions.
 */
export class Files {
  private readonly open: OpenCache<number | Device>;
  /** Closed pipes that stay open until their reader has taken the rest. */
  private lingering: Device[] = [];
  private buffer = '';
  private bufferFd = -1;
  private callbacks: Done[] = [];
  private scheduled = false;

  constructor(
    private readonly limit: number,
    private readonly budget: Budget,
    private readonly stdout: number,
    private readonly stdoutFailed: (error: Error) => void,
  ) {
    this.open = new OpenCache(limit, (file) => this.release(file));
  }

  print(text: Bytes, done?: Done): void {
    this.append(this.stdout, text, done);
  }

  write(path: Bytes, text: Bytes, done: Done): void {
    const standard = this.standard(path);
    let file = standard ?? this.open.get(path);
    if (file instanceof Device && !file.broken) {
      // The reader may have been replaced since the last write, which only shows now.
      let lost = false;
      let immediate = true;
      file.write(text, (error) => {
        lost = immediate && codeOf(error) === 'EPIPE';
        if (!lost) done(error);
      });
      immediate = false;
      if (!lost) return;
    }
    if (file === undefined || file instanceof Device) {
      this.open.close(path);
      file = this.open.add(path, this.openFile(path));
    }
    if (file instanceof Device) file.write(text, done);
    else this.append(file, text, done);
  }

  writeOnce(path: Bytes, text: Bytes, done: Done): void {
    const standard = this.standard(path);
    let file: number | Device;
    try {
      file = standard ?? this.openFile(path);
    } catch (error) {
      // Rules write nothing to a pipe so that its last reader sees the end. Having none is no fault.
      if (text !== '' || codeOf((error as Error).cause) !== 'ENXIO') throw error;
      done();
      return;
    }
    if (file instanceof Device) file.write(text, done);
    else this.append(file, text, done);
    if (standard === undefined) this.release(file);
  }

  flush(): void {
    if (this.bufferFd < 0) return;
    const { buffer, bufferFd, callbacks } = this;
    this.buffer = '';
    this.bufferFd = -1;
    this.callbacks = [];
    let failure: Error | undefined;
    try {
      writeAll(bufferFd, Buffer.from(buffer, 'latin1'));
    } catch (error) {
      failure = error as Error;
      if (bufferFd === this.stdout) this.stdoutFailed(failure);
    }
    for (const done of callbacks) done(failure);
  }

  close(path: Bytes): void {
    this.open.close(path);
  }

  closeAll(): void {
    this.flush();
    this.open.closeAll();
  }

  private standard(path: Bytes): number | undefined {
    if (path === '-' || path === '/dev/stdout') return this.stdout;
    return path === '/dev/stderr' ? 2 : undefined;
  }

  private append(fd: number, text: Bytes, done: Done | undefined): void {
    if (fd !== this.bufferFd) {
      this.flush();
      this.bufferFd = fd;
    }
    this.buffer += text;
    if (done) this.callbacks.push(done);
    if (this.buffer.length >= BLOCK) this.flush();
    else if (!this.scheduled) {
      this.scheduled = true;
      setImmediate(() => {
        this.scheduled = false;
        this.flush();
      });
    }
  }

  private openFile(path: Bytes): number | Device {
    let fd: number;
    try {
      fd = openSync(Buffer.from(path, 'latin1'), APPEND);
    } catch (error) {
      throw codeOf(error) === 'ENXIO' ? new Error('nobody is reading it', { cause: error }) : error;
    }
    if (fstatSync(fd).isFile()) return fd;
    this.lingering = this.lingering.filter((device) => device.busy);
    if (this.lingering.length < this.limit) return new Device(fd, new BudgetShare(this.budget));
    closeSync(fd);
    throw new Error('too many pipes are waiting for their readers (see --max-open-outputs)');
  }

  private release(file: number | Device): void {
    if (file instanceof Device) {
      file.close();
      if (file.busy) this.lingering.push(file);
    } else {
      if (file === this.bufferFd) this.flush();
      closeSync(file);
    }
  }
}
