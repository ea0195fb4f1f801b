import { type Bytes, EMPTY } from '../../../base/text.js';
import { RegexLimitError } from '../errors.js';
import { standsAt } from '../letter-case.js';
import type { Conditional, Node, Pattern, Verb } from '../tree.js';
import { type Choice, Retry, Scope } from './frames.js';
import type { Span } from './groups.js';
import { BYTES_PER_STEP, Machine } from './machine.js';
import { compileProgram, Op, type Program, type Step } from './program.js';
import { atAnchor, atBoundary, holds, repeatsAt } from './tests.js';

/** Index 0 is not a group, and holds nothing of use. */
export type Captured = readonly (Bytes | undefined)[];
/** The values of a Pair operation, by hole number. */
export type Values = readonly (Bytes | undefined)[];

/** The limit is counted in steps, never read from a clock, so that a replay gives the same result. */
const STEPS_PER_SECOND = 30_000_000;
const NO_VALUES: Values = [];

/** A backtracking matcher with Perl's semantics and a limit on its work. */
export class Matcher {
  private readonly program: Program;
  private readonly machine: Machine;
  private values = NO_VALUES;
  /** Where the next attempt starts if this one fails. Verbs move it. */
  private nextStart = 0;

  constructor(pattern: Pattern, timeoutSeconds: number, patience = 16) {
    this.program = compileProgram(pattern);
    this.machine = new Machine(this.program, timeoutSeconds * STEPS_PER_SECOND, patience);
  }

  /** Finds the leftmost match that starts at `from` or later. */
  exec(text: Bytes, from = 0, values = NO_VALUES): Captured | null {
    const { machine } = this;
    this.values = values;
    machine.begin(text);
    try {
      for (let start = this.startFrom(text, from); start >= 0; start = this.startFrom(text, this.nextStart)) {
        if (!this.attempt(start)) continue;
        const captured: (Bytes | undefined)[] = [EMPTY];
        for (let group = 1; group <= this.program.groups; group++) captured.push(machine.groups.textOf(group, text));
        return captured;
      }
      return null;
    } finally {
      machine.end();
    }
  }

  /** Where each match and its groups are, from left to right. One limit holds for them all. */
  locateAll(text: Bytes): [whole: Span, ...groups: (Span | undefined)[]][] {
    const { machine } = this;
    const found: [Span, ...(Span | undefined)[]][] = [];
    machine.begin(text);
    try {
      for (let start = this.startFrom(text, 0); start >= 0 && start <= text.length; ) {
        if (this.attempt(start)) {
          const groups = Array.from({ length: this.program.groups }, (_, at) => machine.groups.spanOf(at + 1));
          found.push([[start, machine.at], ...groups]);
          // `startFrom` takes it that the place before has failed, which it has not.
          start = Math.max(machine.at, start + 1);
        } else start = this.startFrom(text, this.nextStart);
      }
      return found;
    } finally {
      machine.end();
    }
  }

  private startFrom(text: Bytes, from: number): number {
    const { anchored, prefix, firstByte, notAfter } = this.program;
    if (anchored) return from === 0 ? 0 : -1;
    if (prefix !== '') return text.indexOf(prefix, from);
    for (let start = from; start <= text.length; start++) {
      if (firstByte && (start === text.length || firstByte[text.charCodeAt(start)] !== 1)) continue;
      if (!notAfter || start === 0 || notAfter[text.charCodeAt(start - 1)] !== 1) return start;
    }
    return -1;
  }

  private attempt(start: number): boolean {
    const { machine } = this;
    machine.at = start;
    machine.top = machine.scope = undefined;
    machine.groups.reset();
    machine.spend(machine.groups.count >> 3);
    this.nextStart = start + 1;
    let step: Step | undefined = this.program.start;
    for (;;) {
      machine.spend(1);
      if (step) {
        if (step.op === Op.Match) return true;
        step = this.forward(step);
      } else if (machine.top) step = this.back(machine.top);
      else return false;
    }
  }

  private forward(step: Step): Step | undefined {
    const { machine } = this;
    const { text, at, groups } = machine;
    switch (step.op) {
      case Op.Text:
        return this.take(step.text, step.ignoreCase) ? step.next : undefined;
      case Op.Set:
        if (at >= text.length || step.table[text.charCodeAt(at)] !== 1) return undefined;
        machine.at++;
        return step.next;
      case Op.Run:
        return machine.run(step);
      case Op.Test:
        return this.test(step.node as Node) ? step.next : undefined;
      case Op.Open:
        groups.open(step.group, at);
        return step.next;
      case Op.Close:
        groups.close(step.group, at);
        return step.next;
      case Op.Branch:
        return machine.mayPass(step) ? this.branch(step) : undefined;
      case Op.EnterLoop:
        return machine.enterLoop(step.next);
      case Op.Loop:
        return machine.loop(step);
      case Op.Enter:
        return this.enter(step, Math.min(step.max, at));
      case Op.Leave:
        return this.leave(machine.scope as Scope);
      case Op.Call:
        return this.call(step);
      case Op.Return:
        return this.return(machine.scope as Scope);
      case Op.If:
        return holds((step.node as Conditional).condition, groups, machine.scope) ? step.next : step.otherwise;
      default:
        if ((step.node as Verb).verb === 'COMMIT') this.nextStart = text.length + 1;
        machine.push(Retry.Verb, step, 0);
        return step.next;
    }
  }

