import { Level, type Log } from '../base/log.js';
import { type Captures, type Lookahead, type PerlArgument, PerlError, type PerlFunction } from '../rules/perl.js';
import { ChildLost, type PerlChild } from './child.js';
import { type Batch, Forecast } from './forecast.js';
import type { HostedFunction } from './function.js';
import type { Session } from './session.js';

/** About what one round trip costs, beyond the work of the code. */
const TRIP_MS = 0.02;
const FEWEST_LINES = 4;
const LONGEST_REST = 256;

/** Looks after the fork of the interpreter that runs pure patterns ahead of the engine (lib/Scout.pm). */
export class Scout {
  private child: PerlChild | undefined;
  /** The fork knows the functions up to this ID; 0 before there is a fork. */
  private knows = 0;
  private lost = false;
  private forecast: Forecast | undefined;
  /** Batches that a pattern sits out, after running it ahead has cost more than it saved. */
  private readonly rests = new WeakMap<PerlFunction, { left: number; readonly length: number }>();

  constructor(
    private readonly session: Session,
    private readonly log: Log,
  ) {}

  begin(batch: Batch, lastId: number): void {
    if (batch.lines.length < FEWEST_LINES) return;
    const child = this.session.start();
    if (child !== this.child) [this.child, this.knows, this.lost, this.forecast] = [child, 0, false, undefined];
    if (this.lost) return;
    try {
      this.settle();
      const patterns = batch.patterns.flatMap((pattern) => this.admit(pattern));
      if (patterns.length === 0) return;
      const codes = patterns.flatMap(({ code, followers }) => [code, ...followers.map((one) => one.code)]);
      if (codes.some((code) => Number((code as HostedFunction).id) > this.knows)) this.fork(child, lastId);
      this.forecast = new Forecast(child.scout, { ...batch, patterns });
    } catch (error) {
      this.giveUp(error);
    }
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

  /** Only one fork may listen on the channel. */
  private fork(child: PerlChild, lastId: number): void {
    if (this.knows > 0) {
      child.scout.send(['leave']);
      child.scout.receive();
    }
    this.session.ask(['scout', '1', '0']);
    this.knows = lastId;
  }

  private giveUp(error: unknown): undefined {
    if (!(error instanceof ChildLost || error instanceof PerlError)) throw error;
    this.forecast = undefined;
    this.lost = this.session.running && this.session.start() === this.child;
    if (this.lost)
      this.log(Level.info, `Perl patterns now run line by line: their batch process failed (${error.message})`);
    return undefined;
  }
}
