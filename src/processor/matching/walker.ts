import { type Bytes, bytes, EMPTY } from '../../base/text.js';
import type { Fields } from '../../events/fields.js';
import { DONT_CONT, END_MATCH } from '../../rules/model.js';
import type { Values } from '../../rules/template.js';
import { fill } from '../../rules/template.js';
import type { EngineState } from '../engine-state.js';
import type { JumpFrame } from '../routing/routed-event.js';
import { type Candidates, candidatesFor } from './candidates.js';
import type { CompiledCondition } from './compiled-condition.js';
import type { CompiledRule } from './compiled-rule.js';

/** What trying a rule gives when it does not take the event. Otherwise it gives its condition's `next`. */
export const MISS = -2;

/** A rule's place in the chain of all rules, file after file. */
export interface ChainLink {
  readonly compiled: CompiledRule;
  readonly index: number;
  readonly file: FileRange;
  /** Stands in for `Walker.attempt` when another engine may own the rule's state. */
  route: (() => number) | undefined;
}

/** The links of one file. */
export interface FileRange {
  readonly start: number;
  readonly end: number;
  readonly takesAllInput: boolean;
}

/** Takes the current event through the rules, in SEC's order. */
export class Walker {
  readonly chain: ChainLink[] = [];
  readonly candidates: Candidates;
  /** The Jumps in progress, outermost first. */
  frames: JumpFrame[] = [];
  private readonly sets = new Map<Bytes, FileRange[]>();
  private readonly byId = new Map<string, ChainLink>();
  /** How many events this one stands for if it is timed, else 0. */
  private weight = 0;

  constructor(
    private readonly state: Pick<EngineState, 'ruleSet' | 'rules' | 'settings' | 'event' | 'sampler' | 'host'>,
  ) {
    this.candidates = candidatesFor(state.ruleSet, state.settings, state.host.trace !== undefined);
    for (const { rules, sets, takesAllInput } of state.ruleSet.files) {
      const file = { start: this.chain.length, end: this.chain.length + rules.length, takesAllInput };
      for (const name of sets) this.sets.set(name, [...(this.sets.get(name) ?? []), file]);
      for (const { id } of rules) {
        const link = {
          compiled: state.rules.get(id) as CompiledRule,
          index: this.chain.length,
          file,
          route: undefined,
        };
        this.chain.push(link);
        this.byId.set(id, link);
      }
    }
  }

  find(id: string): ChainLink | undefined {
    return this.byId.get(id);
  }

  /** Whether any rule could match an input event. */
  scan(line: Bytes, fields: Fields | undefined): boolean {
    this.candidates.scan(line, fields, true);
    return this.candidates.next(0) < this.chain.length;
  }

  /** Looks at the current event, unless its line was the last that was scanned. It must come before any walking. */
  prepare(scanned = false): void {
    const { event, sampler } = this.state;
    event.rewritten = false;
    if (!scanned) this.candidates.scan(event.line, event.fields, event.isInput);
    this.weight = sampler.draw();
  }

  /** Does a rule's work on the current event, and times it if the event is in the sample. */
  charge(compiled: CompiledRule, work: () => number): number {
    return this.weight > 0 ? this.state.sampler.charge(compiled.reporter.counters, this.weight, work) : work();
  }

  /** Walks each file that takes all input, from the rule at `from` on. */
  walkTopFiles(from: number): void {
    const { chain, candidates } = this;
    for (let at = candidates.next(from); at < chain.length; ) {
      const { file } = chain[at] as ChainLink;
      if (file.takesAllInput && this.walkFile(file, at)) return;
      at = candidates.next(file.end);
    }
  }

  /** Goes on after a rule has given `outcome`. Says whether matching has ended for all files. */
  walkOn({ file, index }: ChainLink, outcome: number): boolean {
    if (this.state.event.rewritten) this.prepare();
    if (outcome === END_MATCH) return true;
    const from = outcome === MISS ? index + 1 : Math.min(file.start + outcome, file.end);
    return this.walkFile(file, this.candidates.next(from));
  }

