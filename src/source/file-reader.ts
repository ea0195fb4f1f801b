import { closeSync, fstatSync, openSync, statSync } from 'node:fs';
import { Level } from '../base/log.js';
import { reasonOf } from '../base/system-error.js';
import type { Bytes } from '../base/text.js';
import { bytesAt, hasSignature, identityOf, OpenFile } from './open-file.js';
import type { Batch, Position, Reader, ReaderOptions } from './reader.js';
import { ageOf, openMoved, rotatedSince, tryOpen } from './rotated.js';

/** A program writes to its renamed log until it is told to reopen, so that file stays open while it is in use. */
const LINGER_MS = 60_000;
const MOST_LINGERING = 8;
const MOST_REMEMBERED = 64;

/** Reads the regular file at a path, through any rotation. */
export class FileReader implements Reader {
  ended = false;
  bytesRead = 0;
  readonly size: number;
  private current: OpenFile;
  /** Files that had this name before, oldest first. Their lines come first. */
  private earlier: OpenFile[] = [];
  private readonly finished: string[] = [];
  private complaint = '';

  constructor(
    private readonly path: string,
    fd: number,
    start: number | readonly Position[],
    private readonly options: ReaderOptions,
  ) {
    const { size } = fstatSync(fd);
    this.current = typeof start === 'number' ? new OpenFile(fd, options, { offset: start }) : this.resume(fd, start);
    this.size = size - this.current.position.offset;
  }

  read(): Batch | undefined {
    if (this.ended) return undefined;
    const unseenSince = this.current.takeUnseenChange();
    if (unseenSince !== undefined) this.addCopies(unseenSince);
    if (this.earlier.length > 0) {
      // Look first: whatever the writer put in the old files before this, is in them by the time they are read.
      const movedOn = !this.options.follow || this.current.hasMore;
      const batch = this.readEarlier(movedOn);
      if (batch) return batch;
      if (!movedOn && this.current.position.end === 0) return this.followName();
    }
    const { current } = this;
    const before = current.position;
    const result = current.read();
    if (result === 'truncated') return this.startAgain(before);
    if (result) return this.batchOf(current, before, result.lines, result.bytes);
    if (this.options.follow) return this.followName();
    this.ended = true;
    return this.batchOf(current, before, current.flush());
  }

  positions(): Position[] {
    return [...this.earlier, this.current].map((file) => file.position);
  }

  hasRead(file: string): boolean {
    return this.finished.includes(file) || [...this.earlier, this.current].some(({ identity }) => identity === file);
  }

  close(): void {
    for (const file of [...this.earlier, this.current]) file.close();
  }

  private batchOf(file: OpenFile, before: Position, lines: Bytes[], bytes = 0): Batch {
    this.bytesRead += bytes;
    const positions = this.positions();
    const index = file === this.current ? positions.length - 1 : this.earlier.indexOf(file);
    const { offset, skip } = before;
    return {
      lines,
      positionsAfter: (handled) =>
        positions.map((at, i) => (i === index ? { ...at, offset, skip: skip + handled } : at)),
    };
  }

  private readEarlier(movedOn: boolean): Batch | undefined {
    for (const file of this.earlier) {
      const before = file.position;
      const result = file.read();
      if (typeof result === 'object') return this.batchOf(file, before, result.lines, result.bytes);
      const stale = result === 'truncated' || this.earlier.length > MOST_LINGERING;
      const done = stale || (movedOn && Date.now() - file.activeAt > LINGER_MS) || fstatSync(file.fd).nlink === 0;
      const last = done || movedOn || file !== this.earlier.at(-1) ? file.flush() : [];
      if (last.length > 0) return this.batchOf(file, before, last);
      if (done || Date.now() - file.activeAt > 10 * LINGER_MS) this.finish(file);
    }
    return undefined;
  }

  private finish(file: OpenFile): void {
    file.close();
    this.earlier = this.earlier.filter((other) => other !== file);
    if (this.finished.push(file.identity) > MOST_REMEMBERED) this.finished.shift();
  }

