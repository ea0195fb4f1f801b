import { wholeNumber } from '../../rules/rule-fields.js';
import { PATTERN_KEYWORDS } from '../../rules/rule-syntax.js';
import { type OperationRuleType, WAITING } from './rule-type.js';

type List = 'action' | 'action2';
type PairType = OperationRuleType<{ readonly window: number }, 'waiting', List>;

const KEYWORDS = `${PATTERN_KEYWORDS} desc action ptype2 pattern2 where2? let2? varmap2? context2? continue2? desc2 action2`;

/** Acts on the opening event and again on the closing one. If the window ends first, it gives up in silence. */
export const pair: PairType = {
  kind: 'operation',
  patterns: 'pair',
  keywords: `${KEYWORDS} window?`,
  lists: ['action', 'action2'],
  read: ({ fields }) => ({ window: fields.optional('window', wholeNumber(0)) ?? 0 }),
  traits: () => ({ actsAtOnce: true }),
  state: WAITING,
  window: (rule) => rule.window,
  start(_, operation) {
    operation.keepEvidence();
    operation.run('action');
  },
  repeat: (_, operation) => operation.ignore(),
  expire: (_, operation) => operation.end(),
  closing: {
    whenOverdue: false,
    close(_, operation, values) {
      operation.keepEvidence();
      operation.resolve('action2', values);
      operation.end('closed');
    },
  },
};

/** Waits for the closing event, and acts if the window ends without one. */
export const pairWithWindow: PairType = {
  kind: 'operation',
  patterns: 'pair',
  keywords: `${KEYWORDS} window`,
  lists: ['action', 'action2'],
  read: ({ fields }) => ({ window: fields.required('window', wholeNumber(1)) }),
  state: WAITING,
  window: (rule) => rule.window,
  start: (_, operation) => operation.keepEvidence(),
  repeat: (_, operation) => operation.ignore(),
  expire(_, operation) {
    operation.run('action');
    operation.end();
  },
  closing: {
    whenOverdue: true,
    close(_, operation, values) {
      operation.keepEvidence();
      // `action` has not run, so there is nothing for this to resolve.
      operation.run('action2', values);
      operation.end('closed');
    },
  },
};
