import { type RuleFields, wholeNumber } from '../../rules/rule-fields.js';
import { PATTERN_KEYWORDS } from '../../rules/rule-syntax.js';
import { type Counted, forgetBefore, isScattered, lastSlide, note, slide, windowsAround } from './counting.js';
import type { OpenOperation, OperationRuleType } from './rule-type.js';

export interface Threshold {
  readonly thresh: number;
  readonly window: number;
}

export interface Counting extends Counted {
  readonly phase: 'counting';
}

export interface SavedThreshold {
  readonly fired?: boolean;
  readonly times?: number[];
}

type State = Counting | { readonly phase: 'fired' };
type List = 'action' | 'action2';

const FIRED: State = { phase: 'fired' };

export function readThreshold(fields: RuleFields): Threshold {
  return { thresh: fields.required('thresh', wholeNumber(1)), window: fields.required('window', wholeNumber(1)) };
}

/** Counts an event, and says whether it reaches `thresh`. */
export function reachesThreshold<State>(
  { thresh, window }: Threshold,
  operation: OpenOperation<State, never>,
  counted: Counted,
  now: number,
): boolean {
  if (isScattered(counted, window) && !operation.hasRoom(counted.times.length)) return false;
  note(counted, now);
  operation.keepEvidence();
  operation.trace('counted');
  if (!isScattered(counted, window)) return counted.times.length >= thresh;
  return windowsAround(counted, window, now).some(([from, to]) => to - from >= thresh);
}

/** The window of an operation that has yet to reach its threshold slides on, for as long as it holds an event. */
export function slideOrEnd<State>(operation: OpenOperation<State, never>, counted: Counted, now: number): void {
  forgetBefore(counted, now - operation.window);
  if (!slide(operation, counted)) operation.end();
}

function count(rule: Threshold, operation: OpenOperation<State, List>, now: number): 'ignored' | undefined {
  const { state } = operation;
  if (state.phase === 'fired') return operation.ignore();
  if (!reachesThreshold(rule, operation, state, now)) return;
  operation.state = FIRED;
  operation.run('action');
}

/** Counts events in a sliding window and acts at the threshold. The window then stays put, and `action2` marks its end. */
export const singleWithThreshold: OperationRuleType<Threshold, State, List, SavedThreshold> = {
  kind: 'operation',
  patterns: 'one',
  keywords: `${PATTERN_KEYWORDS} desc action action2? window thresh`,
  lists: ['action', 'action2'],
  read: ({ fields }) => readThreshold(fields),
  state: {
    initial: () => ({ phase: 'counting', times: [] }),
    save: (state) => (state.phase === 'fired' ? { fired: true } : { times: state.times }),
    load: (_, { fired, times = [] }) => (fired ? FIRED : { phase: 'counting', times }),
    summarize: ({ thresh }, state) =>
      state.phase === 'fired'
        ? { fired: true, count: thresh, progress: [] }
        : { fired: false, count: state.times.length, progress: [[state.times.length, thresh]] },
  },
  window: (rule) => rule.window,
  start: count,
  repeat: count,
  expire(_, operation, now) {
    if (operation.state.phase === 'counting') return slideOrEnd(operation, operation.state, now);
    operation.resolve('action2');
    operation.end();
  },
  moved(_, operation) {
    if (operation.state.phase === 'fired') return;
    forgetBefore(operation.state, operation.start);
    if (operation.state.times.length === 0) operation.end();
  },
  slidesUntil: ({ window }, state) => lastSlide(state.phase === 'counting' ? state : undefined, window),
};
