import { Level, type Log } from '../base/log.js';
import { type Captures, type Lookahead, type PerlArgument, PerlError, type PerlFunction } from '../rules/perl.js';
import { ChildLost, type PerlChild } from './child.js';
import { type Batch, Forecast } from './forecast.js';
import type { HostedFunction } from './function.js';
import type { Session } from './session.js';
import type { Field } from './wire.js';

/** About what one round trip costs, beyond the work of the code. */
const TRIP_MS = 0.02;
const CHUNK_CALLS = 512;
const LONGEST_REST = 256;

/** Looks after the fork of the interpreter that runs pure code ahead of the engine (lib/Scout.pm). */
export class Scout {
  private child: PerlChild | undefined;
  /** The last compiled function that the fork knows, once there is a fork. */
  private knows: number | undefined;
  private lost = false;
  private forecast: Forecast | undefined;
  /** Batches that a pattern sits out, after running it ahead has cost more than it saved. */
  private readonly rests = new WeakMap<PerlFunction, { left: number; readonly length: number }>();

  constructor(
    private readonly session: Session,
    private readonly log: Log,
  ) {}

  begin(batch: Batch, lastCompiled: number): void {
    if (batch.lines.length === 0) return;
    try {
      const child = this.claim();
      const patterns = batch.patterns.flatMap((pattern) => this.admit(pattern));
      if (!child || patterns.length === 0) return;
      this.update(child, lastCompiled);
      this.forecast = new Forecast(child.scout, { ...batch, patterns });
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
        child.scout.send(['calls', ...calls.slice(from, from + CHUNK_CALLS)]);
        replies.push(...child.scout.receive());
      }
    } catch (error) {
      this.giveUp(error);
    }
    return replies;
  }

  match(code: PerlFunction, args: readonly PerlArgument[]): Captures | null | undefined {
    try {
      return this.forecast?.match(code, args);
    } catch (error) {
      return this.giveUp(error);
    }
  }

  test(code: PerlFunction, args: readonly PerlArgument[]): boolean | undefined {
    return this.forecast?.test(code, args);
  }

  /** Frees the channel, and gives the interpreter unless its fork has failed. */
  private claim(): PerlChild | undefined {
    const child = this.session.start();
    if (child !== this.child) [this.child, this.knows, this.lost, this.forecast] = [child, undefined, false, undefined];
    this.settle();
    return this.lost ? undefined : child;
  }

  private settle(): void {
    const { forecast } = this;
    this.forecast = undefined;
    if (!forecast) return;
    forecast.finish();
    const share = forecast.waited / forecast.progress.size;
    for (const [code, { used }] of forecast.progress) {
      const wasted = share * Math.max(0, 1 - used / forecast.requested);
      const length = Math.min(2 * (this.rests.get(code)?.length ?? 1), LONGEST_REST);
      if (used > 0 && wasted <= used * TRIP_MS) this.rests.delete(code);
      else this.rests.set(code, { left: length, length });
    }
  }

  private admit(pattern: Lookahead): Lookahead[] {
    const { pure, timed } = pattern.code as HostedFunction;
    const rest = this.rests.get(pattern.code);
    if (!pure || timed || (rest && rest.left-- > 0)) return [];
    return [{ ...pattern, followers: pattern.followers.filter(({ code }) => (code as HostedFunction).repeatable) }];
  }

  /** Forks anew if rules have been loaded since the last fork. Only one fork may listen on the channel. */
  private update(child: PerlChild, lastCompiled: number): void {
    if (this.knows === lastCompiled) return;
    if (this.knows !== undefined) {
      child.scout.send(['leave']);
      child.scout.receive();
    }
    this.session.ask(['scout', '1', '0']);
    this.knows = lastCompiled;
  }

  private giveUp(error: unknown): undefined {
    if (!(error instanceof ChildLost || error instanceof PerlError)) throw error;
    this.forecast = undefined;
    this.lost = this.session.running && this.session.start() === this.child;
    if (this.lost) this.log(Level.info, `pure Perl now runs line by line: its batch process failed (${error.message})`);
    return undefined;
  }
}