  private back(choice: Choice): Step | undefined {
    const { machine } = this;
    const { step, at, extra } = choice;
    machine.top = choice.previous;
    machine.at = at;
    machine.scope = choice.scope;
    switch (choice.retry) {
      case Retry.Branch:
        machine.groups.unsetAbove(extra);
        return step.inner && this.branch(step.inner);
      case Retry.ShorterRun:
        if (step.max === Infinity) machine.remember(step, at, at);
        return machine.shorterRun(step, extra, at - 1);
      case Retry.LongerRun:
        return machine.longerRun(step, extra, at + 1);
      case Retry.LeaveLoop:
        machine.groups.restore(choice.saved, extra);
        return machine.leaveLoop(step);
      case Retry.AnotherRound:
        return machine.round(step, Retry.RestoreGroups);
      case Retry.Body:
        return this.enter(step, extra - 1);
      case Retry.RestoreGroups:
        machine.groups.restore(choice.saved, extra);
        return undefined;
      case Retry.UnsetGroups:
        machine.groups.unsetAbove(extra);
        return undefined;
      case Retry.RememberFailure:
        machine.remember(step, at, at);
        return undefined;
      case Retry.Verb:
        this.cut(step.node as Verb, at);
        return undefined;
    }
  }

  private take(part: Bytes, ignoreCase: boolean): boolean {
    const { machine } = this;
    if (part.length > 16) machine.spend(part.length / (2 * BYTES_PER_STEP));
    if (!standsAt(machine.text, machine.at, part, ignoreCase)) return false;
    machine.at += part.length;
    return true;
  }

  private test(node: Node): boolean {
    const { machine } = this;
    const { text, at, groups } = machine;
    if (node.kind === 'anchor') return atAnchor(node.at, text, at);
    if (node.kind === 'boundary') return atBoundary(node, text, at);
    if (node.kind === 'hole') return this.take(this.values[node.hole] ?? EMPTY, node.ignoreCase);
    if (node.kind !== 'reference') return false;
    const group = node.groups.find((candidate) => groups.isSet(candidate));
    if (group === undefined) return false;
    const captured = groups.textOf(group, text) as Bytes;
    if (!repeatsAt(node, captured.charAt(0), text, at)) return false;
    machine.spend(captured.length / BYTES_PER_STEP);
    machine.at += captured.length;
    return repeatsAt(node, captured, text, at);
  }

  private branch(step: Step): Step {
    this.machine.push(Retry.Branch, step, this.machine.groups.highest);
    return step.next;
  }

  /** Tries the body of a lookaround or atomic group from `width` bytes back. Perl tries the longest lookbehind first. */
  private enter(step: Step, width: number): Step | undefined {
    const { machine } = this;
    if (width < step.min) return step.otherwise;
    const choice = machine.push(Retry.Body, step, width);
    machine.scope = new Scope(machine.scope, step, machine.at, 0, 0, 0, choice);
    machine.at -= width;
    return step.inner;
  }

  private leave({ step, at, parent, choice }: Scope): Step | undefined {
    const { machine } = this;
    const node = step.node as Node;
    if (node.kind === 'look') {
      if (node.behind && machine.at !== at) return undefined;
      machine.at = at;
    }
    machine.top = choice?.previous;
    machine.scope = parent;
    return step.next;
  }

  private call(step: Step): Step | undefined {
    const { machine } = this;
    const { groups, at } = machine;
    for (let scope = machine.scope; scope && (scope.at === at || scope.step.op !== Op.Call); scope = scope.parent) {
      machine.spend(1);
      if (scope.step.op === Op.Call && scope.step.group === step.group) {
        throw new RegexLimitError('the pattern calls itself without end');
      }
    }
    const choice = machine.push(Retry.RestoreGroups, step, groups.highest, groups.save(0));
    machine.scope = new Scope(machine.scope, step, at, 0, 0, 0, choice);
    return step.inner;
  }

  /** The caller gets its own groups back. Those of the callee return if the match backtracks into it. */
  private return({ step, parent, choice }: Scope): Step {
    const { machine } = this;
    const { groups } = machine;
    const caller = choice as Choice;
    machine.push(Retry.RestoreGroups, step, groups.highest, groups.save(0));
    groups.restore(caller.saved, caller.extra);
    machine.scope = parent;
    return step.next;
  }

  /** What a verb does when the match backtracks into it. */
  private cut({ verb, name }: Verb, at: number): void {
    const { machine } = this;
    if (verb === 'MARK') return;
    const isTarget = (choice: Choice): boolean => {
      const { node } = choice.step;
      if (verb === 'THEN') return choice.retry === Retry.Branch;
      return node?.kind === 'verb' && node.verb === 'MARK' && node.name === name;
    };
    const seeks = verb === 'THEN' || (verb === 'SKIP' && name !== '');
    let target = seeks ? machine.top : undefined;
    for (; target && !isTarget(target); target = target.previous) machine.spend(1);
    if (verb === 'SKIP') {
      if (seeks && !target) return;
      this.nextStart = Math.max(this.nextStart, target ? target.at : at);
    }
    machine.top = verb === 'THEN' ? target : undefined;
  }
}
