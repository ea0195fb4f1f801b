import {
  closeSync,
  existsSync,
  fsyncSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { PositionTracker } from '../position-tracker.js';

const SEGMENT_BYTES = 4 << 20;
const READ_BYTES = 64 << 10;

interface Segment {
  /** The position of its first byte in the whole log. It is also the file's name. */
  readonly start: number;
  size: number;
}

/**
 * One output's queue on disk: a log of lines in segments, and a file `done` with the position before
 * which all lines have been dealt with. A crash repeats the lines after that position.
 */
export class Spool {
  private readonly segments: Segment[];
  private readonly tracker: PositionTracker;
  private saved: number;
  /** Each run starts a segment of its own, so a line that a crash cut short is always the last of its file. */
  private writer: { fd: number; segment: Segment } | undefined;
  private unsynced = false;
  private ahead: Buffer = Buffer.alloc(0);

  constructor(private readonly folder: string) {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    this.segments = readdirSync(folder)
      .filter((name) => /^\d+\.jsonl$/.test(name))
      .map((name) => ({ start: Number.parseInt(name, 10), size: statSync(join(folder, name)).size }))
      .sort((a, b) => a.start - b.start);
    const done = join(folder, 'done');
    this.saved = (existsSync(done) && Number.parseInt(readFileSync(done, 'latin1'), 10)) || 0;
    this.tracker = new PositionTracker(Math.max(this.saved, this.segments[0]?.start ?? 0));
  }

  /** Bytes of lines that are not done. */
  get size(): number {
    return this.end - this.tracker.settled;
  }

  get hasUnread(): boolean {
    return this.tracker.next < this.end;
  }

  /** Adds whole lines, or throws and adds none. */
  append(lines: string): void {
    if (this.writer && this.writer.segment.size >= SEGMENT_BYTES) this.closeWriter();
    if (!this.writer) {
      const segment = { start: this.end, size: 0 };
      this.writer = { fd: openSync(this.pathOf(segment), 'a', 0o600), segment };
      if (this.segments.at(-1)?.start === segment.start) this.segments.pop();
      this.segments.push(segment);
    }
    const { fd, segment } = this.writer;
    const data = Buffer.from(lines);
    try {
      writeFileSync(fd, data);
    } catch (error) {
      ftruncateSync(fd, segment.size);
      throw error;
    }
    segment.size += data.length;
    this.unsynced = true;
  }

  /** The next line, and the call that marks it done. */
  read(): { line: string; done: () => void } | undefined {
    for (;;) {
      const at = this.tracker.next;
      const newline = this.ahead.indexOf(10);
      if (newline >= 0) {
        const line = this.ahead.toString('utf8', 0, newline);
        this.ahead = this.ahead.subarray(newline + 1);
        return { line, done: this.tracker.take(at, at + newline + 1) };
      }
      const segment = this.segments.find(({ start, size }) => start + size > at);
      if (!segment) return undefined;
      this.tracker.next = Math.max(at, segment.start);
      if (this.readAhead(segment)) continue;
      // Half a line was never part of a saved position, so its event will be read again.
      this.tracker.next = segment.start + segment.size;
      this.ahead = Buffer.alloc(0);
    }
  }

  sync(): void {
    if (!this.writer || !this.unsynced) return;
    fsyncSync(this.writer.fd);
    this.unsynced = false;
  }

  /** Notes what is done, and deletes the segments that hold nothing else. */
  save(): void {
    const { settled } = this.tracker;
    if (settled !== this.saved) {
      const path = join(this.folder, 'done');
      writeFileSync(`${path}.new`, `${settled}\n`);
      renameSync(`${path}.new`, path);
      this.saved = settled;
    }
    for (let [first] = this.segments; first && first.start + first.size <= settled; [first] = this.segments) {
      if (first === this.writer?.segment) break;
      rmSync(this.pathOf(first), { force: true });
      this.segments.shift();
    }
  }

  close(): void {
    this.closeWriter();
    this.save();
  }

  private get end(): number {
    const last = this.segments.at(-1);
    return Math.max(last ? last.start + last.size : 0, this.tracker.next);
  }

  private readAhead(segment: Segment): boolean {
    const from = this.tracker.next + this.ahead.length - segment.start;
    const block = Buffer.allocUnsafe(Math.min(Math.max(READ_BYTES, this.ahead.length), segment.size - from));
    const fd = openSync(this.pathOf(segment), 'r');
    try {
      const length = readSync(fd, block, 0, block.length, from);
      this.ahead = Buffer.concat([this.ahead, block.subarray(0, length)]);
      return length > 0;
    } finally {
      closeSync(fd);
    }
  }

  private closeWriter(): void {
    this.sync();
    if (this.writer) closeSync(this.writer.fd);
    this.writer = undefined;
  }

  private pathOf({ start }: Segment): string {
    return join(this.folder, `${String(start).padStart(16, '0')}.jsonl`);
  }
}
