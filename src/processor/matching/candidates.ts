import type { Bytes } from '../../base/text.js';
import { type Condition, conditionsOf, operandsOf, type RuleSet } from '../../rules/model.js';
import { secondLiteral } from '../../rules/regex/literals.js';
import type { EngineSettings } from '../settings.js';
import { Prefilter } from './prefilter.js';

/** Whether testing a bracketed expression can change state, so that it must be done even if the pattern cannot match. */
export function runsBeforePattern({ context, contextFirst }: Condition, { cleantime }: EngineSettings): boolean {
  if (!contextFirst) return false;
  return operandsOf(context).some((operand) => {
    if (operand.kind === 'call') return !operand.call.code.pure;
    return operand.kind === 'program' || (operand.kind === 'context' && cleantime > 1);
  });
}

function needsLiteral(condition: Condition, settings: EngineSettings): boolean {
  const { negated, lines, matcher } = condition.pattern;
  return matcher.literals !== undefined && !negated && lines === 1 && !runsBeforePattern(condition, settings);
}

/** Which rules a line could match: those whose literals it holds, and those that have none. */
export class Candidates {
  private readonly prefilter: Prefilter | undefined;
  /** For each rule, the first at or after it that every line must try. */
  private readonly nextAlways: Int32Array;
  /** For a rule whose literals another has too: more text that the line must hold. It is cheaper than the regex. */
  private readonly seconds: (Bytes | undefined)[];
  private count = 0;

  constructor(
    { rules }: RuleSet,
    readonly settings: EngineSettings,
  ) {
    const entries: { id: number; literals: readonly Bytes[]; ignoreCase: boolean }[] = [];
    this.nextAlways = new Int32Array(rules.length + 1).fill(rules.length);
    for (const [id, rule] of [...rules.entries()].reverse()) {
      const conditions = conditionsOf(rule);
      const filtered = conditions.every((condition) => needsLiteral(condition, settings));
      this.nextAlways[id] = filtered ? (this.nextAlways[id + 1] as number) : id;
      for (const { pattern } of filtered ? conditions : []) {
        entries.push({ id, literals: pattern.matcher.literals ?? [], ignoreCase: pattern.matcher.ignoreCase ?? false });
      }
    }
    this.prefilter = entries.length > 0 ? new Prefilter(entries.reverse()) : undefined;
    const sharers = new Map<Bytes | undefined, number>();
    for (const { literals } of entries) sharers.set(literals[0], (sharers.get(literals[0]) ?? 0) + 1);
    this.seconds = rules.map((rule) => {
      const [only, ...more] = conditionsOf(rule);
      const { regex, literals } = only?.pattern.matcher ?? {};
      const isShared = literals && more.length === 0 && (sharers.get(literals[0]) ?? 0) > 1;
      return regex && isShared ? secondLiteral(regex.pattern, literals) : undefined;
    });
  }

  scan(line: Bytes): void {
    this.count = 0;
    if (!this.prefilter) return;
    const { found } = this.prefilter;
    for (let at = 0, total = this.prefilter.scan(line); at < total; at++) {
      const id = found[at] as number;
      const second = total > 1 ? this.seconds[id] : undefined;
      if (second === undefined || line.includes(second)) found[this.count++] = id;
    }
  }

  /** The first candidate at or after `from`, or the number of rules if there is none. */
  next(from: number): number {
    const always = this.nextAlways[from] as number;
    if (this.count === 0) return always;
    const { found } = this.prefilter as Prefilter;
    let low = 0;
    for (let high = this.count; low < high; ) {
      const middle = (low + high) >> 1;
      if ((found[middle] as number) < from) low = middle + 1;
      else high = middle;
    }
    return low < this.count && (found[low] as number) < always ? (found[low] as number) : always;
  }
}

const built = new WeakMap<RuleSet, Candidates>();

/** Engines of one rule set share this. None walks while another does, and each scans before it walks. */
export function candidatesFor(ruleSet: RuleSet, settings: EngineSettings): Candidates {
  let candidates = built.get(ruleSet);
  if (candidates?.settings.cleantime !== settings.cleantime) {
    candidates = new Candidates(ruleSet, settings);
    built.set(ruleSet, candidates);
  }
  return candidates;
}
