import { createRequire } from 'node:module';
import type { Readable } from 'node:stream';
import { compressionOf, refuseCompression } from './compression.js';
import { LineSplitter } from './line-splitter.js';
import type { Batch, Position, Reader, ReaderOptions } from './reader.js';

/** Beyond this the stream is paused, and its writer waits. */
const MOST_QUEUED_BYTES = 1 << 20;

export interface StreamOrigin {
  /** Called at the end of a named pipe; gives it opened anew, for its next writer. */
  readonly reopen?: () => Readable;
  /** Says whether the name now belongs to something else. */
  readonly replaced?: () => boolean;
  readonly onClose?: () => void;
  /** For a compressed file: what it is, and how much of its text an earlier run has handled. */
  readonly file?: { readonly start: Position; readonly size: number };
}

/** Reads standard input, a named pipe or a compressed file. */
export class StreamReader implements Reader {
  ended = false;
  bytesRead = 0;
  readonly size: number | undefined;
  readonly stop?: () => void;
  private splitter: LineSplitter;
  /** `null` stands where a writer ended. */
  private readonly queue: (Buffer | null)[] = [];
  private queuedBytes = 0;
  private streams: Readable[] = [];
  private finished = false;
  private failure: unknown;
  private toDiscard: number;
  private toSkip: number;

  constructor(
    stream: Readable,
    private readonly options: ReaderOptions,
    private readonly origin: StreamOrigin = {},
  ) {
    this.size = origin.file?.size;
    this.toDiscard = origin.file?.start.offset ?? 0;
    this.toSkip = origin.file?.start.skip ?? 0;
    this.splitter = new LineSplitter(options);
    this.attach(stream);
    if (origin.file) return;
    this.stop = () => {
      // A paused stream has blocks of its own in hand, which `read` passes to the listener.
      const last = this.streams.at(-1);
      while (last?.readableLength && last.read() !== null);
      this.finished = true;
      for (const open of this.streams) open.destroy();
    };
  }

  read(): Batch | undefined {
    const block = this.queue.shift();
    if (block === undefined) {
      if (this.failure) throw this.failure;
      if (this.finished) this.ended = true;
      else if (this.origin.replaced?.()) this.next();
      return undefined;
    }
    const [before] = this.positions();
    let lines = block ? this.splitter.push(block) : this.splitter.flush();
    if (!block && !this.finished) this.splitter = new LineSplitter(this.options);
    if (this.toSkip > 0) {
      const skipped = Math.min(this.toSkip, lines.length);
      this.toSkip -= skipped;
      lines = lines.slice(skipped);
    }
    this.queuedBytes -= block?.length ?? 0;
    if (this.queuedBytes < MOST_QUEUED_BYTES / 2) this.streams.at(-1)?.resume();
    return { lines, positionsAfter: (handled) => (before ? [{ ...before, skip: before.skip + handled }] : []) };
  }

  positions(): Position[] {
    const start = this.origin.file?.start;
    return start ? [{ ...start, offset: Math.max(start.offset, this.splitter.offset), skip: this.toSkip }] : [];
  }

  hasRead(file: string): boolean {
    return this.origin.file?.start.file === file;
  }

  close(): void {
    for (const stream of this.streams) stream.destroy();
    this.origin.onClose?.();
  }

  private attach(stream: Readable): void {
    this.streams = [stream];
    const onEnd = () => this.next();
    stream.on('error', (error) => this.fail(error)).on('end', onEnd);
    stream.on('data', (block: Buffer) => {
      this.bytesRead += block.length;
    });
    stream.once('data', (first: Buffer) => {
      const compression = compressionOf(first);
      if (compression && compression !== 'gzip') return this.fail(refuseCompression(compression));
      if (!compression) {
        stream.on('data', (block: Buffer) => this.accept(block));
        return this.accept(first);
      }
      const zlib = createRequire(import.meta.url)('node:zlib') as typeof import('node:zlib');
      const text = zlib.createGunzip({ chunkSize: 1 << 16 });
      text.on('error', (cause) => this.fail(new Error(`its gzip data is damaged (${cause.message})`, { cause })));
      text.on('data', (block: Buffer) => this.accept(block)).on('end', onEnd);
      text.write(first);
      this.streams.push(stream.off('end', onEnd).pipe(text));
    });
  }

  private accept(block: Buffer): void {
    const { toDiscard } = this;
    if (toDiscard > 0 && this.splitter.offset === 0) this.splitter = new LineSplitter(this.options, toDiscard, block);
    this.toDiscard = Math.max(0, toDiscard - block.length);
    if (block.length <= toDiscard) return;
    this.queue.push(block.subarray(toDiscard));
    this.queuedBytes += block.length - toDiscard;
    if (this.queuedBytes > MOST_QUEUED_BYTES) this.streams.at(-1)?.pause();
    this.options.wake();
  }

  private next(): void {
    const old = this.streams;
    this.queue.push(null);
    try {
      // Open before closing: a pipe that nobody holds open loses what is in it.
      if (this.origin.reopen) this.attach(this.origin.reopen());
      else this.finished = true;
    } catch (error) {
      this.failure = error;
    }
    for (const stream of old) stream.destroy();
    this.options.wake();
  }

  private fail(error: unknown): void {
    this.failure ??= error;
    this.close();
    this.options.wake();
  }
}
