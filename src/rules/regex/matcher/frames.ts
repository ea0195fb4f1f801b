import type { Step } from './program.js';

/** A loop, lookaround or call that the match is inside of. Immutable, so that a choice can return to it. */
export class Scope {
  constructor(
    readonly parent: Scope | undefined,
    readonly step: Step,
    /** Where the lookaround, the call or the current round began. */
    readonly at: number,
    /** The rounds begun. */
    readonly count: number,
    /** The highest closed group on entry. */
    readonly highest: number,
    /** The counts of this loop and those around it as one number, as far as they bear on what can follow. */
    readonly context: number,
    /** A lookaround's own choice, or the groups of a caller. */
    readonly choice: Choice | undefined,
  ) {}
}

export enum Retry {
  Branch,
  ShorterRun,
  LongerRun,
  LeaveLoop,
  AnotherRound,
  /** The body of a lookaround or atomic group has failed. */
  Body,
  RestoreGroups,
  UnsetGroups,
  RememberFailure,
  Verb,
}

/** A place to go back to. Choices form a list on the heap, so that no line is too long for the call stack. */
export class Choice {
  readonly depth: number;

  constructor(
    readonly previous: Choice | undefined,
    readonly retry: Retry,
    readonly step: Step,
    public at: number,
    readonly scope: Scope | undefined,
    /** The other end of a run, the width that a lookbehind is trying, or the highest closed group. */
    public extra: number,
    readonly saved: readonly number[] | undefined,
  ) {
    this.depth = (previous ? previous.depth : 0) + 1 + (saved ? saved.length >> 3 : 0);
  }
}
