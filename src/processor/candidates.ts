import type { Bytes } from '../base/text.js';
import { type Condition, conditionsOf, operandsOf, type RuleSet } from '../rules/model.js';
import { Prefilter } from './prefilter.js';
import type { EngineSettings } from './settings.js';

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
  }

  scan(line: Bytes): void {
    this.count = this.prefilter ? this.prefilter.scan(line) : 0;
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
