import { LRUCache } from 'lru-cache';
import { type Bytes, bytes, detach, EMPTY, joinBytes } from '../../base/text.js';
import type { Fields } from '../../events/fields.js';
import type { NamedValues } from '../../events/match-variables.js';
import type { EventView } from '../../rules/pattern.js';
import type { PerlArgument } from '../../rules/perl.js';
import type { ChangeLog, Entity } from '../state/change-log.js';
import { Key } from '../state/format.js';

/** A line and the name of its source, which a synthetic event lacks. */
export type Buffered = readonly [line: Bytes, source: Bytes | null];

const BLANK: Buffered = [EMPTY, null];
const SYNTHETIC = bytes`synthetic`;
/** With one buffer for each record key, the least recently used ones go. */
const MOST_BUFFERS = 100_000;

/** The lines that multi-line patterns see, oldest first. */
export class LineBuffer implements Entity {
  dirty = false;
  lines: Buffered[] = [];

  constructor(readonly key: string) {}

  save(write: (key: string, value: string | null) => void): void {
    write(Key.buffer + this.key, this.lines.length > 0 ? JSON.stringify(this.lines) : null);
  }
}

/** The event being matched, with what lasts only as long as it does. */
export class CurrentEvent implements EventView {
  /** Between events, when only timers and verdicts run. */
  idle = true;
  line: Bytes = EMPTY;
  source: Bytes | undefined = undefined;
  /** False for a synthetic or internal event. */
  isInput = false;
  /** Its internal context. */
  context: Bytes | undefined = undefined;
  fields: Fields | undefined = undefined;
  cache: Map<Bytes, NamedValues> | undefined = undefined;
  /** Set by `rewrite`, so that the walk looks for candidate rules again. */
  rewritten = false;
  /** How many lines a buffer holds. With 1, there are no buffers. */
  size = 1;
  buffer = new LineBuffer('');
  private readonly buffers = new LRUCache<string, LineBuffer>({
    // With `max`, the library would make room for all of them at once.
    maxSize: MOST_BUFFERS,
    sizeCalculation: () => 1,
    dispose: (buffer) => {
      buffer.lines = [];
      this.changes.touch(buffer);
      this.onDrop();
    },
  });

  constructor(
    private readonly changes: ChangeLog,
    private readonly joint: boolean,
    private readonly onDrop: () => void,
  ) {}

  begin(line: Bytes, source: Bytes | undefined, context: Bytes | undefined, fields?: Fields, bufferKey?: string): void {
    this.idle = false;
    this.line = line;
    this.source = source;
    this.context = context;
    this.fields = fields;
    this.isInput = source !== undefined;
    if (this.size === 1) return;
    this.buffer = this.bufferFor(this.joint || source === undefined ? '' : `/${bufferKey ?? source}`);
    const { lines } = this.buffer;
    lines.push([detach(line), source ?? null]);
    while (lines.length > this.size) lines.shift();
    this.changes.touch(this.buffer);
  }

  /** Takes up an event that another engine began. Its earlier lines are in no buffer of this one. */
  resume(
    line: Bytes,
    source: Bytes | undefined,
    context: Bytes | undefined,
    earlier: readonly Buffered[] | undefined,
  ): void {
    this.idle = false;
    this.line = line;
    this.source = source;
    this.context = context;
    if (this.size === 1) return;
    this.buffer = new LineBuffer('');
    this.buffer.lines = [...(earlier ?? []), [line, source ?? null]];
  }

  /** Its multi-line buffer is a copy, so the engine that began it will not see a change. */
  get hasBorrowedLines(): boolean {
    return this.size > 1 && this.buffers.peek(this.buffer.key) !== this.buffer;
  }

  finish(): void {
    this.idle = true;
    this.context = undefined;
    this.fields = undefined;
    this.cache = undefined;
  }

  /** The least recently used first. */
  allBuffers(): LineBuffer[] {
    return [...this.buffers.values()].reverse();
  }

  bufferFor(key: string): LineBuffer {
    let buffer = this.buffers.get(key);
    if (!buffer) {
      buffer = new LineBuffer(detach(key));
      this.buffers.set(buffer.key, buffer);
    }
    return buffer;
  }

  text(lines: number): Bytes {
    return lines === 1
      ? this.line
      : joinBytes(
          this.last(lines).map(([line]) => line),
          '\n',
        );
  }

  /** `$+{_inputsrc}`. */
  sources(lines: number): Bytes {
    if (lines === 1 || !this.joint) return this.source ?? SYNTHETIC;
    return joinBytes(
      this.last(lines).map(([, source]) => source ?? SYNTHETIC),
      ' ',
    );
  }

  cached(entry: Bytes): NamedValues | undefined {
    return this.cache?.get(entry);
  }

  perlArguments(lines: number): PerlArgument[] {
    if (lines === 1) return [this.line, this.source];
    const last = this.last(lines);
    return [
      ...last.map(([line]) => line),
      ...(this.joint ? last.map(([, source]) => source ?? undefined) : [this.source]),
    ];
  }

  /** Replaces the last `count` lines, padding `lines` at the front or cutting them at the back. */
  rewrite(count: number, lines: readonly Bytes[]): void {
    const length = Math.min(count || lines.length, this.size);
    const texts = [...Array<Bytes>(Math.max(0, length - lines.length)).fill(EMPTY), ...lines.slice(0, length)];
    this.line = texts.at(-1) ?? EMPTY;
    this.rewritten = true;
    if (this.size === 1) return;
    const replaced = this.last(length).map(([, source], index): Buffered => [texts[index] ?? EMPTY, source]);
    this.buffer.lines = [...this.buffer.lines.slice(0, -length), ...replaced];
    if (this.buffers.peek(this.buffer.key) === this.buffer) this.changes.touch(this.buffer);
  }

  private last(count: number): Buffered[] {
    const { lines } = this.buffer;
    return count <= lines.length
      ? lines.slice(-count)
      : [...Array<Buffered>(count - lines.length).fill(BLANK), ...lines];
  }
}
