import { statSync } from 'node:fs';
import { SecantError } from '../base/errors.js';
import { Level } from '../base/log.js';
import { reasonOf } from '../base/system-error.js';
import { type Bytes, toBytes } from '../base/text.js';
import type { Event } from '../events/event.js';
import {
  BatchDecoder,
  type DecodeListener,
  type EventBatch,
  type ResumePoint,
  resumePointOf,
} from './batch-decoder.js';
import type { Format } from './formats/decoder.js';
import { PIECE_WAIT_MS, PIECE_WAIT_RECORDS, type SplitLine } from './formats/line-joiner.js';
import { fileSource, isStandardInput, type SourceType } from './open-reader.js';
import type { Position, Reader, ReaderOptions, Start } from './reader.js';

export interface InputOptions extends ReaderOptions, DecodeListener {
  readonly type: SourceType;
  readonly format: Format;
  /** A later run will read on from where this one stops. */
  readonly resumable: boolean;
  readonly reopenMs: number;
  /** How long a file is left alone once it had nothing new. */
  readonly restMs: number;
}

const NO_EVENTS: readonly Event[] = [];
/** Blocks that give no event, after which the caller gets a turn. */
const MOST_EMPTY_READS = 256;

/** One named input: open or not, with the events that were read but are not yet handled. */
export class Input {
  /** For the engine, which tells inputs apart by this object. */
  source: { readonly name: Bytes; readonly context?: Bytes };
  /** The batch in hand; `next` is the first event of it that is not handled. The caller moves `next`. */
  events = NO_EVENTS;
  next = 0;
  /** Batches read beyond the one in hand. */
  readonly ahead: EventBatch[] = [];
  /** When it last gave a line, in milliseconds. */
  activeAt = Date.now();
  /** Why it is closed. */
  failure: string | undefined;
  /** With `line`, it names an event for good: what was being read, and from where, when the count began. */
  generation: string | undefined;
  /** When the file had last been written, as of that moment. */
  modified: number | undefined;
  private readonly decoder: BatchDecoder;
  private batch: EventBatch | undefined;
  private reader: Reader | undefined;
  /** Lines that earlier runs have handled. */
  private linesBefore = 0;
  /** What `line` was when the batch in hand was taken. */
  private lineBeforeBatch = 0;
  private restUntil = 0;

  constructor(
    readonly name: string,
    readonly path: string,
    context: Bytes | undefined,
    private start: Start,
    private readonly options: InputOptions,
    /** Tells this reading of the file from others that start at the same place. */
    private readonly openedBy = '',
  ) {
    this.source = { name: toBytes(name), context };
    this.decoder = new BatchDecoder(options.format.createDecoder(), options);
    this.open();
  }

  get isOpen(): boolean {
    return this.reader !== undefined;
  }

  /** Nothing more can be read, though events may still be in hand. */
  get drained(): boolean {
    return this.reader ? this.reader.ended : !this.options.follow || isStandardInput(this.path);
  }

  /** How many split lines wait for more pieces. */
  get unfinished(): number {
    return this.decoder.waiting.length;
  }

  get format(): Format {
    return this.options.format;
  }

  /** In this run. */
  get linesHandled(): number {
    return this.line - this.linesBefore;
  }

  /** The number of the line that gave the event that was handled last. */
  get line(): number {
    return this.batch && this.next > 0 ? this.batch.lineOf(this.next - 1) : this.lineBeforeBatch;
  }

  /** The same for the next event, which must be in hand. */
  get nextLine(): number {
    return (this.batch as EventBatch).lineOf(this.next);
  }

  get bytesRead(): number {
    return this.reader?.bytesRead ?? 0;
  }

  get size(): number | undefined {
    return this.reader?.size;
  }

  /** Numbers its lines on from those of earlier runs. Call it before any is read. */
  countFrom(point: ResumePoint): void {
    const { line, positions, unfinished } = point;
    // If the file is gone, the lines to come are not those that were done.
    const isSameText = this.reader?.positions().some(({ mark }) => mark !== '' && mark === positions[0]?.mark);
    if (unfinished && isSameText) this.decoder.resumed = point;
    this.linesBefore = this.lineBeforeBatch = this.decoder.linesRead = line;
  }

  /** Says whether an event is in hand, and reads a batch if need be. */
  fill(): boolean {
    if (this.next < this.events.length) return true;
    if (this.ahead.length === 0) this.readAhead();
    this.lineBeforeBatch = this.line;
    this.batch = this.ahead.shift();
    this.events = this.batch?.events ?? NO_EVENTS;
    this.next = 0;
    return this.batch !== undefined;
  }

