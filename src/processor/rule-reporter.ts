import { SecantError } from '../base/errors.js';
import { Level } from '../base/log.js';
import { type Bytes, bytes, fromBytes, toBytes } from '../base/text.js';
import { trim } from '../rules/blocks.js';
import { messageBytes } from '../rules/diagnostic.js';
import type { Rule } from '../rules/model.js';
import { PerlExit } from '../rules/perl.js';
import { RegexLimitError } from '../rules/regex/index.js';
import { ExpressionLimitError } from '../rules/where/index.js';
import type { Counters, Limit, RuleCounters } from './counters.js';
import type { EngineHost } from './host.js';
import type { Clock } from './time/clock.js';

export interface ReporterScope {
  readonly host: Pick<EngineHost, 'log' | 'trace'>;
  readonly counters: Counters;
  readonly clock: Clock;
}

/** A fault that comes with every line is logged this often, and after that each time its count doubles. */
const ALWAYS_LOGGED = 10;

/** By rule and not by engine, so that each partition does not say the same again. */
const warnedOf = new WeakMap<Rule, Set<Bytes>>();

/** Counts and logs what one rule does: its matches, and the faults that the run survives. */
export class RuleReporter {
  readonly counters: RuleCounters;
  private faults: Map<string, number> | undefined = undefined;

  constructor(
    private readonly rule: Rule,
    private readonly scope: ReporterScope,
  ) {
    this.counters = scope.counters.rule(rule.id);
  }

  matched(suffix: string): void {
    this.counters.matches++;
    this.counters.lastMatch = this.scope.clock.eventTime;
    this.scope.host.trace?.({ kind: 'match', rule: this.rule.id, suffix });
  }

  fail(message: Bytes, kind = 'error'): void {
    this.counters.errors++;
    this.log(Level.error, kind, message);
  }

  /** For an action that had nothing to act on. */
  warn(message: Bytes): void {
    this.log(Level.warning, 'warning', message);
  }

  /** `subject` must be a piece of the rule's own text, which bounds how many there are. */
  warnOnce(subject: Bytes, message: () => Bytes): void {
    const subjects = warnedOf.get(this.rule) ?? new Set();
    if (subjects.has(subject)) return;
    warnedOf.set(this.rule, subjects.add(subject));
    this.log(Level.warning, `once ${subject}`, message());
  }

  overLimit(limit: Limit, message: Bytes): void {
    this.scope.counters.limit(limit);
    this.fail(message, limit);
  }

  /** Reports what Perl, a plugin or a limit threw while `part` of the rule was evaluated, unless it must end the run. */
  survive(error: unknown, part: string): void {
    if (error instanceof PerlExit || error instanceof SecantError) throw error;
    const what = toBytes(part);
    if (error instanceof ExpressionLimitError)
      this.overLimit('expression', bytes`${what} counts as false or missing for one event: ${messageBytes(error)}`);
    else if (error instanceof RegexLimitError)
      this.overLimit('regex', bytes`${what} took too long on one line, and counts as no match (--regex-timeout)`);
    else this.fail(bytes`${what} failed: ${trim(messageBytes(error))}`);
  }

  private log(level: Level, kind: string, message: Bytes): void {
    this.faults ??= new Map();
    const count = (this.faults.get(kind) ?? 0) + 1;
    this.faults.set(kind, count);
    if (count > ALWAYS_LOGGED && !Number.isInteger(Math.log2(count))) return;
    const { file, line, id } = this.rule;
    const tally = count > ALWAYS_LOGGED ? ` (${count} such so far)` : '';
    const text = `${file}:${line}: rule ${id}: ${fromBytes(message.slice(0, 1000))}${tally}`;
    this.scope.host.log(level, text, { rule: id });
  }
}
