import { type Bytes, EMPTY } from '../../../base/text.js';
import { RegexLimitError } from '../errors.js';
import { Failures, hasFailed, markFailed } from './failures.js';
import { Choice, Retry, Scope } from './frames.js';
import { Groups } from './groups.js';
import type { Program, Step } from './program.js';

/** About 300 MB of choices and scopes. */
const DEEPEST = 2_500_000;
/** Bytes that a tight loop reads in the time of one step. */
export const BYTES_PER_STEP = 4;

/**
 * The state of one search, and the moves that repeats make in it. A move returns the step to go on with, or
 * undefined to backtrack.
 */
export class Machine {
  text: Bytes = EMPTY;
  at = 0;
  scope: Scope | undefined = undefined;
  top: Choice | undefined = undefined;
  readonly groups: Groups;
  private spent = 0;
  private checkpoint = 0;
  private failures: Failures | undefined = undefined;

  constructor(
    private readonly program: Program,
    private readonly budget: number,
    /** Steps for each byte before failures are remembered. Most lines are decided sooner, and never pay for that. */
    private readonly patience: number,
  ) {
    this.groups = new Groups(program.groups);
  }

  begin(text: Bytes): void {
    this.text = text;
    this.spent = 0;
    this.checkpoint = Math.min(this.budget / 16, this.patience * (text.length + 100));
  }

  /** Lets go of the line and of all that was built for it. */
  end(): void {
    this.text = EMPTY;
    this.top = this.scope = this.failures = undefined;
  }

  spend(steps: number): void {
    this.spent += steps;
    if (this.spent <= this.checkpoint) return;
    if (this.failures) throw new RegexLimitError(`the pattern takes too long on a line of ${this.text.length} bytes`);
    this.failures = new Failures(this.program.steps, this.text.length);
    this.checkpoint = this.budget;
  }

  push(retry: Retry, step: Step, extra: number, saved?: readonly number[]): Choice {
    this.top = new Choice(this.top, retry, step, this.at, this.scope, extra, saved);
    if (saved) this.spend(1 + (saved.length >> 3));
    if (this.top.depth > DEEPEST) {
      throw new RegexLimitError(`the pattern needs too much memory on a line of ${this.text.length} bytes`);
    }
    return this.top;
  }

  /** False if the step is known to fail from here. Otherwise a failure will be remembered. */
  mayPass(step: Step): boolean {
    const failed = this.failures?.of(step, this.scope);
    if (!failed) return true;
    if (hasFailed(failed, this.at) && this.scope?.at !== this.at) return false;
    this.push(Retry.RememberFailure, step, 0);
    return true;
  }

  remember(step: Step, from: number, to: number): void {
    const failed = this.failures?.of(step, this.scope);
    if (failed) markFailed(failed, from, to, this.scope);
  }

  /** For an endless run, a remembered position means that leaving the run there or later fails. */
  run(step: Step): Step | undefined {
    const { text, at } = this;
    const { table } = step;
    const least = at + step.min;
    if (least > text.length || (step.max !== Infinity && step.min !== step.max && !this.mayPass(step)))
      return undefined;
    let end = at;
    while (end < least && table[text.charCodeAt(end)] === 1) end++;
    if (end < least || step.lazy) {
      this.spend((end - at) / BYTES_PER_STEP);
      return end < least ? undefined : this.longerRun(step, at, least);
    }
    const most = Math.min(text.length, at + step.max);
    const failed = step.max === Infinity ? this.failures?.of(step, this.scope) : undefined;
    if (failed) while (end < most && table[text.charCodeAt(end)] === 1 && !hasFailed(failed, end + 1)) end++;
    else while (end < most && table[text.charCodeAt(end)] === 1) end++;
    this.spend((end - at) / BYTES_PER_STEP);
    return this.shorterRun(step, least, end);
  }

  /** Leaves a greedy run at the last fitting position from `least` to `most`. */
  shorterRun(step: Step, least: number, most: number): Step | undefined {
    const { text } = this;
    const { nextByte } = step;
    let end = most;
    if (nextByte) while (end >= least && (end === text.length || nextByte[text.charCodeAt(end)] !== 1)) end--;
    if (end < most) {
      this.spend((most - end) / BYTES_PER_STEP);
      if (step.max === Infinity) this.remember(step, end + 1, most);
    }
    if (end < least) return undefined;
    this.at = end;
    if (end > least || this.failures) this.push(Retry.ShorterRun, step, least);
    return step.next;
  }

  /** Leaves a lazy run that began at `start` at the first fitting position from `from` on. */
  longerRun(step: Step, start: number, from: number): Step | undefined {
    const { text } = this;
    const { nextByte, table } = step;
    const most = Math.min(text.length, start + step.max);
    const failed = step.max === Infinity ? this.failures?.of(step, this.scope) : undefined;
    let end = from;
    let fits = false;
    for (; end <= most; end++) {
      if (end > start + step.min && (table[text.charCodeAt(end - 1)] !== 1 || (failed && hasFailed(failed, end))))
        break;
      fits = !nextByte || (end < text.length && nextByte[text.charCodeAt(end)] === 1);
      if (fits) break;
    }
    this.spend((end - from) / BYTES_PER_STEP);
    if (!fits) {
      if (failed) markFailed(failed, start + step.min, end - 1, this.scope);
      return undefined;
    }
    this.at = end;
    this.push(Retry.LongerRun, step, start);
    return step.next;
  }

  enterLoop(loop: Step): Step | undefined {
    const outer = this.scope;
    this.scope = new Scope(outer, loop, -1, 0, this.groups.highest, contextOf(loop, outer, 0), undefined);
    return this.loop(loop);
  }

  /** Decides between another round and what follows the loop. */
  loop(loop: Step): Step | undefined {
    const { count, at } = this.scope as Scope;
    if (count < loop.min) return this.round(loop, Retry.RestoreGroups);
    if (at === this.at || count >= loop.max) return this.leaveLoop(loop);
    if (count > 0 && !this.mayPass(loop)) return undefined;
    if (!loop.lazy) return this.round(loop, Retry.LeaveLoop);
    this.push(Retry.AnotherRound, loop, 0);
    return this.leaveLoop(loop);
  }

  round(loop: Step, onFailure: Retry): Step {
    const { parent, count, highest } = this.scope as Scope;
    const { groups } = this;
    if (loop.width === 0) this.push(onFailure, loop, groups.highest, groups.save(loop.floor));
    else if (onFailure === Retry.LeaveLoop) this.push(onFailure, loop, groups.highest);
    this.scope = new Scope(parent, loop, this.at, count + 1, highest, contextOf(loop, parent, count + 1), undefined);
    return loop.inner as Step;
  }

  leaveLoop(loop: Step): Step | undefined {
    const { parent, count, highest } = this.scope as Scope;
    const { groups, at } = this;
    this.scope = parent;
    if (loop.width === 0) return loop.next;
    if (loop.nextByte && at < this.text.length && loop.nextByte[this.text.charCodeAt(at)] !== 1) return undefined;
    if (groups.count > 0) this.push(Retry.UnsetGroups, loop, highest);
    if (loop.group > 0 && count === 0) groups.unset(loop.group);
    else if (loop.group > 0) {
      groups.open(loop.group, at - loop.width);
      groups.close(loop.group, at);
    }
    return loop.next;
  }
}

/** Once an endless loop has had its least rounds, their number no longer matters. */
function contextOf(loop: Step, outer: Scope | undefined, count: number): number {
  const most = loop.max === Infinity ? loop.min : loop.max;
  return (outer ? outer.context : 0) * (most + 1) + Math.min(count, most);
}
