import { closeSync, constants, createReadStream, fstatSync, openSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { compressionOf, refuseCompression } from './compression.js';
import { DeviceReader } from './device-reader.js';
import { FileReader } from './file-reader.js';
import { bytesAt, hasSignature, identityOf } from './open-file.js';
import type { Reader, ReaderOptions, Start } from './reader.js';
import { StreamReader } from './stream-reader.js';

/** A kind of input. A plugin's is named by the scheme of `--input=NAME://ADDRESS`. */
export interface SourceType {
  readonly name: string;
  /** Throws if the input cannot be opened. */
  open(path: string, start: Start, options: ReaderOptions): Reader;
}

/** Files, pipes and standard input: whatever has no scheme. */
export const fileSource: SourceType = { name: '', open: openReader };

export function schemeOf(input: string): string | undefined {
  return /^([a-z][a-z\d-]*):\/\//.exec(input)?.[1];
}

export function isStandardInput(path: string): boolean {
  return path === '-' || path === '/dev/stdin';
}

function openStandardInput(options: ReaderOptions): Reader {
  const stats = fstatSync(0);
  if (stats.isDirectory()) throw new Error('it is a directory');
  if (stats.isFile() && !compressionOf(bytesAt(0, 0, 10))) return new DeviceReader(0, options, stats.size);
  return new StreamReader(process.stdin, options);
}

function openPipe(path: string, options: ReaderOptions): Reader {
  const { Socket } = createRequire(import.meta.url)('node:net') as typeof import('node:net');
  // With a writer of our own the pipe would never end, and --notail never exit.
  const access = options.rwfifo && options.follow ? constants.O_RDWR : constants.O_RDONLY;
  let inode = 0;
  const open = () => {
    const fd = openSync(path, access | constants.O_NONBLOCK);
    inode = fstatSync(fd).ino;
    return new Socket({ fd, readable: true, writable: false });
  };
  const replaced = () => (statSync(path, { throwIfNoEntry: false })?.ino ?? inode) !== inode;
  // What the shell makes for <(command) has no next writer to wait for.
  const named = !/^\/(?:dev|proc\/self)\/fd\//.test(path);
  return new StreamReader(open(), options, options.follow && named ? { reopen: open, replaced } : {});
}

function openCompressed(fd: number, start: Start, options: ReaderOptions): Reader {
  const stats = fstatSync(fd);
  const tail = bytesAt(fd, Math.max(0, stats.size - 64), 64);
  const whole = { file: identityOf(stats), offset: 0, skip: 0, end: stats.size, mark: tail.toString('base64') };
  const saved = typeof start === 'object' ? start.at(-1) : undefined;
  const fresh = { offset: start === 'end' ? Number.MAX_SAFE_INTEGER : typeof start === 'number' ? start : 0, skip: 0 };
  const { offset, skip } = saved && saved.mark !== '' && hasSignature(fd, saved) ? saved : fresh;
  const stream = createReadStream('', { fd, start: 0, end: offset === Number.MAX_SAFE_INTEGER ? 0 : Infinity });
  return new StreamReader(stream, options, { file: { start: { ...whole, offset, skip }, size: stats.size } });
}

function openReader(path: string, start: Start, options: ReaderOptions): Reader {
  if (isStandardInput(path)) return openStandardInput(options);
  const stats = statSync(path);
  if (stats.isDirectory()) throw new Error('it is a directory');
  if (stats.isFIFO()) return openPipe(path, options);
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
  try {
    if (!stats.isFile()) return new DeviceReader(fd, options);
    const compression = compressionOf(bytesAt(fd, 0, 10));
    if (compression === 'gzip') return openCompressed(fd, start, options);
    if (compression) throw refuseCompression(compression);
    const { size } = fstatSync(fd);
    if (typeof start === 'object') return new FileReader(path, fd, start.length > 0 ? start : 0, options);
    return new FileReader(path, fd, start === 'end' ? size : Math.min(start, size), options);
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}
