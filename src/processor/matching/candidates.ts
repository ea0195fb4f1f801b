import type { Bytes } from '../../base/text.js';
import type { Fields } from '../../events/fields.js';
import { type Condition, conditionsOf, operandsOf, type RuleSet, tracesMisses } from '../../rules/model.js';
import { secondLiteral } from '../../rules/regex/literals.js';
import { type Clue, clueOf, needsFields, requiredLiterals } from '../../rules/where/index.js';
import type { EngineSettings } from '../settings.js';
import { FieldIndex, type FieldIndexEntry } from './field-index.js';
import { Prefilter, type PrefilterEntry } from './prefilter.js';

/** Whether testing a bracketed expression can change state, so that it must be done even if the pattern cannot match. */
export function runsBeforePattern({ context, contextFirst }: Condition, { cleantime }: EngineSettings): boolean {
  if (!contextFirst) return false;
  return operandsOf(context).some((operand) => {
    if (operand.kind === 'call') return !operand.call.code.pure;
    return operand.kind === 'program' || (operand.kind === 'context' && cleantime > 1);
  });
}

/** What an event must have for a condition to accept it. Any one of these may be enough. */
interface Need {
  readonly inLine?: Literals;
  /** `any`: it must have fields, whatever they hold. */
  readonly inFields?: Literals | 'any' | undefined;
  /** It is only for input events. */
  readonly clue?: Clue;
}

type Literals = Omit<PrefilterEntry, 'id'>;

/** Undefined if every event must be tried. */
function needOf(condition: Condition, settings: EngineSettings, tracing: boolean): Need | undefined {
  const { pattern, where } = condition;
  const { literals, ignoreCase = false, fields } = pattern.matcher;
  if (runsBeforePattern(condition, settings)) return undefined;
  if (literals && !pattern.negated && pattern.lines === 1) {
    const inFields = fields?.literals ? { literals: fields.literals, ignoreCase: false } : fields && 'any';
    return { inLine: { literals, ignoreCase }, inFields };
  }
  // A trace says why a `where` is false, and code with state must see every line.
  if (!where || tracing || pattern.matcher.stateful) return undefined;
  const clue = condition.sees === 'input' ? clueOf(where) : undefined;
  if (clue) return { clue };
  const inFields = requiredLiterals(where) ?? (needsFields(where) ? 'any' : undefined);
  return inFields && { inFields };
}

const NONE = new Int32Array(0);

/** Which rules an event could match: those whose literals its line or its fields hold, and those that have none. */
export class Candidates {
  private readonly ofLines: Prefilter | undefined;
  private readonly ofFields: Prefilter | undefined;
  private readonly index: FieldIndex | undefined;
  /** For each rule, the first at or after it that every event must try, and every event that has fields. */
  private readonly nextForAll: Int32Array;
  private readonly nextWithFields: Int32Array;
  /** For a rule whose literals another has too: more text that the line must hold. It is cheaper than the regex. */
  private readonly seconds: (Bytes | undefined)[];
  private readonly merged: Int32Array;
  /** What the last scan has found. */
  private nextAlways: Int32Array;
  private found: Int32Array = NONE;
  private count = 0;

  constructor(
    ruleSet: RuleSet,
    readonly settings: EngineSettings,
    readonly tracing: boolean,
  ) {
    const { rules } = ruleSet;
    const entries: PrefilterEntry[] = [];
    const fieldEntries: PrefilterEntry[] = [];
    const clues: FieldIndexEntry[] = [];
    this.nextAlways = this.nextForAll = new Int32Array(rules.length + 1).fill(rules.length);
    this.nextWithFields = this.nextForAll.slice();
    for (const [id, rule] of [...rules.entries()].reverse()) {
      const needs = conditionsOf(rule).map((condition) =>
        needOf(condition, settings, tracing && tracesMisses(rule, ruleSet)),
      );
      const always = needs.includes(undefined);
      const withFields = always || needs.some((need) => need?.inFields === 'any');
      this.nextForAll[id] = always ? id : (this.nextForAll[id + 1] as number);
      this.nextWithFields[id] = withFields ? id : (this.nextWithFields[id + 1] as number);
      for (const { inLine, inFields, clue } of always ? [] : (needs as Need[])) {
        if (clue) clues.push({ id, clue });
        if (inLine) entries.push({ id, ...inLine });
        if (typeof inFields === 'object' && !withFields) fieldEntries.push({ id, ...inFields });
      }
    }
    this.ofLines = entries.length > 0 ? new Prefilter(entries.reverse()) : undefined;
    this.ofFields = fieldEntries.length > 0 ? new Prefilter(fieldEntries.reverse()) : undefined;
    this.index = clues.length > 0 ? new FieldIndex(clues) : undefined;
    this.merged = new Int32Array(this.ofFields || this.index ? 3 * rules.length : 0);
    const sharers = new Map<Bytes | undefined, number>();
    for (const { literals } of entries) sharers.set(literals[0], (sharers.get(literals[0]) ?? 0) + 1);
    this.seconds = rules.map((rule) => {
      const [only, ...more] = conditionsOf(rule);
      const { regex, literals } = only?.pattern.matcher ?? {};
      const isShared = literals && more.length === 0 && (sharers.get(literals[0]) ?? 0) > 1;
      return regex && isShared ? secondLiteral(regex.pattern, literals) : undefined;
    });
  }

  scan(line: Bytes, fields: Fields | undefined, isInput: boolean): void {
    const { ofLines, ofFields, index } = this;
    this.nextAlways = fields ? this.nextWithFields : this.nextForAll;
    this.count = 0;
    if (ofLines) {
      const { found } = ofLines;
      for (let at = 0, total = ofLines.scan(line); at < total; at++) {
        const id = found[at] as number;
        const second = total > 1 ? this.seconds[id] : undefined;
        if (second === undefined || line.includes(second)) found[this.count++] = id;
      }
      this.found = found;
    }
    if (fields && ofFields) this.addFound(ofFields.found, ofFields.scan(fields.searchText));
    // Each alert carries its event's fields, which would else be searched for keywords once more.
    if (index && isInput) this.addFound(index.found, index.scan(line, fields));
  }

  /** The first candidate at or after `from`, or the number of rules if there is none. */
  next(from: number): number {
    const always = this.nextAlways[from] as number;
    if (this.count === 0) return always;
    const { found } = this;
    let low = 0;
    for (let high = this.count; low < high; ) {
      const middle = (low + high) >> 1;
      if ((found[middle] as number) < from) low = middle + 1;
      else high = middle;
    }
    return low < this.count && (found[low] as number) < always ? (found[low] as number) : always;
  }

  private addFound(more: Int32Array, count: number): void {
    if (this.count === 0) this.found = more;
    else if (count > 0) {
      const { merged } = this;
      merged.set(this.found.subarray(0, this.count));
      merged.set(more.subarray(0, count), this.count);
      this.found = merged.subarray(0, this.count + count).sort();
    }
    this.count += count;
  }
}

const built = new WeakMap<RuleSet, Candidates>();

/** Engines of one rule set share this. None walks while another does, and each scans before it walks. */
export function candidatesFor(ruleSet: RuleSet, settings: EngineSettings, tracing: boolean): Candidates {
  let candidates = built.get(ruleSet);
  if (candidates?.settings.cleantime !== settings.cleantime || candidates.tracing !== tracing) {
    candidates = new Candidates(ruleSet, settings, tracing);
    built.set(ruleSet, candidates);
  }
  return candidates;
}
