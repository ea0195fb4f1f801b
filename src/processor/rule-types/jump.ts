import { splitWords } from '../../rules/blocks.js';
import { yesOrNo } from '../../rules/rule-fields.js';
import { PATTERN_KEYWORDS } from '../../rules/rule-syntax.js';
import type { Template } from '../../rules/template.js';
import type { ImmediateRuleType } from './rule-type.js';

/** Takes a matching event through the files of other rule sets. The walker does that, for any type that names some. */
export const jump: ImmediateRuleType<{ readonly sets: readonly Template[] }> = {
  kind: 'immediate',
  patterns: 'one',
  keywords: `${PATTERN_KEYWORDS} cfset? constset? desc?`,
  lists: [],
  read(reader) {
    const constant = reader.fields.optional('constset', yesOrNo) ?? true;
    const names = reader.fields.optional('cfset', splitWords) ?? [];
    return { sets: names.map((name) => (constant ? [name] : reader.template(name))) };
  },
  traits: ({ sets }) => ({ jumpTargets: sets }),
  match() {},
};
