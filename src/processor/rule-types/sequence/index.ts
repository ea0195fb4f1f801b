import { bytes } from '../../../base/text.js';
import { RuleFault } from '../../../rules/diagnostic.js';
import { wholeNumber, yesOrNo } from '../../../rules/rule-fields.js';
import { PATTERN_KEYWORDS, type RuleReader } from '../../../rules/rule-syntax.js';
import { detachValues, type Slot, spell, type Values } from '../../../rules/template.js';
import { EventLog } from '../../operations/event-log.js';
import type { OpenOperation, OperationRuleType, StateType } from '../rule-type.js';
import { type Chain, type Entry, Progress, type Step } from './progress.js';

interface Sequence {
  readonly steps: readonly Step[];
  /** The first step that must come. An event of one before it blocks this step's events for a window's length. */
  readonly first: number;
  readonly window: number;
  readonly slots: readonly Slot[];
}

interface State {
  /** Once it has fired, it ignores events until the window that began with the first step ends. */
  phase: 'waiting' | 'fired';
  /** A late event may belong between any two of these, so all are kept. */
  readonly log: EventLog<Entry>;
  /** It follows from the log. */
  progress: Progress;
}

interface Saved {
  readonly fired?: boolean;
  readonly steps: number;
  /** The match variables that the log's entries hold, in order. */
  readonly names: readonly string[];
}

type Operation = OpenOperation<State, 'action'>;

const STEP_KEYWORDS = `${PATTERN_KEYWORDS} thresh? absent?`;

function read(reader: RuleReader): Sequence {
  const { fields } = reader;
  const steps = reader.eachPattern(({ suffix }) => {
    const absent = fields.optional(`absent${suffix}`, yesOrNo) ?? false;
    const thresh = fields.optional(`thresh${suffix}`, (value, field) => {
      if (!absent) return wholeNumber(1)(value, field);
      throw new RuleFault('bad-value', bytes`a step that must not come has no threshold`, bytes`remove this line`);
    });
    return { thresh: thresh ?? 1, absent };
  });
  const first = steps.findIndex(({ absent }) => !absent);
  if (first < 0) {
    const help = bytes`to act on silence, use a context with a lifetime and an action list`;
    fields.reject(fields.first, new RuleFault('bad-value', bytes`every step is absent, so nothing can start`, help));
  }
  return { steps, first, window: fields.required('window', wholeNumber(1)), slots: reader.slots };
}

function replay({ steps, window }: Sequence, log: EventLog<Entry>): Progress {
  const progress = new Progress(steps, window);
  for (const entry of log.entries()) progress.add(entry, log.from);
  return progress;
}

const state: StateType<Sequence, State, Saved> = {
  initial: ({ steps, window }) => ({ phase: 'waiting', log: new EventLog(), progress: new Progress(steps, window) }),
  logs: ({ log }) => [log],
  save: ({ phase }, { steps, slots }) => ({
    fired: phase === 'fired' || undefined,
    steps: steps.length,
    names: slots.map(spell),
  }),
  load(rule, { fired, steps, names }, [found]) {
    if (!found || steps !== rule.steps.length) return undefined;
    const log = found as EventLog<Entry>;
    const places = rule.slots.map((slot) => names.indexOf(spell(slot)));
    if (places.some((place, slot) => place !== slot))
      log.replace(log.entries().map(([time, step, values]) => [time, step, places.map((place) => values[place])]));
    return { phase: fired ? 'fired' : 'waiting', log, progress: replay(rule, log) };
  },
  summarize({ steps }, { phase, log, progress }) {
    const counts = progress.counts(log.from);
    return {
      fired: phase === 'fired',
      count: log.size,
      progress: steps.flatMap(({ thresh, absent }, step) => (absent ? [] : [[counts[step] ?? 0, thresh] as const])),
    };
  },
};

/** Each variable has its value from the last step that has set it. */
function valuesOf({ slots }: Sequence, complete: Chain): Values {
  return slots.map((_, slot) => {
    for (let chain: Chain | undefined = complete; chain?.last; chain = chain.before) {
      const value = chain.last[2][slot];
      if (value !== undefined && value !== null) return value;
    }
    return undefined;
  });
}

/** The events of the match's window are used up, but for those that may yet block a later one. */
function fire(rule: Sequence, operation: Operation, complete: Chain): void {
  const { state } = operation;
  const end = complete.start + rule.window;
  if (rule.first === 0) state.log.dropBefore(end + 1);
  else state.log.replace(state.log.entries().filter(([time, step]) => time > end || step < rule.first));
  state.progress = replay(rule, state.log);
  operation.run('action', valuesOf(rule, complete));
}

function isBlocked({ first, window }: Sequence, { log, progress }: State, now: number, step: number): boolean {
  if (step === 0 || step !== first) return false;
  const since = Math.max(now - window, log.from);
  if (progress.blockedAt <= now) return progress.blockedAt >= since;
  return log.entries().some(([time, other]) => other < step && time >= since && time <= now);
}

/** For a late event that blocks: takes out what it would have kept from the log, had it come in its turn. */
function dropBlocked({ first, window }: Sequence, { log }: State, now: number): void {
  log.replace(log.entries().filter(([time, step]) => step !== first || time <= now || time > now + window));
}

function take(rule: Sequence, operation: Operation, now: number, step: number, values: Values): 'ignored' | undefined {
  const { state } = operation;
  const blocks = step < rule.first;
  if (!blocks && (state.phase === 'fired' || isBlocked(rule, state, now, step))) return operation.ignore();
  if (!operation.hasRoom(state.log.size)) return;
  const entry: Entry = [now, step, [...detachValues(values)]];
  if (state.log.add(entry)) state.progress.add(entry, state.log.from);
  else {
    if (blocks) dropBlocked(rule, state, now);
    state.progress = replay(rule, state.log);
  }
  if (now < operation.start && state.phase === 'waiting') operation.moveWindow(now);
  operation.keepEvidence();
  operation.trace('counted');
  const { complete } = state.progress;
  if (!complete || rule.steps.at(-1)?.absent) return;
  state.phase = 'fired';
  operation.moveWindow(complete.start);
  fire(rule, operation, complete);
}

function slideOrEnd(operation: Operation, from: number): void {
  const { log } = operation.state;
  log.dropBefore(from);
  if (log.oldest === undefined) operation.end();
  else {
    operation.moveWindow(log.oldest);
    operation.trace('slid');
  }
}

/** Acts when its steps have come in order within a sliding window. */
export const sequence: OperationRuleType<Sequence, State, 'action', Saved> = {
  kind: 'operation',
  patterns: 'steps',
  keywords: `${STEP_KEYWORDS} desc action window`,
  numberedKeywords: STEP_KEYWORDS,
  lists: ['action'],
  read,
  state,
  window: (rule) => rule.window,
  start: take,
  repeat: take,
  expire(rule, operation, now) {
    const { state } = operation;
    state.phase = 'waiting';
    // A chain is left complete only while it waits for an absent last step not to come.
    while (operation.alive && state.progress.complete && state.progress.complete.start + rule.window < now)
      fire(rule, operation, state.progress.complete);
    slideOrEnd(operation, now - rule.window);
  },
  moved(rule, operation) {
    const { state } = operation;
    state.log.dropBefore(operation.start);
    state.progress = replay(rule, state.log);
    if (state.phase === 'waiting' && state.log.size === 0) operation.end();
  },
  slidesUntil: ({ window }, { log }) => (log.newest ?? -Infinity) + window + 1,
};
