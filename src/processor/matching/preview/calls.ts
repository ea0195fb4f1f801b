import { type Bytes, bytes, EMPTY, type Fragment, textOf } from '../../../base/text.js';
import type { NamedValues } from '../../../events/match-variables.js';
import { type Condition, operandsOf, type PerlCall, type Rule } from '../../../rules/model.js';
import type { Perl, PreviewCall, PreviewHits } from '../../../rules/perl.js';
import { type Regex, RegexLimitError } from '../../../rules/regex/index.js';
import { constantOf, type Template } from '../../../rules/template.js';

type Fill = (variables: NamedValues) => Fragment[];
type Site = (variables: NamedValues) => PreviewCall;

/** Matching a line twice pays only if the calls that it saves are not much rarer than the lines. */
const LINES_FOR_A_CALL = 40;
const CALLS_FOR_A_HIT = 3;
const LONGEST_BACKOFF = 256;

/** Gives undefined for a template that reads more than the match variables. */
function compileFill(template: Template, rule: Rule): Fill | undefined {
  const parts = template.flatMap((part): (Bytes | { name: string })[] => {
    if (typeof part === 'string') return [part];
    const slot = part.kind === 'slot' ? rule.slots[part.slot] : undefined;
    return slot && slot.entry === undefined && !slot.closing ? [slot] : [];
  });
  if (parts.length < template.length) return undefined;
  return (variables) =>
    parts.map((part) => (typeof part === 'string' ? part : { value: variables.get(part.name) ?? EMPTY }));
}

function functionSite(kind: 'test' | 'call', call: PerlCall, rule: Rule, entry: string | undefined): Site[] {
  const { code, parameters, byEntry } = call;
  if (!code.pure) return [];
  if (byEntry) {
    const ownEntry = entry !== undefined && parameters.length === 1 && constantOf(parameters[0] ?? []) === entry;
    return ownEntry ? [(variables) => ({ kind, code, args: [variables] })] : [];
  }
  const fills = parameters.flatMap((parameter) => compileFill(parameter, rule) ?? []);
  if (fills.length < parameters.length) return [];
  return [(variables) => ({ kind, code, args: fills.map((fill) => textOf(fill(variables))) })];
}

function programSite(kind: 'evaluate' | 'evaluateTest', code: Template, rule: Rule, perl: Perl): Site[] {
  const fill = compileFill(code, rule);
  const sample = code.map((part): Fragment => (typeof part === 'string' ? part : { value: bytes`1` }));
  return fill && perl.isPure(sample) ? [(variables) => ({ kind, code: fill(variables) })] : [];
}

/** The pure Perl that a rule runs on each line that the condition's pattern matches. */
function sitesOf(rule: Rule, condition: Condition, entry: string | undefined, perl: Perl): Site[] {
  const tests = operandsOf(condition.context).flatMap((operand) => {
    if (operand.kind === 'call') return functionSite('test', operand.call, rule, entry);
    return operand.kind === 'program' ? programSite('evaluateTest', operand.code, rule, perl) : [];
  });
  const always = rule.type === 'Single' && !condition.context ? (rule.body.lists.action?.actions ?? []) : [];
  const actions = always.flatMap(({ name, call, text }) => {
    if (call) return functionSite('call', call, rule, entry);
    return name === 'eval' ? programSite('evaluate', text, rule, perl) : [];
  });
  return [...tests, ...actions];
}

/** Matches a regex ahead of the engine, to learn the arguments of the Perl that follows it. */
export class CallPreview {
  private last: { readonly hits: PreviewHits; readonly calls: number } | undefined;
  /** Batches to sit out, and how many that was the last time. */
  private toSkip = 0;
  private backoff = 1;

  constructor(
    private readonly regex: Regex,
    private readonly aliases: ReadonlyMap<string, number>,
    private readonly sites: readonly Site[],
    private readonly perl: Perl,
  ) {}

  run(lines: readonly Bytes[], added: NamedValues): void {
    if (this.last) this.review(this.last.hits.count * CALLS_FOR_A_HIT >= this.last.calls);
    if (this.toSkip-- > 0) return;
    const calls: PreviewCall[] = [];
    try {
      for (const line of lines) {
        const groups = this.regex.exec(line);
        if (!groups) continue;
        const variables = this.variablesOf(line, groups, added);
        for (const site of this.sites) calls.push(site(variables));
      }
    } catch (error) {
      // The engine reports it, if the line gets this far.
      if (!(error instanceof RegexLimitError)) throw error;
      this.backoff = LONGEST_BACKOFF;
      calls.length = 0;
    }
    if (calls.length * LINES_FOR_A_CALL < lines.length) this.review(false);
    else this.last = { hits: this.perl.previewCalls(calls), calls: calls.length };
  }

  private review(paid: boolean): void {
    this.last = undefined;
    this.toSkip = paid ? 0 : this.backoff;
    this.backoff = paid ? 1 : Math.min(2 * this.backoff, LONGEST_BACKOFF);
  }

  /** In the order in which the engine fills a cached match. */
  private variablesOf(line: Bytes, groups: readonly (Bytes | undefined)[], added: NamedValues): NamedValues {
    const variables: NamedValues = new Map().set('0', line);
    for (const [name, value] of added) variables.set(name, value);
    for (const [name, group] of this.aliases) variables.set(name, group === 0 ? line : groups[group]);
    if (groups.length <= 1) variables.set('1', bytes`1`);
    for (let group = 1; group < groups.length; group++) variables.set(String(group), groups[group]);
    for (const [name, numbers] of this.regex.names) {
      const group = numbers.find((number) => groups[number] !== undefined);
      if (group !== undefined && !this.aliases.has(name)) variables.set(name, groups[group]);
    }
    return variables;
  }
}

export function callPreviewsOf(rules: readonly Rule[], perl: Perl): CallPreview[] {
  const triggers = rules.flatMap((rule) => rule.triggers.map((trigger) => ({ rule, trigger })));
  const readers = triggers.filter(
    ({ trigger }) => trigger.pattern.matcher.entry !== undefined && !trigger.pattern.negated,
  );
  return triggers.flatMap(({ rule, trigger }) => {
    const { pattern, varmap } = trigger;
    if (!pattern.matcher.regex || pattern.negated || pattern.lines !== 1) return [];
    const entry = varmap?.entry;
    const users = [{ rule, trigger }, ...readers.filter((reader) => reader.trigger.pattern.matcher.entry === entry)];
    const sites = users.flatMap((user) => sitesOf(user.rule, user.trigger, entry, perl));
    return sites.length > 0 ? [new CallPreview(pattern.matcher.regex, varmap?.names ?? new Map(), sites, perl)] : [];
  });
}
