import { EMPTY } from '../../base/text.js';
import { groupOf } from '../../rules/condition.js';
import type { Rule } from '../../rules/model.js';
import type { Key, Keying } from './keying.js';

function isOpen({ closer }: Rule, slot: number, direction: 1 | -1): boolean {
  return closer?.key?.isOpen(slot, direction) ?? true;
}

/** The slots that no operation of a Pair has empty. */
export function filledSlots({ slots, triggers: [opening] }: Rule): number[] {
  return slots.flatMap((slot, index) => {
    const group = opening && !slot.closing ? groupOf(slot, opening) : undefined;
    return group !== undefined && opening?.pattern.matcher.regex?.fills(group) ? [index] : [];
  });
}

export function isDelimited(rule: Rule, slot: number): boolean {
  return !isOpen(rule, slot, -1) && !isOpen(rule, slot, 1);
}

/**
 * With `pattern2=logout $1`, the line `logout bobby` closes the operations of `b`, `bob` and `bobby`. For the Pairs
 * in `strict` these need one owner, so the key shrinks to the character that they all have.
 */
export function byEdge(keying: Extract<Keying, { keys: unknown }>, strict: readonly Rule[]): Keying {
  const slotsOf = (rule: Rule) => keying.keys.get(rule)?.slots ?? [];
  const open = strict.filter((rule) => slotsOf(rule).length > 0);
  const [rule] = open;
  if (!rule) return keying;
  const why = `the pattern2 of ${rule.id} does not show where its value ends, and later rules may match the same line`;
  const cure = String.raw`put text, \b, ^ or $ on each side of the variable in pattern2`;
  const isFixed = (at: 0 | -1) =>
    open.every((pair) => {
      const slot = slotsOf(pair).at(at) as number;
      return !isOpen(pair, slot, at === 0 ? -1 : 1) && filledSlots(pair).includes(slot);
    });
  const first = isFixed(0);
  if (!first && !isFixed(-1)) return { obstacles: [{ rule, why, cure }] };
  const keys = [...keying.keys].map(([member, key]): [Rule, Key] => [
    member,
    { ...key, of: (trigger, values) => key.of(trigger, values).at(first ? 0 : -1) ?? EMPTY },
  ]);
  return {
    keys: new Map(keys),
    reason: `only its ${first ? 'first' : 'last'} character counts, as ${why}. To free it: ${cure}`,
  };
}
