import { PATTERN_KEYWORDS } from '../../../rules/rule-syntax.js';
import type { Values } from '../../../rules/template.js';
import type { OpenOperation, OperationRuleType, StateType } from '../rule-type.js';
import { type Aggregate, readAggregate } from './params.js';
import { Window } from './window.js';

interface State {
  phase: 'counting' | 'firing';
  /** The second of the event that it last fired at. */
  firedAt: number;
  readonly current: Window;
  /** For late events that are too old for the current window. They count together with each other alone. */
  late: Window | undefined;
}

interface Saved {
  /** Only while it is firing. */
  readonly firedAt?: number | undefined;
  readonly terms: string;
  /** Where each window ends. */
  readonly ends: readonly (number | null)[];
}

type List = 'action' | 'action2';
type Operation = OpenOperation<State, List>;

const windowsOf = ({ current, late }: State) => (late ? [current, late] : [current]);

const state: StateType<Aggregate, State, Saved> = {
  initial: ({ terms }) => ({ phase: 'counting', firedAt: 0, current: new Window(terms), late: undefined }),
  logs: (state) => windowsOf(state).map(({ log }) => log),
  save: (state, rule) => ({
    firedAt: state.phase === 'firing' ? state.firedAt : undefined,
    terms: rule.signature,
    ends: windowsOf(state).map(({ end }) => (Number.isFinite(end) ? end : null)),
  }),
  load(rule, { firedAt, terms, ends }, logs) {
    if (terms !== rule.signature) return undefined;
    const [current, late] = logs.map((log, index) => new Window(rule.terms, ends[index] ?? undefined, log));
    return current && { phase: firedAt === undefined ? 'counting' : 'firing', firedAt: firedAt ?? 0, current, late };
  },
  summarize(_, { phase, current, late }) {
    const count = current.events + (late?.events ?? 0);
    return { fired: phase === 'firing', count, progress: [[count]] };
  },
};

function holds(rule: Aggregate, operation: Operation, window: Window | undefined): boolean {
  return window !== undefined && window.events > 0 && (operation.guard('when', () => rule.holds(window)) ?? false);
}

function shown(rule: Aggregate, operation: Operation, window: Window): Values {
  return operation.guard('let', () => rule.show(operation.values, window)) ?? operation.values;
}

function resolveIfOver(rule: Aggregate, operation: Operation, changed: Window): void {
  const { state } = operation;
  if (state.phase !== 'firing' || !operation.alive) return;
  if (holds(rule, operation, state.current) || holds(rule, operation, state.late)) return;
  state.phase = 'counting';
  const values = shown(rule, operation, changed);
  if (!rule.recounts) for (const window of windowsOf(state)) window.dropBefore(state.firedAt + 1);
  operation.resolve('action2', values);
}

/** A second at a time, since `when` may turn false on the way and true again. */
function slideTo(rule: Aggregate, operation: Operation, window: Window, now: number): void {
  window.end = Math.max(window.end, now);
  for (let oldest = window.log.oldest; oldest !== undefined && oldest < now - rule.window; oldest = window.log.oldest) {
    window.dropBefore(oldest + 1);
    resolveIfOver(rule, operation, window);
  }
}

function windowFor(rule: Aggregate, { state }: Operation, now: number): Window {
  if (now >= state.current.end - rule.window) return state.current;
  state.late ??= new Window(rule.terms);
  if (now < state.late.end - rule.window) state.late.clear();
  return state.late;
}

function add(rule: Aggregate, operation: Operation, window: Window, now: number, values: Values): boolean {
  if (!operation.alive || !operation.hasRoom(window.log.size)) return false;
  window.add(now, rule.terms, values);
  operation.keepEvidence();
  operation.trace('counted');
  return true;
}

function count(rule: Aggregate, operation: Operation, now: number, _: number, values: Values): 'ignored' | undefined {
  const { state } = operation;
  if (rule.atEnd) {
    if (now < state.current.end - rule.window) return operation.ignore();
    add(rule, operation, state.current, now, values);
    return;
  }
  const window = windowFor(rule, operation, now);
  slideTo(rule, operation, window, now);
  if (!add(rule, operation, window, now, values)) return;
  const start = state.current.log.oldest ?? operation.start;
  if (start !== operation.start || window === state.late) operation.moveWindow(start);
  if (state.phase === 'firing') resolveIfOver(rule, operation, window);
  else if (holds(rule, operation, window)) {
    state.phase = 'firing';
    state.firedAt = now;
    operation.adoptValues(values);
    operation.run('action', shown(rule, operation, window));
  }
}

function expire(rule: Aggregate, operation: Operation, now: number): void {
  const { current, late } = operation.state;
  if (rule.atEnd) {
    if (holds(rule, operation, current)) operation.run('action', shown(rule, operation, current));
    operation.end();
    return;
  }
  if (late && now > (operation.lateAt ?? now) + rule.window) late.clear();
  slideTo(rule, operation, current, now);
  resolveIfOver(rule, operation, current);
  if (current.events === 0 && !late?.events) operation.end();
  else {
    operation.moveWindow(current.log.oldest ?? now);
    operation.trace('slid');
  }
}

/** Keeps a sliding window of events, acts when a test of their aggregates turns true, and again when it turns false. */
export const aggregate: OperationRuleType<Aggregate, State, List, Saved> = {
  kind: 'operation',
  patterns: 'one',
  keywords: `${PATTERN_KEYWORDS} desc window when at? recount? action action2?`,
  lists: ['action', 'action2'],
  hasAggregates: true,
  read: readAggregate,
  state,
  window: (rule) => rule.window,
  start: count,
  repeat: count,
  expire,
  moved(rule, operation) {
    const { current, late } = operation.state;
    current.dropBefore(operation.start);
    resolveIfOver(rule, operation, current);
    if (current.events === 0 && !late?.events) operation.end();
  },
  slidesUntil: (rule, { current }) => (rule.atEnd ? -Infinity : (current.log.newest ?? -Infinity) + rule.window + 1),
};