  /** Adds one batch to `ahead`, if there is one to be had now. */
  readAhead(): boolean {
    if (this.restUntil > 0 && Date.now() < this.restUntil) return false;
    if (this.drained || !(this.reader || this.reopen())) return this.giveUpPieces();
    try {
      for (let reads = 0; reads < MOST_EMPTY_READS; reads++) {
        const batch = this.reader?.read();
        if (!batch) {
          this.restUntil = this.options.follow && this.options.restMs > 0 ? Date.now() + this.options.restMs : 0;
          return this.giveUpPieces();
        }
        if (batch.lines.length === 0) continue;
        this.activeAt = Date.now();
        const decoded = this.decoder.decode(batch);
        if (decoded.events.length === 0) continue;
        this.ahead.push(decoded);
        this.giveUpPieces(false);
        return true;
      }
      this.options.wake();
    } catch (error) {
      this.start = this.reader?.positions() ?? this.start;
      this.close();
      this.fail(error);
      // Reading a damaged archive again would only fail again.
      if (this.options.type === fileSource && error instanceof Error && !('syscall' in error))
        this.restUntil = Infinity;
      this.options.log(Level.error, this.failure as string);
    }
    return false;
  }

  /** Where a later run must start, so that it handles just the lines that this one has not. */
  resumePoint(): ResumePoint {
    const { decoder, ahead, next } = this;
    if (decoder.resumed) return decoder.resumed;
    const inHand = next < this.events.length ? this.batch : undefined;
    const point = inHand?.pointBefore(next) ?? ahead[0]?.pointBefore(0);
    const joined = [...(inHand?.joinedFrom(next) ?? []), ...ahead.flatMap((batch) => batch.joinedFrom(0))];
    return resumePointOf(point ?? { positions: this.positions(), line: decoder.linesRead }, [
      ...joined,
      ...decoder.waiting,
    ]);
  }

  hasRead(file: string): boolean {
    return this.reader?.hasRead(file) ?? false;
  }

  /** Throws the reason why it is closed, if it is. */
  check(cure = ''): void {
    if (this.failure) throw new SecantError('input', this.failure + cure);
  }

  setContext(context: Bytes | undefined): void {
    if (context !== this.source.context) this.source = { name: this.source.name, context };
  }

  /** Forgets the events that were read but not handled. */
  discard(): void {
    this.events = this.events.slice(0, this.next);
    this.ahead.length = 0;
  }

  /** If it is a pipe, takes in no more of it, and says whether lines are left that would be lost. */
  stopPipe(): boolean {
    if (!this.reader?.stop) return false;
    this.reader.stop();
    this.restUntil = 0;
    return this.next < this.events.length || this.ahead.length > 0 || this.readAhead();
  }

  /** Ends the wait before the next attempt to open it. */
  retryNow(): void {
    this.restUntil = 0;
  }

  close(): void {
    this.reader?.close();
    this.reader = undefined;
  }

  private positions(): Position[] {
    return this.reader?.positions() ?? (typeof this.start === 'object' ? [...this.start] : []);
  }

  /** Adds to `ahead` the split lines whose last piece is not worth waiting for. `isIdle`: there is no more to read now. */
  private giveUpPieces(isIdle = true): boolean {
    const isOverdue = ({ end, readAt, mark }: SplitLine<ResumePoint>) => {
      const isFarBack = this.decoder.linesRead - end > PIECE_WAIT_RECORDS;
      if (this.drained) return isFarBack || !this.options.resumable || mark.positions.length === 0;
      return (isIdle || isFarBack) && Date.now() - readAt > PIECE_WAIT_MS;
    };
    const batch = this.decoder.giveUp(isOverdue, () => this.positions());
    if (batch) this.ahead.push(batch);
    return batch !== undefined;
  }

  private open(): boolean {
    try {
      const { type, format } = this.options;
      this.reader = format.openFile?.(this.path, this.start) ?? type.open(this.path, this.start, this.options);
      this.failure = undefined;
      const [first] = this.reader.positions();
      if (first && this.generation === undefined) {
        this.generation = `${first.file}+${first.offset}${this.openedBy && `+${this.openedBy}`}`;
        if (this.options.type === fileSource) this.modified = statSync(this.path, { throwIfNoEntry: false })?.mtimeMs;
      }
    } catch (error) {
      this.fail(error);
      // All that a file holds when it appears is new.
      if (this.start === 'end' && (error as NodeJS.ErrnoException).code === 'ENOENT') this.start = 0;
    }
    return this.isOpen;
  }

  private reopen(): boolean {
    if (this.open()) this.options.log(Level.notice, `opened ${this.name}`);
    return this.isOpen;
  }

  private fail(error: unknown): void {
    this.failure = `cannot read ${this.name === '-' ? 'standard input' : this.name}: ${reasonOf(error)}`;
    this.restUntil = Date.now() + this.options.reopenMs;
  }
}
