import type { PerlFunction } from '../rules/perl.js';
import type { Field, Reader } from './wire.js';

/** A function that lives in the interpreter, with what lib/Purity.pm found out about it. */
export class HostedFunction implements PerlFunction {
  readonly pure: boolean;
  /** Its result hangs on its arguments alone, not even on the clock, and it writes through none of them. */
  readonly repeatable: boolean;
  readonly timed: boolean;

  constructor(
    readonly id: Field,
    verdict: Reader,
  ) {
    this.pure = verdict.number() === 1;
    this.timed = verdict.number() === 1;
    this.repeatable = verdict.number() === 1 && !this.timed;
  }
}
