import { Level, type Log } from '../base/log.js';
import { type Captures, type PerlArgument, PerlError, type PerlFunction } from '../rules/perl.js';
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
  /** Batches to sit out, after looking ahead has cost more than it saved. */
  private rest = 0;
  private nextRest = 1;

  constructor(
    private readonly session: Session,
    private readonly log: Log,
  ) {}

  begin(batch: Batch, lastId: number): void {
    const patterns = batch.patterns
      .filter(({ code }) => code.pure && !(code as HostedFunction).timed)
      .map(({ code, followers }) => ({
        code,
        followers: followers.filter((one) => (one.code as HostedFunction).repeatable),
      }));
    if (patterns.length === 0 || batch.lines.length < FEWEST_LINES) return;
    const child = this.session.start();
    if (child !== this.child) [this.child, this.knows, this.lost, this.forecast] = [child, 0, false, undefined];
    if (this.lost) return;
    try {
      this.settle();
      if (this.rest-- > 0) return;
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
    const wasted = forecast.waited * Math.max(0, 1 - forecast.used / forecast.answers);
    const paid = wasted <= forecast.used * TRIP_MS && forecast.used > 0;
    this.rest = paid ? 0 : this.nextRest;
    this.nextRest = paid ? 1 : Math.min(2 * this.nextRest, LONGEST_REST);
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
