import { hasTrait } from '../../rules/action-traits.js';
import { groupOf } from '../../rules/condition.js';
import { json } from '../../rules/json-pattern.js';
import {
  type Closer,
  type Condition,
  conditionsOf,
  type Rule,
  type RuleSet,
  type SigmaOrigin,
} from '../../rules/model.js';
import { canMatchAmongLines, canMatchShape, mayOverlap, type Shape } from '../../rules/regex/analysis.js';
import { type Closing, compileRegex, quoteRegex, type Regex } from '../../rules/regex/index.js';
import { excludes, needsFields, nodesOf } from '../../rules/where/index.js';
import type { Expr } from '../../rules/where/tree.js';
import { alertMayMatch, alertMayPass } from './alerts.js';

/** What a pattern's lines look like. With no evidence, it may match anything. */
type Look = Regex | Closing | 'anything';

/** A synthetic event, or a line that is rewritten. */
export interface MadeLine {
  readonly shape: Shape;
  /** Set if it is the alert of a Sigma rule. */
  readonly alertOf?: SigmaOrigin | undefined;
}

/** Evidence about which lines can reach which patterns. */
export class Overlaps {
  private readonly looks = new Map<Condition, readonly Look[]>();

  /** A synthetic event has no fields unless it is an alert, but a line that is rewritten keeps its own. */
  private readonly madeLinesHaveFields: boolean;

  constructor(private readonly ruleSet: RuleSet) {
    this.madeLinesHaveFields = ruleSet.rules.some(({ actions }) =>
      actions.some(({ name }) => hasTrait(name, 'rewrites-event')),
    );
  }

  /** Whether one line may match both. */
  between(a: Condition, b: Condition): boolean {
    if (a.where && b.where && excludes(a.where, b.where)) return false;
    return this.looksOf(a).some((one) =>
      this.looksOf(b).some((other) => one === 'anything' || other === 'anything' || mayOverlap(one, other)),
    );
  }

  /** Whether a line that a rule makes may match. */
  accepts(condition: Condition, { shape, alertOf }: MadeLine): boolean {
    const { where, sees, pattern } = condition;
    const { type, negated, lines } = pattern;
    if (sees === 'input' || (sees === 'alerts' && !alertOf)) return false;
    if (alertOf && where && !alertMayPass(where, alertOf)) return false;
    if (alertOf && type === json && !negated && alertMayMatch(pattern.matcher, alertOf)) return true;
    if (!alertOf && where && needsFields(where) && !this.madeLinesHaveFields) return false;
    if (type === json && !negated)
      return this.madeLinesHaveFields || shape[0] === null || shape.some((piece) => piece?.includes('{'));
    const canMatch = lines > 1 ? canMatchAmongLines : canMatchShape;
    return this.looksOf(condition).some((look) => look === 'anything' || canMatch(look, shape));
  }

  private looksOf(condition: Condition & Partial<Pick<Closer, 'closing'>>): readonly Look[] {
    let looks = this.looks.get(condition);
    if (looks) return looks;
    const { regex, substring, entry, truth } = condition.pattern.matcher;
    if (condition.pattern.negated) looks = ['anything'];
    else if (entry !== undefined) {
      const producers = this.ruleSet.rules.flatMap(conditionsOf).filter(({ varmap }) => varmap?.entry === entry);
      looks = producers.flatMap((producer) => this.looksOf(producer));
    } else if (substring !== undefined) looks = [compileRegex(quoteRegex(substring))];
    else looks = truth === false ? [] : [condition.closing ?? regex ?? 'anything'];
    this.looks.set(condition, looks);
    return looks;
  }
}

const TOKEN = /\\.|\[\^?\]?(?:\[:\w+:\]|\\.|[^\]])*\]|\((?:\?P?<\w+>|\?'\w+'|\?[^:)]*:?)?|./gs;

/** The source before a group and inside it, less all capturing parentheses. */
function aroundGroup(source: string, group: number): { before: string; inside: string } | undefined {
  const open: { group: number; at: number }[] = [];
  let text = '';
  let groups = 0;
  for (const token of source.match(TOKEN) ?? []) {
    const captures = token === '(' || /^\(\?P?(?:<\w+>|'\w+')$/.test(token);
    if (token.startsWith('(')) open.push({ group: captures ? ++groups : 0, at: text.length });
    const closed = token === ')' ? open.pop() : undefined;
    if (closed?.group === group) return { before: text.slice(0, closed.at), inside: text.slice(closed.at) };
    if (!captures && !closed?.group) text += token;
  }
  return undefined;
}

/** Expressions that are written alike have the same value. A plain name is the field that `$+{name}` is too. */
function placeOfValue(value: Expr, { pattern }: Condition, member = ''): { before: string; inside: string } {
  if (value.kind === 'field' && /^[A-Za-z][A-Za-z\d]*$/.test(value.path.text))
    return { before: '\0\0', inside: value.path.text + member };
  const nodes = nodesOf(value);
  const needsPattern = nodes.some(({ kind }) => kind === 'group' || kind === 'name');
  const inside = JSON.stringify([nodes.map(({ source }) => source), member]);
  return { before: `\0${needsPattern ? pattern.text : ''}\0`, inside };
}

/** Where in a line a condition finds the value of a slot. */
function placeOf(rule: Rule, condition: Condition, index: number): { before: string; inside: string } | undefined {
  const slot = rule.slots[index];
  const [opening] = rule.triggers;
  if (!slot || !opening || slot.closing) return undefined;
  const source = condition === rule.closer ? opening : condition;
  const { matcher, type, text } = source.pattern;
  const group = groupOf(slot, source);
  const equal = rule.closer?.equalities.find((equality) => equality.slot === index)?.value;
  if (condition === rule.closer && equal) return placeOfValue(equal, condition);
  const computed = slot.entry === undefined ? source.lets.get(slot.name.split('!')[0] as string) : undefined;
  if (computed)
    return condition === rule.closer ? undefined : placeOfValue(computed, condition, slot.name.replace(/^[^!]*/, ''));
  if (group === undefined) {
    const producer = slot.entry ?? matcher.entry ?? (type === json ? type.name : text);
    return condition === rule.closer ? undefined : { before: `\0${producer}\0`, inside: slot.name };
  }
  const place = aroundGroup(text, group);
  if (condition !== rule.closer || !place) return place;
  const hole = new RegExp(String.raw`\$(?:${slot.name}(?!\d)|\+?\{${slot.name}\})`);
  // In pattern2 the value stands where its variable does. Other variables there are taken for their own groups.
  const [head = ''] = condition.pattern.text.split(hole);
  const before = head.replace(/\$(\d+)/g, (whole, other: string) => aroundGroup(text, Number(other))?.inside ?? whole);
  return {
    before: aroundGroup(`${before}(?<end>)`, (before.match(/(?<!\\)\((?!\?)/g)?.length ?? 0) + 1)?.before ?? before,
    inside: place.inside,
  };
}

/** Whether two conditions that match one line take the same part of it for these slots. */
export function captureAlike(a: readonly [Rule, Condition, number], b: readonly [Rule, Condition, number]): boolean {
  const [one, other] = [placeOf(...a), placeOf(...b)];
  if (!one || !other || one.inside !== other.inside) return false;
  if (one.before === '' || other.before === '')
    return one.before === other.before && a[1].pattern.text === b[1].pattern.text;
  return one.before.endsWith(other.before) || other.before.endsWith(one.before);
}