  /** Turns to a new file that has taken the name. While there is none, the old one stays open. */
  private followName(): Batch | undefined {
    let fd: number;
    try {
      const stats = statSync(this.path, { throwIfNoEntry: false });
      if (!stats?.isFile() || stats.ino === fstatSync(this.current.fd).ino) return undefined;
      fd = openSync(this.path, 'r');
    } catch (error) {
      // The new file often gets its owner a moment after it is made, so keep trying.
      const complaint = `cannot open the new ${this.path}: ${reasonOf(error)}`;
      if (complaint !== this.complaint) this.options.log(Level.warning, complaint);
      this.complaint = complaint;
      return undefined;
    }
    this.complaint = '';
    this.options.log(Level.notice, `${this.path} was replaced; reading the new file from its start`);
    const previous = this.current;
    previous.activeAt = Date.now();
    const identity = identityOf(fstatSync(fd));
    // A file that is renamed back has been read up to some point already.
    const returned = this.earlier.find((file) => file.identity === identity);
    if (returned) this.finish(returned);
    this.current = new OpenFile(fd, this.options, returned?.position);
    this.earlier.push(previous);
    this.addSkipped(previous, identity);
    return this.batchOf(this.current, this.current.position, []);
  }

  /** After a copytruncate, the lines that were not yet read are only in the copy. */
  private startAgain(before: Position): Batch {
    this.options.log(Level.notice, `${this.path} was truncated; reading it from its start`);
    const { current } = this;
    const copy = this.addMoved(before);
    if (copy) this.addSkipped(copy, current.identity);
    const last = copy ? [] : current.flush();
    current.rewind();
    const positions = this.positions();
    return { lines: last, positionsAfter: () => positions };
  }

  private addMoved(position: Position): OpenFile | undefined {
    const fd = openMoved(this.path, position);
    if (fd === undefined) return undefined;
    const file = new OpenFile(fd, this.options, position);
    this.earlier.push(file);
    return file;
  }

  private addSkipped(previous: OpenFile, currentIdentity: string): void {
    for (const { path, stats } of rotatedSince(this.path, ageOf(fstatSync(previous.fd)))) {
      const identity = identityOf(stats);
      const known = [currentIdentity, ...this.finished, ...this.earlier.map((file) => file.identity)];
      const fd = known.includes(identity) ? undefined : tryOpen(path);
      if (fd !== undefined) this.earlier.push(new OpenFile(fd, this.options));
    }
  }

  /** A file that was empty when last seen may have been filled, copied and emptied again. */
  private addCopies(since: number): void {
    if (this.inodeAtPath() !== fstatSync(this.current.fd).ino) return;
    const head = bytesAt(this.current.fd, 0, 256);
    for (const { path, stats } of rotatedSince(this.path, since)) {
      const fd = this.hasRead(identityOf(stats)) ? undefined : tryOpen(path);
      if (fd === undefined) continue;
      // The truncation is still to come, so the same lines are in both.
      if (head.equals(bytesAt(fd, 0, 256))) closeSync(fd);
      else this.earlier.push(new OpenFile(fd, this.options));
    }
  }

  private inodeAtPath(): number | undefined {
    try {
      return statSync(this.path).ino;
    } catch {
      return undefined;
    }
  }

  private resume(fd: number, saved: readonly Position[]): OpenFile {
    const last = saved.at(-1) as Position;
    for (const position of saved.slice(0, -1)) this.addMoved(position);
    const identity = identityOf(fstatSync(fd));
    const intact = hasSignature(fd, last);
    if (intact && identity === last.file) return new OpenFile(fd, this.options, last);
    const moved = this.addMoved(last);
    if (moved && (!intact || moved.identity === last.file)) {
      this.addSkipped(moved, identity);
      return new OpenFile(fd, this.options);
    }
    if (moved) this.finish(moved);
    // The same text in another inode, as after a move to a new disk.
    if (intact && last.mark !== '') return new OpenFile(fd, this.options, last);
    const loss = 'the file that was being read is gone or compressed, so any lines added to it since are missed';
    this.options.log(Level.warning, `${this.path} was replaced while Secant was down; ${loss}`);
    return new OpenFile(fd, this.options);
  }
}
