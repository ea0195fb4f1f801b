import { closeSync, fstatSync, readSync, type Stats } from 'node:fs';
import type { Bytes } from '../base/text.js';
import { LineSplitter } from './line-splitter.js';
import type { Position, ReaderOptions } from './reader.js';

const SIGNATURE_BYTES = 256;

export function identityOf(stats: Stats): string {
  return `${stats.ino}@${Math.floor(stats.birthtimeMs)}`;
}

export function bytesAt(fd: number, position: number, length: number): Buffer {
  const bytes = Buffer.alloc(length);
  return bytes.subarray(0, readSync(fd, bytes, 0, length, position));
}

export function hasSignature(fd: number, { end, mark: signature }: Position): boolean {
  const bytes = Buffer.from(signature, 'base64');
  return bytesAt(fd, end - bytes.length, bytes.length).equals(bytes);
}

/** One read never outlives its call, so all files share the space. */
let scratch = Buffer.alloc(0);

/** One regular file, whatever name it has by now. */
export class OpenFile {
  readonly identity: string;
  /** When it last gave bytes, in milliseconds. */
  activeAt = Date.now();
  private splitter: LineSplitter;
  private end: number;
  private signature: Buffer;
  private skip: number;
  private modified: number;
  /** Where an earlier run had read to. Its signature stands until this one has come as far. */
  private resumed: Position | undefined;

  constructor(
    readonly fd: number,
    private readonly options: ReaderOptions,
    start: Position | { readonly offset: number } = { offset: 0 },
  ) {
    const stats = fstatSync(fd);
    this.identity = identityOf(stats);
    this.resumed = 'mark' in start ? start : undefined;
    this.modified = this.resumed?.modified ?? stats.mtimeMs;
    this.splitter = new LineSplitter(options, start.offset, bytesAt(fd, 0, Math.min(start.offset, SIGNATURE_BYTES)));
    this.end = start.offset;
    this.skip = this.resumed?.skip ?? 0;
    const length = Math.min(this.end, SIGNATURE_BYTES);
    this.signature = bytesAt(fd, this.end - length, length);
  }

  get position(): Position {
    const { identity: file, skip, resumed, modified } = this;
    const { end, mark } =
      resumed && resumed.end > this.end ? resumed : { end: this.end, mark: this.signature.toString('base64') };
    return { file, offset: this.splitter.offset, skip, end, mark, ...(end === 0 && { modified }) };
  }

  /** If nothing has been read and the file was written meanwhile, gives the time of the write before that. */
  takeUnseenChange(): number | undefined {
    if (this.end > 0 || this.resumed?.end) return undefined;
    const before = this.modified;
    this.modified = fstatSync(this.fd).mtimeMs;
    return this.modified === before ? undefined : before;
  }

  get hasMore(): boolean {
    return fstatSync(this.fd).size > this.end;
  }

  /**
   * Each read starts a little before the last one ended. If those bytes have changed, the file was truncated,
   * even if it has grown past its old size since.
   */
  read(): { lines: Bytes[]; bytes: number } | 'truncated' | undefined {
    if (this.resumed && this.resumed.end > this.end && !hasSignature(this.fd, this.resumed)) return 'truncated';
    const overlap = this.signature.length;
    const wanted = overlap + this.options.blocksize;
    if (scratch.length < wanted) scratch = Buffer.allocUnsafeSlow(SIGNATURE_BYTES + this.options.blocksize);
    const got = readSync(this.fd, scratch, 0, wanted, this.end - overlap);
    if (got < overlap || this.signature.compare(scratch, 0, overlap) !== 0) return 'truncated';
    if (got === overlap) return undefined;
    this.end += got - overlap;
    this.signature = Buffer.from(scratch.subarray(Math.max(0, got - SIGNATURE_BYTES), got));
    this.activeAt = Date.now();
    return { lines: this.unhandled(this.splitter.push(scratch.subarray(overlap, got))), bytes: got - overlap };
  }

  /** Takes the line that has no newline. */
  flush(): Bytes[] {
    return this.unhandled(this.splitter.flush());
  }

  rewind(): void {
    this.splitter = new LineSplitter(this.options);
    this.end = this.skip = 0;
    this.resumed = undefined;
    this.modified = fstatSync(this.fd).mtimeMs;
    this.signature = Buffer.alloc(0);
  }

  close(): void {
    closeSync(this.fd);
  }

  private unhandled(lines: Bytes[]): Bytes[] {
    if (this.skip === 0) return lines;
    const rest = lines.slice(this.skip);
    this.skip -= lines.length - rest.length;
    return rest;
  }
}
