import type { ByteSet } from '../byte-set.js';
import { hasGroup, type Node, type Pattern, sequenceOf, singleByte, spineOf } from '../tree.js';

/**
 * The set of the endless run that a pattern starts with, as in `.*x` or `(\S+) x`. The leftmost match never starts
 * just after a member, since the run could have taken that byte too.
 */
export function leadingRun(pattern: Pattern): ByteSet | undefined {
  if (pattern.hasMemory || pattern.hasVerbs) return undefined;
  let [first] = spineOf(pattern.root);
  if (first?.kind === 'atomic' && first.body.kind === 'repeat' && !first.body.lazy) first = first.body;
  return first?.kind === 'repeat' && first.max === Infinity ? singleByte(first.body) : undefined;
}

/** Drops what changes neither whether a line matches nor any group: a final `.*`, and a first one if nothing is captured. */
export function trimmed(pattern: Pattern): Pattern {
  const { root } = pattern;
  if (root.kind !== 'sequence' || pattern.hasMemory || pattern.hasVerbs) return pattern;
  const items = [...root.items];
  while (isIdle(items.at(-1))) items.pop();
  if (pattern.groups === 0) while (isIdle(items[0])) items.shift();
  return items.length === root.items.length ? pattern : { ...pattern, root: sequenceOf(items) };
}

function isIdle(node: Node | undefined): boolean {
  return node?.kind === 'repeat' && node.min === 0 && !hasGroup(node);
}
