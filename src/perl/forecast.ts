import type { Bytes } from '../base/text.js';
import type { Captures, Follower, Lookahead, NamedValues, PerlArgument, PerlFunction } from '../rules/perl.js';
import type { Channel } from './channel.js';
import type { HostedFunction } from './function.js';
import { type Field, Reader, toField } from './wire.js';

/** Small enough that the scout is at work on one chunk while the engine is on the one before. */
const CHUNK_LINES = 256;
const CHUNK_BYTES = 100_000;
/** How far to look for a line, past those that did not reach the pattern. */
const MOST_SKIPPED = 256;

export interface Batch {
  readonly lines: readonly Bytes[];
  readonly source: Bytes;
  /** What the engine adds to the match variables, besides `0`. */
  readonly added: NamedValues;
  readonly patterns: readonly Lookahead[];
}

function idOf(code: PerlFunction): Field {
  return (code as HostedFunction).id;
}

function planOf({ source, added, patterns }: Batch): Field[] {
  const counted = <T>(items: readonly T[], fields: (item: T) => Field[]) => [
    String(items.length),
    ...items.flatMap(fields),
  ];
  const follower = ({ code, parameters }: Follower) => [
    idOf(code),
    ...counted(parameters, (parameter) => [parameter.kind, toField(parameter.kind === 'entry' ? '' : parameter.text)]),
  ];
  return [
    toField(source),
    ...counted([...added], (pair) => pair.map(toField)),
    ...counted(patterns, ({ code, followers }) => [idOf(code), ...counted(followers, follower)]),
  ];
}

/**
 * The scout's answers for one batch of lines. An answer is given out only for the very arguments that the scout
 * used, so the order in which the engine asks, and any rewrite or edit on the way, can cost time but change nothing.
 */
export class Forecast {
  /** Answers given out, and milliseconds spent waiting for them. */
  used = 0;
  waited = 0;
  private readonly plan: readonly Field[];
  /** By pattern: the next line that it may ask about, and where its last match is in `fields`, or -1. */
  private readonly cursors: number[];
  private readonly matches: number[];
  /** The chunk at hand is the lines from `start` to `end`; the scout has those up to `requested`. */
  private start = 0;
  private end = 0;
  private requested = 0;
  private fields: readonly Field[] = [];
  private offsets: number[] = [];

  constructor(
    private readonly scout: Channel,
    readonly batch: Batch,
  ) {
    this.plan = planOf(batch);
    this.cursors = batch.patterns.map(() => 0);
    this.matches = batch.patterns.map(() => -1);
    this.request();
  }

  get answers(): number {
    return this.requested * this.batch.patterns.length;
  }

  /** Gives undefined if the answer is not known. */
  match(code: PerlFunction, args: readonly PerlArgument[]): Captures | null | undefined {
    const { patterns, source } = this.batch;
    let pattern = 0;
    while (pattern < patterns.length && patterns[pattern]?.code !== code) pattern++;
    if (pattern === patterns.length || args.length !== 2 || args[1] !== source) return undefined;
    this.matches[pattern] = -1;
    const line = this.locate(args[0], this.cursors[pattern] ?? 0);
    if (line < this.start) return undefined;
    this.cursors[pattern] = line + 1;
    while (line >= this.end) this.advance();
    const offset = this.offsets[(line - this.start) * patterns.length + pattern] ?? 0;
    if (this.fields[offset] === '?') return undefined;
    this.used++;
    if (this.fields[offset] === '') return null;
    this.matches[pattern] = offset;
    return new Reader(this.fields, offset).captures();
  }

