import type { Rule } from '../../rules/model.js';
import { fill, slotsIn } from '../../rules/template.js';
import type { Facts } from './facts.js';
import type { Key, Keying } from './keying.js';
import type { Link } from './links.js';
import { nameOf, showName, spellName } from './names.js';

/** For a group in which some rule declares a key: what to change so that the declaration counts, if anything. */
export function whyUndeclared(group: readonly Facts[], links: readonly Link[]): string | undefined {
  if (!group.some(({ rule }) => rule.key)) return undefined;
  for (const link of links) if (link.kind === 'whole' && !link.declarable) return link.cure;
  const varies = group.some(({ rule }) => slotsIn(rule.key ?? []).length > 0);
  for (const { rule, certainty, descs, tested } of group) {
    if (
      certainty.includes('opaque') ||
      rule.triggers.some(({ contextFirst }, index) => contextFirst && certainty[index] !== 'certain')
    )
      return `take the [ ] off the context of ${rule.id}, since its key is known only once its pattern has matched`;
    // No declaration can be true of what all keys count in, or wait for.
    const common = varies ? [...descs, ...tested].find(({ holes }) => holes.length === 0) : undefined;
    if (common) return `put the declared key into the '${showName(common)}' of ${rule.id}, which all keys share`;
  }
  const lacking = group.filter(({ rule }) => !rule.key).map(({ rule }) => rule.id);
  return lacking.length > 0 ? `declare the key on ${lacking.join(', ')} too` : undefined;
}

/** The keys that `rem=key:` gives, if every rule of the group has one and nothing speaks against them. */
export function byDeclaration(group: readonly Facts[], links: readonly Link[]): Keying | undefined {
  if (group.some(({ rule }) => !rule.key) || whyUndeclared(group, links)) return undefined;
  const keys = group.map(({ rule }): [Rule, Key] => {
    const template = rule.key ?? [];
    const spelt = spellName(nameOf(rule, template));
    return [rule, { spelt, slots: slotsIn(template), declared: true, of: (_, values) => fill(template, values) }];
  });
  return { keys: new Map(keys), reason: 'it declares its key' };
}
