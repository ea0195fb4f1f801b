import type { ImmediateRuleType } from './rule-type.js';

/** Keeps a matching event from the later rules of its file. */
export const suppress: ImmediateRuleType<void> = {
  kind: 'immediate',
  patterns: 'one',
  keywords: 'ptype pattern where? let? varmap? context? desc?',
  lists: [],
  read() {},
  match() {},
};
