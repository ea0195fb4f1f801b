import { wholeNumber } from '../../rules/rule-fields.js';
import { PATTERN_KEYWORDS } from '../../rules/rule-syntax.js';
import { type OperationRuleType, WAITING } from './rule-type.js';

/** Acts on the first event, then ignores repeats until the window ends. */
export const singleWithSuppress: OperationRuleType<{ readonly window: number }, 'waiting', 'action'> = {
  kind: 'operation',
  patterns: 'one',
  keywords: `${PATTERN_KEYWORDS} desc action window`,
  lists: ['action'],
  read: ({ fields }) => ({ window: fields.required('window', wholeNumber(1)) }),
  traits: () => ({ actsAtOnce: true }),
  state: WAITING,
  window: (rule) => rule.window,
  start: (_, operation) => operation.run('action'),
  repeat: (_, operation) => operation.ignore(),
  expire: (_, operation) => operation.end(),
};