  /** Gives undefined if the answer is not known. */
  test(code: PerlFunction, args: readonly PerlArgument[]): boolean | undefined {
    const { patterns } = this.batch;
    for (let pattern = 0; pattern < patterns.length; pattern++) {
      const offset = this.matches[pattern] ?? -1;
      const followers = offset < 0 ? [] : (patterns[pattern]?.followers ?? []);
      for (let index = 0; index < followers.length; index++) {
        const follower = followers[index];
        if (follower?.code !== code) continue;
        const line = this.batch.lines[(this.cursors[pattern] ?? 0) - 1];
        const verdict = this.fields[this.skipCaptures(offset)]?.[index];
        if ((verdict !== '0' && verdict !== '1') || !this.sawSame(follower, args, offset, line)) continue;
        this.used++;
        return verdict === '1';
      }
    }
    return undefined;
  }

  /** Takes the reply that is still due, so that the channel is free for another batch. */
  finish(): void {
    if (this.requested > this.end) this.receive();
  }

  private locate(text: PerlArgument, cursor: number): number {
    const { lines } = this.batch;
    if (cursor < lines.length && lines[cursor] === text) return cursor;
    // Two Jumps can bring one line to one pattern twice.
    if (cursor > 0 && lines[cursor - 1] === text) return cursor - 1;
    const from = Math.max(cursor, this.start);
    const last = Math.min(from + MOST_SKIPPED, lines.length);
    for (let line = from; line < last; line++) if (lines[line] === text) return line;
    return -1;
  }

  private request(): void {
    const { lines } = this.batch;
    const fields = [...this.plan];
    const last = Math.min(this.requested + CHUNK_LINES, lines.length);
    for (let bytes = 0; this.requested < last && bytes < CHUNK_BYTES; this.requested++) {
      const field = toField(lines[this.requested]);
      fields.push(field);
      bytes += field.length;
    }
    this.scout.send(fields);
  }

  private receive(): void {
    const began = performance.now();
    this.fields = this.scout.receive();
    this.waited += performance.now() - began;
    this.start = this.end;
    this.end = this.requested;
    this.offsets = [];
    this.matches.fill(-1);
  }

  private advance(): void {
    this.receive();
    if (this.requested < this.batch.lines.length) this.request();
    for (let at = 0; at < this.fields.length; at = this.skipCaptures(at) + 1) this.offsets.push(at);
  }

  private skipCaptures(offset: number): number {
    const kind = this.fields[offset];
    if (kind !== 'h' && kind !== 'l') return offset + 1;
    return offset + 2 + Number(this.fields[offset + 1]) * (kind === 'h' ? 2 : 1);
  }

  /** Calls back with each variable that the scout gave the followers, until the answer is false. */
  private everyVariable(
    offset: number,
    line: Bytes | undefined,
    holds: (name: string, value: Bytes | undefined) => boolean,
  ): boolean {
    const { added } = this.batch;
    const reader = new Reader(this.fields, offset);
    const named = reader.word() === 'h';
    for (let index = 1, count = reader.number(); index <= count; index++) {
      const name = named ? reader.word() : String(index);
      const value = reader.text();
      if (name !== '0' && !added.has(name) && !holds(name, value)) return false;
    }
    for (const [name, value] of added) if (!holds(name, value)) return false;
    return holds('0', line);
  }

  private sawSame(
    { parameters }: Follower,
    args: readonly PerlArgument[],
    offset: number,
    line: Bytes | undefined,
  ): boolean {
    if (args.length !== parameters.length) return false;
    return parameters.every((parameter, index) => {
      const arg = args[index];
      if (parameter.kind === 'text') return arg === parameter.text;
      if (parameter.kind === 'variable') {
        let seen: Bytes | undefined;
        this.everyVariable(offset, line, (name, value) => {
          if (name === parameter.text) seen = value;
          return name !== parameter.text;
        });
        return arg === (seen ?? '');
      }
      if (!(arg instanceof Map)) return false;
      let count = 0;
      const same = this.everyVariable(offset, line, (name, value) => {
        count++;
        return arg.get(name) === value && (value !== undefined || arg.has(name));
      });
      return same && count === arg.size;
    });
  }
}
