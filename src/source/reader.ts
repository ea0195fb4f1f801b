import type { Log } from '../base/log.js';
import type { Bytes } from '../base/text.js';
import type { SplitOptions } from './line-splitter.js';

/** A place in one file, from which a later process can go on. It is stored, so its fields are a format. */
export interface Position {
  /** Inode and time of birth. Device numbers are left out, since they change at a reboot. */
  readonly file: string;
  /** Where a line starts, and how many lines from there have been handled. */
  readonly offset: number;
  readonly skip: number;
  /** `mark` is the signature: the bytes before `end`, in base64. It tells the file from another, and finds a copy. */
  readonly end: number;
  readonly mark: string;
  /** With no signature to go by: when the file was last written. A copy made after that holds unread lines. */
  readonly modified?: number;
}

/** A byte offset, the end of the file, or where an earlier run stopped. Pipes have no such choice. */
export type Start = number | 'end' | readonly Position[];

export interface Batch {
  readonly lines: readonly Bytes[];
  /** Where to go on once the first `handled` of these lines are done with. */
  readonly positionsAfter: (handled: number) => Position[];
}

export interface ReaderOptions extends SplitOptions {
  readonly follow: boolean;
  readonly blocksize: number;
  readonly rwfifo: boolean;
  readonly log: Log;
  /** Says that a pipe has something to read. */
  wake(): void;
}

/** An open file or pipe. No call waits. */
export interface Reader {
  /** No more lines will come. */
  readonly ended: boolean;
  readonly bytesRead: number;
  /** The bytes that there are to read in all, if that is known. */
  readonly size: number | undefined;
  /** An empty batch means "ask again", and undefined "nothing now". Throws if the input has failed. */
  read(): Batch | undefined;
  /** Where to go on once all batches so far are done with. */
  positions(): Position[];
  /** Whether it reads this file or has lately done so, under whatever name. */
  hasRead(file: string): boolean;
  /** Only on a pipe, which cannot be read again: takes in no more, so that it ends with the lines that it holds. */
  stop?(): void;
  close(): void;
}
