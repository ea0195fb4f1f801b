import { splitWords } from '../../rules/blocks.js';
import { yesOrNo } from '../../rules/rule-fields.js';
import { PATTERN_KEYWORDS } from '../../rules/rule-syntax.js';
import type { Command, ImmediateRuleType } from './rule-type.js';

/** Starts a program, and runs `action` if it succeeds and `action2` if it fails. */
export const singleWithScript: ImmediateRuleType<Command, 'action' | 'action2'> = {
  kind: 'immediate',
  patterns: 'one',
  keywords: `${PATTERN_KEYWORDS} script shell? desc action action2?`,
  lists: ['action', 'action2'],
  read(reader) {
    const shell = reader.fields.optional('shell', yesOrNo) ?? true;
    const words = reader.fields.required('script', (value) => (shell ? [value] : splitWords(value)));
    return { shell, words: words.map((word) => reader.template(word)) };
  },
  traits: () => ({ programKeyword: 'script' }),
  match(command, handle, values) {
    handle.startProgram(command, values, (succeeded, kept) => handle.run(succeeded ? 'action' : 'action2', kept));
  },
};
