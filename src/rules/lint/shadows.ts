import { type Bytes, bytes, EMPTY, joinBytes, toBytes } from '../../base/text.js';
import { groupOf, OPENING } from '../condition.js';
import { type Condition, conditionsOf, END_MATCH, type Rule } from '../model.js';
import { anyEvent, type Pattern, regExp, unescapeSubstring } from '../pattern.js';
import { compileRegex, quoteRegex } from '../regex/index.js';
import { type Slot, withMatchVariables } from '../template.js';
import { asksNoMore, covers, examplesOf } from './coverage.js';
import { EarlierRules } from './earlier-rules.js';
import { type Finding, fieldOf, type Subject } from './finding.js';

/** `pattern2` as it would be for an operation that an example of `pattern` has opened. */
function closerFor(rule: Rule, example: Bytes): Pattern | undefined {
  const [opening] = rule.triggers;
  if (!rule.closer?.closing || !opening) return rule.closer?.pattern;
  const { pattern } = rule.closer;
  const isRegex = pattern.type === regExp;
  const slots: Slot[] = [];
  const template = withMatchVariables(pattern.text, OPENING, slots);
  try {
    const found = opening.pattern.matcher.regex?.exec(example);
    const parts = template.map((part) => {
      if (typeof part === 'string') return isRegex ? part : unescapeSubstring(part);
      const slot = part.kind === 'slot' ? slots[part.slot] : undefined;
      const value = found?.[(slot && groupOf(slot, opening)) ?? -1] ?? bytes`value`;
      return isRegex ? quoteRegex(value) : value;
    });
    const text = joinBytes(parts);
    const matcher = isRegex ? { regex: compileRegex(text) } : { substring: text };
    return { ...pattern, text, matcher: { ...matcher, match: () => null } };
  } catch {
    // Made-up values may not fit the places where they go.
    return undefined;
  }
}

function concreteCloser(rule: Rule): Pattern | undefined {
  const [opening] = rule.triggers;
  return opening && closerFor(rule, examplesOf(opening.pattern)[0] ?? EMPTY);
}

const keywordOf = ({ pattern, suffix }: Condition): Bytes =>
  toBytes(`${pattern.type === anyEvent ? 'where' : 'pattern'}${suffix}`);

export function* checkPairs({ rules }: Subject): Iterable<Finding> {
  for (const rule of rules.rules) {
    const [opening] = rule.triggers;
    const closer = rule.closer && concreteCloser(rule);
    if (!opening || !rule.closer || !closer) continue;
    if (!asksNoMore(opening, rule.closer) || !covers(opening.pattern, closer)) continue;
    const [first, second] = [keywordOf(opening), keywordOf(rule.closer)];
    const message = bytes`${second} can never match, because ${first} takes the same lines first`;
    const help = bytes`make ${first} match only the opening event`;
    yield { rule, field: fieldOf(rule, second), code: 'hidden-pattern2', message, help };
  }
}

function skips({ next }: Condition, rule: Rule): boolean {
  return next === END_MATCH || next > rule.number;
}

/** Whether a GoTo can carry a line past `earlier` to `rule`. */
function isBypassed(leaps: readonly [from: number, to: number][], earlier: Rule, rule: Rule): boolean {
  return leaps.some(([from, to]) => from <= earlier.number && to > earlier.number && to <= rule.number);
}

/** A sample of another value tells a rule that takes one host's lines from one that takes them all. */
function closersOf(rule: Rule): (Pattern | undefined)[] {
  return rule.closer?.closing ? [concreteCloser(rule), closerFor(rule, EMPTY)] : [rule.closer?.pattern];
}

export function* checkHiddenRules({ rules }: Subject): Iterable<Finding> {
  for (const file of rules.files) {
    const leaps = file.rules.flatMap((rule) =>
      conditionsOf(rule).flatMap(({ next }): [number, number][] =>
        next > rule.number + 1 && next < file.rules.length ? [[rule.number, next]] : [],
      ),
    );
    const takers = new EarlierRules();
    for (const rule of file.rules) {
      for (const condition of conditionsOf(rule)) {
        const patterns = condition === rule.closer ? closersOf(rule) : [condition.pattern];
        const takes = (own: Condition) =>
          asksNoMore(own, condition) && patterns.every((one) => one && covers(own.pattern, one));
        const earlier = (patterns[0] ? takers.rivalsOf(condition, patterns[0]) : []).find(
          (other) =>
            other.triggers.every((own) => skips(own, rule)) &&
            other.triggers.some(takes) &&
            !isBypassed(leaps, other, rule),
        );
        if (!earlier) continue;
        const keyword = keywordOf(condition);
        const message = bytes`${keyword} can never match, because the rule at line ${earlier.line} takes the same lines first`;
        const help =
          earlier.type === 'Suppress'
            ? bytes`move this rule above that one, or narrow its pattern`
            : bytes`give that rule continue=TakeNext, or move this one above it`;
        yield { rule, field: fieldOf(rule, keyword), code: 'hidden-rule', message, help };
        break;
      }
      takers.add(rule);
    }
  }
}
