import { type Bytes, bytes, EMPTY, matchBytes } from '../../base/text.js';
import { regExp } from '../pattern.js';
import { type BacktrackingRisk, backtrackingRisk } from '../regex/analysis.js';
import { type Finding, fieldOf, type Subject } from './finding.js';

const MOST_WILDCARDS = 4;
const BETWEEN_SLASHES = /^(?:m|qr)?\/((?:[^/\\]|\\.)+)\/(?!.*(.).*\2)([gimsx]*)$/s;

/** The pattern as it should be written, if it has Perl's slashes around it and is not likely to be a path. */
function withoutSlashes(text: Bytes): Bytes | undefined {
  const [, body, , flags = EMPTY] = matchBytes(text, BETWEEN_SLASHES);
  if (body === undefined || !(flags.includes('i') || /^\^|\$$| |\\s/.test(body))) return undefined;
  const inline = flags.replace('g', '');
  return inline ? bytes`(?${inline})${body}` : body;
}

/** Everyday patterns are polynomial in theory, and the cost of a recursion can only be guessed. */
function isWorthTelling({ kind }: BacktrackingRisk, text: Bytes): boolean {
  if (/\(\?(?:[-+]?\d|R|&|P>)/.test(text)) return false;
  return kind === 'exponential' || (text.replace(/\\./g, '').match(/\.[*+](?!\+)/g)?.length ?? 0) > MOST_WILDCARDS;
}

export function* checkRegexes({ rules }: Subject): Iterable<Finding> {
  for (const rule of rules.rules) {
    for (const { keyword, pattern } of rule.patterns) {
      if (pattern.type !== regExp) continue;
      const field = fieldOf(rule, keyword);
      const bare = withoutSlashes(pattern.text);
      if (bare !== undefined) {
        const message = bytes`the slashes and flags are matched as text: a pattern has no delimiters`;
        yield { rule, field, code: 'regex-delimiters', message, help: bytes`write ${field.keyword}=${bare}` };
      }
      const regex = pattern.matcher.regex ?? rule.closer?.closing;
      const risk = regex && backtrackingRisk(regex);
      if (risk && isWorthTelling(risk, pattern.text)) {
        const place = pattern.matcher.regex ? bytes` at character ${risk.offset + 1}` : EMPTY;
        const message = bytes`the repetition${place} can take ${risk.kind === 'exponential' ? bytes`exponential` : bytes`a very long`} time on a line that almost matches`;
        const help = bytes`let each character match in one way only, as with \\S+ for .*; or make the group atomic: (?>...)`;
        yield { rule, field, code: 'slow-regex', message, help };
      }
    }
  }
}
