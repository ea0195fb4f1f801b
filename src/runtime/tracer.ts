import { printable } from '../base/printable.js';
import { type Bytes, EMPTY, fromBytes, textOf } from '../base/text.js';
import type { Effect } from '../processor/effect.js';
import type { OperationChange, TraceStep } from '../processor/host.js';
import { conditionsOf, DONT_CONT, END_MATCH, type Rule, type RuleSet } from '../rules/model.js';

export interface TracerOptions {
  rules(): RuleSet | undefined;
  /** Where the line in hand was read, such as `auth.log:7`. */
  place(): string | undefined;
  write(text: string): void;
}

type Step<Kind> = Extract<TraceStep, { kind: Kind }>;

const MOST_HELD_LINES = 500;
const LONGEST_TEXT = 2000;

const CHANGES: Readonly<Record<OperationChange, string>> = {
  started: 'starts',
  counted: 'counts',
  ignored: 'is open already, and ignores the line',
  slid: 'slides its window, and now counts',
  closed: 'is closed',
  ended: 'ends',
  reset: 'is reset',
};

function show(text: Bytes): string {
  const whole = fromBytes(text);
  return printable(whole.length > LONGEST_TEXT ? `${whole.slice(0, LONGEST_TEXT)}...` : whole);
}

function stamp(time: number): string {
  return new Date(time * 1000).toISOString().replace('.000', '');
}

/** Whether the later rules of the file never see a line that this pattern has matched. */
function takesLine(rule: Rule | undefined, suffix: string): boolean {
  const next = rule && conditionsOf(rule).find((condition) => condition.suffix === suffix)?.next;
  return next === DONT_CONT || next === END_MATCH;
}

function success(rule: Rule | undefined, { suffix }: Step<'match'>): string {
  if (rule?.sigma) return rule.type === 'Sequence' ? `step ${suffix || 1} matches` : 'matches';
  return `pattern${suffix} matches${takesLine(rule, suffix) ? ' and takes the line' : ''}`;
}

function blockage({ suffix, contexts }: Step<'blocked'>): string {
  const states = contexts.map(([name, exists]) => `${show(name)} ${exists ? 'exists' : 'does not exist'}`);
  return `stopped by context${suffix}${states.length > 0 ? `: ${states.join(', ')}` : ', which is false'}`;
}

function falsehood(rule: Rule | undefined, { suffix, part, values }: Step<'where'>): string {
  const states = values.map(([name, json]) => `${show(name)} is ${json === undefined ? 'missing' : show(json)}`);
  const step = rule?.type === 'Sequence' ? `step ${suffix || 1} ` : '';
  const what = rule?.sigma ? `${step}does not match` : `where${suffix} is false`;
  return `${what} at ${show(part)}${states.length > 0 ? `: ${states.join(', ')}` : ''}`;
}

function progress({ desc, change, counts }: Step<'operation'>): string {
  // After its first threshold, a SingleWith2Thresholds operation forgets each event that is one too many.
  if (change === 'counted' && counts.length === 1 && counts[0]?.[0] === 0)
    return `operation "${show(desc)}" begins its second window anew`;
  const tally = change === 'counted' || change === 'slid' ? counts.map((pair) => pair.join(' of ')).join(', ') : '';
  return `operation "${show(desc)}" ${CHANGES[change]} ${tally}`.trimEnd();
}

/** Tells the engine's steps as text: a heading for each line or second, and under it what each rule did. */
export class Tracer {
  private held: string[] = [];
  /** The heading of a second whose timers have not done anything yet. */
  private pendingHeading: string | undefined;
  private unmatched = false;
  /** The last held line names an action, whose parameters may follow. */
  private actionIsLast = false;
  private flushIsDue = false;
  private named: RuleSet | undefined;
  private byId = new Map<string, Rule>();

  constructor(private readonly options: TracerOptions) {}

  step(step: TraceStep): void {
    const { unmatched } = this;
    switch (step.kind) {
      case 'event': {
        this.endLine();
        const from = step.source === undefined ? 'event' : (this.options.place() ?? fromBytes(step.source));
        this.pendingHeading = undefined;
        this.add(`${stamp(step.time)} ${printable(from)}: ${show(step.line)}`);
        this.unmatched = true;
        break;
      }
      case 'timers':
        this.endLine();
        this.pendingHeading = `${stamp(step.time)} timers`;
        break;
      case 'expired':
        this.detail(`context ${step.names.map(show).join(' = ')} expires`);
        break;
      case 'match':
        this.ofRule(step.rule, success(this.rule(step.rule), step));
        break;
      case 'blocked':
        this.ofRule(step.rule, blockage(step));
        break;
      case 'where':
        this.ofRule(step.rule, falsehood(this.rule(step.rule), step));
        // The line may still match no rule.
        this.unmatched = unmatched;
        break;
      case 'gave-up':
        this.ofRule(step.rule, `${step.keyword} gives up: ${show(step.why)}`);
        this.unmatched = unmatched;
        break;
      case 'operation':
        this.ofRule(step.rule, progress(step));
        break;
      case 'action':
        this.ofRule(step.rule, `runs ${step.action} ${show(step.subject ?? EMPTY)}`.trimEnd());
        this.actionIsLast = true;
    }
  }

  /** Adds what an action was given to the line that names it. */
  effect({ rule, action, words, text }: Effect): void {
    const parameters = [...words.map(textOf), text].filter((part) => part !== '').map(show);
    if (!this.actionIsLast) this.ofRule(rule, `runs ${action}`);
    this.held.push([this.held.pop(), ...parameters].join(' '));
    this.actionIsLast = false;
  }

  /** Call it between the engine's calls. It also happens by itself once they are over. */
  flush(): void {
    this.endLine();
    this.write();
    this.flushIsDue = false;
  }

  private endLine(): void {
    if (this.unmatched) this.detail('no rule matches');
  }

  private rule(id: string): Rule | undefined {
    const rules = this.options.rules();
    if (rules !== this.named) {
      this.named = rules;
      this.byId = new Map(rules?.rules.map((rule) => [rule.id, rule]));
    }
    return this.byId.get(id);
  }

  private ofRule(id: string, text: string): void {
    const rule = this.rule(id);
    const title = rule?.sigma ? ` "${rule.sigma.title}"` : '';
    this.detail(`${printable(rule ? `${rule.fileName}:${rule.line}${title}` : id)} ${text}`);
  }

  private detail(text: string): void {
    if (this.pendingHeading !== undefined) this.add(this.pendingHeading);
    this.pendingHeading = undefined;
    this.unmatched = false;
    this.add(`  ${text}`);
  }

  private add(line: string): void {
    if (this.held.length >= MOST_HELD_LINES) this.write();
    this.held.push(line);
    this.actionIsLast = false;
    if (!this.flushIsDue) queueMicrotask(() => this.flush());
    this.flushIsDue = true;
  }

  private write(): void {
    if (this.held.length > 0) this.options.write(`${this.held.join('\n')}\n`);
    this.held = [];
    this.actionIsLast = false;
  }
}
