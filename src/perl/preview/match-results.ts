import type { Bytes } from '../../base/text.js';
import type { NamedValues } from '../../events/match-variables.js';
import type { Captures, ContextCall, PerlArgument, PerlFunction, PreviewPattern } from '../../rules/perl.js';
import type { BlockingSocket } from '../blocking-socket.js';
import type { HostedFunction } from '../function.js';
import { type Field, fromField, Reader, toField } from '../wire.js';

/** Small enough that the preview process is at work on one chunk while the engine is on the one before. */
const CHUNK_LINES = 256;
const CHUNK_BYTES = 100_000;
/** How far to look for a line, past those that did not reach the pattern. */
const MOST_SKIPPED = 256;

export interface PreviewBatch {
  readonly lines: readonly Bytes[];
  readonly source: Bytes;
  /** What the engine adds to the match variables, besides `0`. */
  readonly added: NamedValues;
  readonly patterns: readonly PreviewPattern[];
}

/** How far the engine has come with one pattern. */
interface PatternCursor {
  readonly pattern: PreviewPattern;
  readonly index: number;
  /** The next line that it may ask about. */
  nextLine: number;
  /** Where its last match is in the chunk at hand, or -1. */
  offset: number;
  /** The variables of that match, once a context function has asked. */
  variables: NamedValues | undefined;
  /** Round trips saved, its context functions' too. */
  hits: number;
}

function idOf(code: PerlFunction): Field {
  return (code as HostedFunction).id;
}

function counted<T>(items: readonly T[], fields: (item: T) => Field[]): Field[] {
  return [String(items.length), ...items.flatMap(fields)];
}

function planOf({ source, added, patterns }: PreviewBatch): Field[] {
  const pair = (texts: readonly (string | undefined)[]) => texts.map(toField);
  const contextCall = ({ code, parameters }: ContextCall) => [
    idOf(code),
    ...counted(parameters, (parameter) => pair([parameter.kind, parameter.kind === 'entry' ? '' : parameter.text])),
  ];
  return [
    'lines',
    toField(source),
    ...counted([...added], pair),
    ...counted(patterns, (one) => [
      idOf(one.code),
      ...counted(one.aliases, pair),
      ...counted(one.contextCalls, contextCall),
    ]),
  ];
}

/**
 * The preview process's results for one batch of lines. One is given out only for the very arguments that it
 * used, so the order in which the engine asks, and any rewrite or edit on the way, can cost time but change nothing.
 */
export class MatchResults {
  readonly cursors = new Map<PerlFunction, PatternCursor>();
  /** Milliseconds spent waiting for the preview process. */
  waited = 0;
  /** The chunk at hand is the lines from `start` to `end`; the preview process has those up to `requested`. */
  requested = 0;
  private start = 0;
  private end = 0;
  private fields: readonly Field[] = [];
  private offsets: number[] = [];
  private readonly plan: readonly Field[];
  private readonly contextCalls = new Map<
    PerlFunction,
    { after: PatternCursor; contextCall: ContextCall; index: number }[]
  >();

  constructor(
    private readonly socket: BlockingSocket,
    private readonly batch: PreviewBatch,
  ) {
    this.plan = planOf(batch);
    for (const [index, pattern] of batch.patterns.entries()) {
      const after = { pattern, index, nextLine: 0, offset: -1, variables: undefined, hits: 0 };
      this.cursors.set(pattern.code, after);
      for (const [place, contextCall] of pattern.contextCalls.entries()) {
        const others = this.contextCalls.get(contextCall.code) ?? [];
        this.contextCalls.set(contextCall.code, [...others, { after, contextCall, index: place }]);
      }
    }
    this.request();
  }

  /** Gives undefined if the answer is not known. */
  match(code: PerlFunction, args: readonly PerlArgument[]): Captures | null | undefined {
    const cursor = this.cursors.get(code);
    if (!cursor || args.length !== 2 || args[1] !== this.batch.source) return undefined;
    cursor.offset = -1;
    const line = this.locate(args[0], cursor.nextLine);
    if (line < this.start) return undefined;
    cursor.nextLine = line + 1;
    while (line >= this.end) this.advance();
    const offset = this.offsets[(line - this.start) * this.batch.patterns.length + cursor.index];
    if (offset === undefined || this.fields[offset] === '?') return undefined;
    cursor.hits++;
    if (this.fields[offset] === '') return null;
    cursor.offset = offset;
    cursor.variables = undefined;
    return new Reader(this.fields, offset).captures();
  }

  /** Gives undefined if the answer is not known. */
  test(code: PerlFunction, args: readonly PerlArgument[]): boolean | undefined {
    for (const { after, contextCall, index } of this.contextCalls.get(code) ?? []) {
      const verdict = after.offset < 0 ? undefined : this.fields[this.skipCaptures(after.offset)]?.[index];
      if ((verdict !== '0' && verdict !== '1') || !this.sawSame(after, contextCall, args)) continue;
      after.hits++;
      return verdict === '1';
    }
    return undefined;
  }

  /** Takes the reply that is still due, so that the socket is free for another batch. */
  finish(): void {
    if (this.requested > this.end) this.receive();
  }

  private locate(text: PerlArgument, nextLine: number): number {
    const { lines } = this.batch;
    if (nextLine < lines.length && lines[nextLine] === text) return nextLine;
    // Two Jumps can bring one line to one pattern twice.
    if (nextLine > 0 && lines[nextLine - 1] === text) return nextLine - 1;
    const from = Math.max(nextLine, this.start);
    const last = Math.min(Math.max(from, this.end) + MOST_SKIPPED, lines.length);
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
    this.socket.send(fields);
  }

  private receive(): void {
    const began = performance.now();
    this.fields = this.socket.receive();
    this.waited += performance.now() - began;
    this.start = this.end;
    this.end = this.requested;
    this.offsets = [];
    for (const cursor of this.cursors.values()) cursor.offset = -1;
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

  /** The match variables that the context functions were given; `entry` in lib/Preview.pm makes the same. */
  private variablesOf({ pattern, offset, nextLine }: PatternCursor): NamedValues {
    const { fields } = this;
    const variables: NamedValues = new Map();
    const end = this.skipCaptures(offset);
    if (fields[offset] === 'h') new Reader(fields, offset + 1).hash(variables);
    else for (let at = offset + 2; at < end; at++) variables.set(String(at - offset - 1), fromField(fields[at]));
    variables.set('0', this.batch.lines[nextLine - 1]);
    for (const [name, value] of this.batch.added) variables.set(name, value);
    for (const [name, group] of pattern.aliases) variables.set(name, variables.get(group));
    return variables;
  }

  private sawSame(after: PatternCursor, { parameters }: ContextCall, args: readonly PerlArgument[]): boolean {
    if (args.length !== parameters.length) return false;
    after.variables ??= this.variablesOf(after);
    const { variables } = after;
    return parameters.every((parameter, index) => {
      const arg = args[index];
      if (parameter.kind === 'text') return arg === parameter.text;
      if (parameter.kind === 'variable') return arg === (variables.get(parameter.text) ?? '');
      if (!(arg instanceof Map) || arg.size !== variables.size) return false;
      for (const [name, value] of variables) {
        if (arg.get(name) !== value || (value === undefined && !arg.has(name))) return false;
      }
      return true;
    });
  }
}
