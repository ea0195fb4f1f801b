import { wholeNumber } from '../../rules/rule-fields.js';
import { PATTERN_KEYWORDS } from '../../rules/rule-syntax.js';
import { type Counted, forgetBefore, lastSlide, note } from './counting.js';
import type { OpenOperation, OperationRuleType } from './rule-type.js';
import {
  reachesThreshold,
  readThreshold,
  type SavedThreshold,
  slideOrEnd,
  type Threshold,
} from './single-with-threshold.js';

interface TwoThresholds extends Threshold {
  readonly window2: number;
  readonly thresh2: number;
}

interface State extends Counted {
  /** `rising` counts up to `thresh`. `falling` waits for a window that holds no more than `thresh2` events. */
  readonly phase: 'rising' | 'falling';
}

type List = 'action' | 'action2';

function count(rule: TwoThresholds, operation: OpenOperation<State, List>, now: number): 'ignored' | undefined {
  const { state } = operation;
  if (state.phase === 'rising') {
    if (!reachesThreshold(rule, operation, state, now)) return;
    operation.state = { phase: 'falling', times: [] };
    operation.moveWindow(now);
    operation.run('action');
    return;
  }
  if (now < operation.start) return operation.ignore();
  note(state, now);
  operation.keepEvidence();
  if (state.times.length > rule.thresh2) {
    state.times.shift();
    operation.moveWindow(state.times[0] ?? now);
  }
  operation.trace('counted');
}

/** Acts at the first threshold, and again once a whole second window has held no more than `thresh2` events. */
export const singleWith2Thresholds: OperationRuleType<TwoThresholds, State, List, SavedThreshold> = {
  kind: 'operation',
  patterns: 'one',
  keywords: `${PATTERN_KEYWORDS} desc action window thresh desc2 action2 window2 thresh2`,
  lists: ['action', 'action2'],
  read({ fields }) {
    const { thresh, window } = readThreshold(fields);
    const window2 = fields.required('window2', wholeNumber(1));
    return { thresh, window, window2, thresh2: fields.required('thresh2', wholeNumber(0)) };
  },
  state: {
    initial: () => ({ phase: 'rising', times: [] }),
    save: ({ phase, times }) => ({ fired: phase === 'falling' || undefined, ...(times.length > 0 && { times }) }),
    load: (_, { fired, times = [] }) => ({ phase: fired ? 'falling' : 'rising', times }),
    summarize(rule, { phase, times: { length } }) {
      const fired = phase === 'falling';
      return { fired, count: length, progress: [[length, fired ? rule.thresh2 : rule.thresh]] };
    },
  },
  window: (rule, { phase }) => (phase === 'rising' ? rule.window : rule.window2),
  start: count,
  repeat: count,
  expire(_, operation, now) {
    if (operation.state.phase === 'rising') return slideOrEnd(operation, operation.state, now);
    operation.resolve('action2');
    operation.end();
  },
  moved(_, operation) {
    const { state } = operation;
    forgetBefore(state, operation.start);
    if (state.phase === 'rising' && state.times.length === 0) operation.end();
  },
  slidesUntil: ({ window }, state) => lastSlide(state, window),
};