  /** Finishes a walk that another engine began, once the file that it stopped in is done. */
  unwind(link: ChainLink): void {
    let { file } = link;
    for (let frame = this.frames.at(-1); frame; frame = this.frames.at(-1)) {
      const jump = this.find(frame.jump);
      const [set = EMPTY, ...later] = frame.sets;
      const files = this.sets.get(set) ?? [];
      if (!jump || this.walkFiles(files.slice(files.indexOf(file) + 1))) return;
      this.frames.pop();
      if (this.enterSets(jump.compiled, later) || this.walkOn(jump, jump.compiled.triggers[0]?.next ?? DONT_CONT))
        return;
      file = jump.file;
    }
    this.walkTopFiles(file.end);
  }

  attempt(compiled: CompiledRule, firstTrigger = 0): number {
    if (compiled.rule.hasSteps) return this.attemptSteps(compiled, (step, values) => this.take(compiled, step, values));
    const { triggers } = compiled;
    for (let index = firstTrigger; index < triggers.length; index++) {
      const values = (triggers[index] as CompiledCondition).accept();
      if (values) return this.take(compiled, index, values);
    }
    return compiled.closer && compiled.close() ? compiled.closer.next : MISS;
  }

  /** The last step comes first, so that one event cannot fill two steps of the same match. */
  attemptSteps({ triggers }: CompiledRule, take: (step: number, values: Values) => number): number {
    let outcome = MISS;
    for (let step = triggers.length - 1; step >= 0; step--) {
      const values = (triggers[step] as CompiledCondition).accept();
      if (values) outcome = take(step, values);
    }
    return outcome;
  }

  take(compiled: CompiledRule, trigger: number, values: Values): number {
    compiled.take(trigger, values);
    const { jumpTargets } = compiled.rule.traits;
    if (
      jumpTargets.length > 0 &&
      this.enterSets(
        compiled,
        jumpTargets.map((name) => fill(name, values)),
      )
    )
      return END_MATCH;
    return (compiled.triggers[trigger] as CompiledCondition).next;
  }

  /** `first` is a candidate, or past the file's end. */
  private walkFile(file: FileRange, first: number): boolean {
    const { chain, candidates } = this;
    const { event } = this.state;
    for (let at = first; at < file.end; ) {
      const link = chain[at] as ChainLink;
      const outcome = this.weight > 0 ? this.timed(link) : link.route ? link.route() : this.attempt(link.compiled);
      if (event.rewritten) this.prepare();
      if (outcome === MISS) at = candidates.next(at + 1);
      else if (outcome === DONT_CONT || outcome === END_MATCH) return outcome === END_MATCH;
      else at = candidates.next(file.start + outcome);
    }
    return false;
  }

  private walkFiles(files: readonly FileRange[]): boolean {
    return files.some((file) => this.walkFile(file, this.candidates.next(file.start)));
  }

  private enterSets(jump: CompiledRule, names: readonly Bytes[]): boolean {
    const { frames } = this;
    for (const [index, name] of names.entries()) {
      const files = this.sets.get(name);
      if (!files) jump.reporter.warn(bytes`there is no rule set '${name}' to jump to`);
      else if (frames.some(({ sets }) => sets[0] === name))
        jump.reporter.warn(bytes`the jump to '${name}' is skipped, as it would loop`);
      else if (frames.length >= this.state.settings.maxNesting)
        jump.reporter.overLimit('nesting', bytes`jumps nest too deep (--max-nesting)`);
      else {
        frames.push({ jump: jump.rule.id, sets: index === 0 ? names : names.slice(index) });
        const ended = this.walkFiles(files);
        frames.pop();
        if (ended) return true;
      }
    }
    return false;
  }

  private timed({ compiled, route }: ChainLink): number {
    return this.charge(compiled, route ?? (() => this.attempt(compiled)));
  }
}
