// What loads in Secant and not in SEC 2.9.
import { type Bytes, bytes, toBytes } from '../../base/text.js';
import { sniffUnicode } from '../../base/unicode.js';
import { ACTIONS } from '../action-traits.js';
import type { RuleField } from '../blocks.js';
import type { Diagnostic } from '../diagnostic.js';
import type { Rule, RuleSet } from '../model.js';
import { fieldOf } from './finding.js';

const RULE_TYPE =
  /^(?:Single(?:With(?:Script|Suppress|Threshold|2Thresholds))?|Pair(?:WithWindow)?|EventGroup|Suppress|Calendar|Jump)$/;
const PATTERN_TYPES = ['SubStr', 'RegExp', 'PerlFunc', 'Cached', 'TValue'];
const code = 'not-in-sec';

function* refusalsOf(rule: Rule): Iterable<[field: RuleField, what: Bytes]> {
  if (!RULE_TYPE.test(rule.type)) {
    yield [fieldOf(rule, 'type'), bytes`rule type ${toBytes(rule.type)}`];
    return;
  }
  for (const field of rule.fields.values()) {
    if (/^(?:where|let)\d*$/.test(field.keyword)) yield [field, bytes`keyword ${field.keyword}`];
  }
  for (const { keyword, pattern } of rule.patterns) {
    const field = fieldOf(rule, keyword.replace('pattern', 'ptype'));
    if (!PATTERN_TYPES.includes(pattern.type.name)) yield [field, bytes`pattern type ${field.value}`];
  }
  for (const { name, field } of rule.actions) if (!Object.hasOwn(ACTIONS, name)) yield [field, bytes`action ${name}`];
}

/** `bytesOf` gives a file as it is stored, before it was decoded. */
export function secRefusals({ files }: RuleSet, bytesOf: (path: string) => Uint8Array): Diagnostic[] {
  return files.flatMap(({ path: file, rules }) => {
    const found = rules.flatMap((rule) => [...refusalsOf(rule)]);
    const diagnostics = found.map(([{ keyword, value, line }, what]): Diagnostic => {
      const message = bytes`SEC has no ${what}, and would leave this rule out`;
      return { severity: 'error', code, file, line, message, source: bytes`${keyword}=${value}` };
    });
    const stored = bytesOf(file);
    if (sniffUnicode(stored) || (stored.includes(0x0d) && !stored.includes(0x0a))) {
      const message = bytes`SEC cannot read a byte-order mark, UTF-16, UTF-32, or lines that end in CR alone`;
      diagnostics.push({
        severity: 'error',
        code,
        file,
        line: 1,
        message,
        help: bytes`save it as UTF-8, with no mark and with newlines`,
      });
    }
    const distinct = new Map(diagnostics.map((each) => [`${each.line}:${each.message}`, each]));
    return [...distinct.values()].sort((a, b) => a.line - b.line);
  });
}
