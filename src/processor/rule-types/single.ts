import { PATTERN_KEYWORDS } from '../../rules/rule-syntax.js';
import type { ImmediateRuleType } from './rule-type.js';

/** Acts on each event that matches. */
export const single: ImmediateRuleType<void, 'action'> = {
  kind: 'immediate',
  patterns: 'one',
  keywords: `${PATTERN_KEYWORDS} desc action`,
  lists: ['action'],
  read() {},
  traits: () => ({ actsAtOnce: true }),
  match: (_, handle, values) => handle.run('action', values),
};
