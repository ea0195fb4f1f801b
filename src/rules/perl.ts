import type { Bytes, Fragment } from '../base/text.js';
import type { NamedValues } from '../events/match-variables.js';

/** What a pattern found: groups by number (index 0 is not used), or variables by name. */
export type Captures = readonly (Bytes | undefined)[] | NamedValues;

/** An array reaches Perl as an array reference, and a map as a hash reference whose changes are copied back. */
export type PerlArgument = Bytes | undefined | readonly (Bytes | number)[] | NamedValues;

export interface PerlFunction {
  /** It reads and writes nothing but its arguments, so it may run anywhere, ahead of its time or twice. */
  readonly pure: boolean;
}

/** A context function that is likely to be called with what a pattern has found. */
export interface ContextCall {
  readonly code: PerlFunction;
  /** All the match variables as a hash, one of them by name, or plain text. */
  readonly parameters: readonly (
    | { readonly kind: 'entry' }
    | { readonly kind: 'variable' | 'text'; readonly text: Bytes }
  )[];
}

/** A one-line PerlFunc pattern that may be previewed: run on a batch of lines before the engine gets to them. */
export interface PreviewPattern {
  readonly code: PerlFunction;
  /** From its varmap. */
  readonly aliases: readonly (readonly [name: string, group: string])[];
  readonly contextCalls: readonly ContextCall[];
}

/** A call that the engine is likely to make soon. */
export type PreviewCall =
  | { readonly kind: 'test' | 'call'; readonly code: PerlFunction; readonly args: readonly PerlArgument[] }
  | { readonly kind: 'evaluate' | 'evaluateTest'; readonly code: readonly Fragment[] };

/** Counts, as they come, the calls that a previewed result has served. */
export interface PreviewHits {
  readonly count: number;
}

/** The user's code did not compile, died or ran out of time. The run goes on. */
export class PerlError extends Error {}

/** The user's code called `exit`. */
export class PerlExit extends Error {
  constructor(readonly status: number) {
    super(`Perl code called exit(${status})`);
  }
}

/** Embedded Perl, as rules and the engine see it. Every call is synchronous, and may throw PerlError or PerlExit. */
export interface Perl {
  /** What `time` returns. The engine keeps it current. */
  now: number;
  /** Evaluates `source`, which must give a function. */
  compile(source: Bytes): PerlFunction;
  /** Whether code for `evaluate` or `evaluateTest` is pure, whatever its values turn out to be. */
  isPure(code: readonly Fragment[]): boolean;
  /** Calls a PerlFunc pattern in list context. */
  match(code: PerlFunction, args: readonly PerlArgument[]): Captures | null;
  /**
   * A hint that these patterns are about to get these lines, so that the pure ones can run in a few round trips.
   * `added` is what the engine adds to the match variables, besides `0`. It never changes a result.
   */
  preview(lines: readonly Bytes[], source: Bytes, added: NamedValues, patterns: readonly PreviewPattern[]): void;
  /** The same hint for single calls. */
  previewCalls(calls: readonly PreviewCall[]): PreviewHits;
  /** Calls in scalar context, and gives Perl's truth. */
  test(code: PerlFunction, args: readonly PerlArgument[]): boolean;
  /** Calls in list context, and joins the results with newlines. */
  call(code: PerlFunction, args: readonly PerlArgument[]): Bytes | undefined;
  /** The `eval` action. `code` is set when the result is one function. */
  evaluate(code: readonly Fragment[]): { readonly text: Bytes | undefined; readonly code?: PerlFunction };
  /** A `=( )` operand of a context expression. */
  evaluateTest(code: readonly Fragment[]): boolean;
  /** Loaded modules and plain-data globals, or undefined if no impure code has run since the last call. */
  save(): string | undefined;
  /** Replaces the globals with saved ones, or with none. Compiled functions stay usable. */
  restore(saved: string | undefined): void;
}
