// What a rule type is made of. Each has a file here and a row in index.ts: see CONTRIBUTING.md.
import type { Bytes } from '../../base/text.js';
import type { ActionList, Expression } from '../../rules/model.js';
import type { Pattern } from '../../rules/pattern.js';
import type { PerlArgument } from '../../rules/perl.js';
import type { RuleSyntax } from '../../rules/rule-syntax.js';
import type { Template, Values } from '../../rules/template.js';
import type { OperationChange } from '../host.js';
import type { EventLog } from '../operations/event-log.js';
import type { SavedOperation } from '../state/format.js';

export type RuleType = ImmediateRuleType | OperationRuleType | ScheduledRuleType;

/** A program to run: one command line for the shell, or else its arguments. */
export interface Command {
  readonly shell: boolean;
  readonly words: readonly Template[];
}

/** What a rule that keeps no operations can do. */
export interface RuleHandle<List extends string = string> {
  run(list: List, values: Values): void;
  /** The type must name the program's keyword in its traits. */
  startProgram(command: Command, values: Values, onVerdict: (succeeded: boolean, values: Values) => void): void;
}

/** A type that handles each matching event by itself. */
export interface ImmediateRuleType<Params = unknown, List extends string = string> extends RuleSyntax<Params, List> {
  readonly kind: 'immediate';
  match(rule: Params, handle: RuleHandle<List>, values: Values): void;
}

/** A type that takes no events. It runs `action` once in each minute of its schedule, as soon as its context allows. */
export interface ScheduledRuleType<Params = unknown> extends RuleSyntax<Params, 'action'> {
  readonly kind: 'scheduled';
  /** `now` if the schedule covers it; otherwise a later second before which it covers none. */
  nextChance(rule: Params, now: number): number;
  context(rule: Params): Expression | undefined;
}

/** One operation, as its rule type sees it. */
export interface OpenOperation<State, List extends string = string> {
  /** Change it before running actions: they may look at the operation, move it or end it. */
  state: State;
  /** Where its window begins. */
  readonly start: number;
  /** The length of its present window. */
  readonly window: number;
  /** If it has had late events: what the clock said when the last of them came. */
  readonly lateAt: number | undefined;
  /** False once it has ended, which one of its own actions can bring about. */
  readonly alive: boolean;
  /** The match variables of its first event. */
  readonly values: Values;
  /** Keeps those of another event in their place. */
  adoptValues(values: Values): void;
  /** Runs a list, if the rule has it. Give the current event's `values` to use those in place of the operation's. */
  run(list: List, values?: Values): void;
  /** The same for a list that marks the end of what an earlier one began. Its records have the status `resolved`. */
  resolve(list: List, values?: Values): void;
  /** Runs a list that the type has read for itself, as EventGroup's `count2`. Its evidence is the current line. */
  runOwnList(list: ActionList, values: Values): void;
  /** Begins the window anew at that second. */
  moveWindow(start: number): void;
  end(change?: OperationChange): void;
  /** Keeps the current line for the records that this operation makes, under `--evidence`. */
  keepEvidence(): void;
  /** Tells `--trace` what has happened. */
  trace(change: OperationChange): void;
  /** What `repeat` returns for an event that changes nothing, so that nothing is saved. */
  ignore(): 'ignored';
  /** False, with a report, if it holds that many events and may hold no more. */
  hasRoom(held: number): boolean;
  /** Evaluates something that may pass a limit. That is reported as a fault of the keyword, and gives undefined. */
  guard<Result>(keyword: string, evaluate: () => Result): Result | undefined;
  /** Tries one of the rule's further patterns on a text. A Perl function gets `args`. A fault is reported, and is no match. */
  test(keyword: string, pattern: Pattern, text: Bytes, args: PerlArgument[]): boolean;
}

/** An operation in the status page, the dump and `--trace`. */
export interface OperationSummary {
  /** Whether it has acted, and is now waiting for its end. */
  readonly fired: boolean;
  /** The events in its window; 1 for a type that does not count. */
  readonly count: number;
  /** While it counts: how many events it has and needs, for each pattern. Otherwise empty. */
  readonly progress: readonly (readonly [seen: number, needed?: number])[];
}

/** The state that a type's operations have. */
export interface StateType<Params, State, Saved extends object> {
  initial(rule: Params): State;
  /** Plain JSON, which is a stored format. Its keys stand beside those that all operations have, so they must be others. */
  save(state: State, rule: Params): Saved & { readonly [Key in keyof SavedOperation]?: never };
  /** For a state that holds many events. The engine saves these in pages, and gives them back to `load`. */
  logs?(state: State): readonly EventLog[];
  /**
   * A rule that has `rem=id` may have been edited since. Give undefined if the state means something else now: the
   * operation then ends, and is counted.
   */
  load(rule: Params, saved: Saved, logs: readonly EventLog[]): State | undefined;
  summarize(rule: Params, state: State): OperationSummary;
}

/** For operations that only wait for their window to end. */
export const WAITING: StateType<unknown, 'waiting', object> = {
  initial: () => 'waiting',
  save: () => ({}),
  load: () => 'waiting',
  summarize: () => ({ fired: false, count: 1, progress: [] }),
};

/**
 * A type that keeps an operation for each `desc`. The engine finds or makes the operation, saves it and runs its timer,
 * and the planner keys it by `desc`. `now` is the event's own second, which is earlier than the clock's if it came late.
 *
 * `Params` is what `read` gives, `State` what an operation holds, `List` its action lists, and `Saved` what `save` gives.
 */
export interface OperationRuleType<
  Params = unknown,
  State = unknown,
  List extends string = string,
  Saved extends object = object,
> extends RuleSyntax<Params, List> {
  readonly kind: 'operation';
  readonly state: StateType<Params, State, Saved>;
  /** The length of the window in that state. A window includes its last second, and one of 0 never ends. */
  window(rule: Params, state: State): number;
  /** The first event. The window begins at `now`. `trigger` is the index of the pattern that matched. */
  start(rule: Params, operation: OpenOperation<State, List>, now: number, trigger: number, values: Values): void;
  /** Each later event with the same `desc`. */
  repeat(
    rule: Params,
    operation: OpenOperation<State, List>,
    now: number,
    trigger: number,
    values: Values,
    // biome-ignore lint/suspicious/noConfusingVoidType: most have no return statement
  ): 'ignored' | void;
  /** The window is over: end the operation or move the window. */
  expire(rule: Params, operation: OpenOperation<State, List>, now: number): void;
  /** `setwpos` has moved the window. */
  moved?(rule: Params, operation: OpenOperation<State, List>): void;
  /** For a window that slides: the second by which it has ended if no more events come. `--drain` runs that far. */
  slidesUntil?(rule: Params, state: State): number;
  /** For a type whose patterns are a `pair`. */
  readonly closing?: {
    /** With `--cleantime`, a closing event can come after the window and before its timer. Whether it still counts. */
    readonly whenOverdue: boolean;
    close(rule: Params, operation: OpenOperation<State, List>, values: Values): void;
  };
}
