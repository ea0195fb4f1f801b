import { closeSync, readSync } from 'node:fs';
import { codeOf } from '../base/system-error.js';
import { LineSplitter } from './line-splitter.js';
import type { Batch, Position, Reader, ReaderOptions } from './reader.js';

/** Polls what can neither seek nor tell when it has data, such as /dev/kmsg, or a file on standard input. */
export class DeviceReader implements Reader {
  ended = false;
  bytesRead = 0;
  private readonly splitter: LineSplitter;
  private readonly block: Buffer;

  constructor(
    private readonly fd: number,
    private readonly options: ReaderOptions,
    readonly size: number | undefined = undefined,
  ) {
    this.splitter = new LineSplitter(options);
    this.block = Buffer.allocUnsafeSlow(options.blocksize);
  }

  read(): Batch | undefined {
    if (this.ended) return undefined;
    let got = 0;
    try {
      got = readSync(this.fd, this.block);
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') throw error;
    }
    if (got === 0 && this.options.follow) return undefined;
    this.bytesRead += got;
    this.ended = got === 0;
    const lines = this.ended ? this.splitter.flush() : this.splitter.push(this.block.subarray(0, got));
    return { lines, positionsAfter: () => [] };
  }

  positions(): Position[] {
    return [];
  }

  hasRead(): boolean {
    return false;
  }

  close(): void {
    if (this.fd !== 0) closeSync(this.fd);
  }
}
