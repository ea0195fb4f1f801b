import { Level, type Log } from '../../base/log.js';
import {
  type Captures,
  type PerlArgument,
  PerlError,
  type PerlFunction,
  type PreviewPattern,
} from '../../rules/perl.js';
import { ChildLost, type PerlChild } from '../child.js';
import type { HostedFunction } from '../function.js';
import type { Session } from '../session.js';
import type { Field } from '../wire.js';
import { MatchResults, type PreviewBatch } from './match-results.js';

/** About what one round trip costs, beyond the work of the code. */
const TRIP_MS = 0.02;
const CHUNK_CALLS = 512;
const LONGEST_BACKOFF = 256;

/** Looks after the fork of the interpreter that runs pure code ahead of the engine (lib/Preview.pm). */
export class PreviewProcess {
  private child: PerlChild | undefined;
  /** The last compiled function that the fork knows, once there is a fork. */
  private lastKnown: number | undefined;
  private lost = false;
  private matchResults: MatchResults | undefined;
  /** Batches that a pattern sits out, after running it ahead has cost more than it saved. */
  private readonly backoffs = new WeakMap<PerlFunction, { left: number; readonly length: number }>();

  constructor(
    private readonly session: Session,
    private readonly log: Log,
  ) {}

  begin(batch: PreviewBatch, lastCompiled: number): void {
    if (batch.lines.length === 0) return;
    try {
      const child = this.claim();
      const patterns = batch.patterns.flatMap((pattern) => this.admit(pattern));
      if (!child || patterns.length === 0) return;
      this.update(child, lastCompiled);
      this.matchResults = new MatchResults(child.previewSocket, { ...batch, patterns });
    } catch (error) {
      this.giveUp(error);
    }
  }

  /** Makes single calls. A reply is `=` and the result, or empty if the interpreter must be asked. */
  answer(calls: readonly Field[], lastCompiled: number): Field[] {
    const replies: Field[] = [];
    try {
      const child = this.claim();
      if (!child) return replies;
      this.update(child, lastCompiled);
      for (let from = 0; from < calls.length; from += CHUNK_CALLS) {
        child.previewSocket.send(['calls', ...calls.slice(from, from + CHUNK_CALLS)]);
        replies.push(...child.previewSocket.receive());
      }
    } catch (error) {
      this.giveUp(error);
    }
    return replies;
  }

  match(code: PerlFunction, args: readonly PerlArgument[]): Captures | null | undefined {
    try {
      return this.matchResults?.match(code, args);
    } catch (error) {
      return this.giveUp(error);
    }
  }

  test(code: PerlFunction, args: readonly PerlArgument[]): boolean | undefined {
    return this.matchResults?.test(code, args);
  }

  /** Frees the socket, and gives the interpreter unless its fork has failed. */
  private claim(): PerlChild | undefined {
    const child = this.session.start();
    if (child !== this.child)
      [this.child, this.lastKnown, this.lost, this.matchResults] = [child, undefined, false, undefined];
    this.settle();
    return this.lost ? undefined : child;
  }

  private settle(): void {
    const { matchResults } = this;
    this.matchResults = undefined;
    if (!matchResults) return;
    matchResults.finish();
    const share = matchResults.waited / matchResults.cursors.size;
    for (const [code, { hits }] of matchResults.cursors) {
      const wasted = share * Math.max(0, 1 - hits / matchResults.requested);
      const length = Math.min(2 * (this.backoffs.get(code)?.length ?? 1), LONGEST_BACKOFF);
      if (hits > 0 && wasted <= hits * TRIP_MS) this.backoffs.delete(code);
      else this.backoffs.set(code, { left: length, length });
    }
  }

  private admit(pattern: PreviewPattern): PreviewPattern[] {
    const { pure, timed } = pattern.code as HostedFunction;
    const backoff = this.backoffs.get(pattern.code);
    if (!pure || timed || (backoff && backoff.left-- > 0)) return [];
    return [
      { ...pattern, contextCalls: pattern.contextCalls.filter(({ code }) => (code as HostedFunction).repeatable) },
    ];
  }

  /** Forks anew if rules have been loaded since the last fork. Only one fork may listen on the socket. */
  private update(child: PerlChild, lastCompiled: number): void {
    if (this.lastKnown === lastCompiled) return;
    if (this.lastKnown !== undefined) {
      child.previewSocket.send(['leave']);
      child.previewSocket.receive();
    }
    this.session.ask(['preview', '1', '0']);
    this.lastKnown = lastCompiled;
  }

  private giveUp(error: unknown): undefined {
    if (!(error instanceof ChildLost || error instanceof PerlError)) throw error;
    this.matchResults = undefined;
    this.lost = this.session.running && this.session.start() === this.child;
    if (this.lost) this.log(Level.info, `pure Perl now runs line by line: its batch process failed (${error.message})`);
    return undefined;
  }
}
