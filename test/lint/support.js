import { loadRules } from '../../src/processor/language.js';
import { lintRules } from '../../src/rules/lint/index.js';

/** A rule from its fields. It is a Single unless they say otherwise, and an undefined field is left out. */
export function rule(fields = {}) {
  const all = { type: 'Single', ptype: 'RegExp', pattern: 'user (\\w+) left', desc: 'd', action: 'none', ...fields };
  return Object.entries(all)
    .flatMap(([keyword, value]) => (value === undefined ? [] : `${keyword}=${value}\n`))
    .join('');
}

export function pair(fields = {}) {
  const second = { ptype2: 'RegExp', pattern2: 'user $1 came back', desc2: 'd2', action2: 'none', window: 60 };
  return rule({ type: 'Pair', ...second, ...fields });
}

/** The diagnostics for one file, given as its rules; `others` are more files. */
export function lint(rules, { others = [], perl, ...options } = {}) {
  const sources = [[rules].flat().join('\n'), ...others].map((text, index) => ({ path: `${index}.sec`, text }));
  return lintRules(loadRules(sources, { perl }), sources, options);
}
