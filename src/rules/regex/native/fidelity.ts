import { fixedLoop } from '../fixed-loop.js';
import { widthOf } from '../measure.js';
import { childrenOf, contains, hasGroup, type Node, type Pattern, visit } from '../tree.js';

/** How far V8 agrees with Perl on a pattern: in everything, in where a match starts, or not for certain. */
export type Fidelity = 'exact' | 'position' | 'none';

export function fidelityOf(pattern: Pattern): Fidelity {
  const { root } = pattern;
  if (pattern.hasVerbs || contains(root, isForeign)) return 'none';
  const differs = hasEmptyRounds(root) || (pattern.groups > 0 && capturesDiffer(pattern));
  if (pattern.hasMemory) return differs || !referencesAreSet(root, new Set()) ? 'none' : 'exact';
  if (!differs) return 'exact';
  // The two try the same paths in another order, and only an atomic group makes the order decide whether one matches.
  return contains(root, (node) => node.kind === 'atomic' && hasEmptyRounds(node)) ? 'none' : 'position';
}

function isForeign(node: Node): boolean {
  switch (node.kind) {
    case 'call':
    case 'conditional':
    case 'hole':
      return true;
    case 'reference':
      return node.fold !== 'none' || node.groups.length > 1;
    case 'look':
      // V8 matches a lookbehind from right to left.
      return node.behind && contains(node.body, (inner) => inner.kind === 'atomic' || inner.kind === 'reference');
    default:
      return false;
  }
}

/** Perl ends a loop after a round that took nothing. JavaScript rejects that round and backtracks into it. */
function hasEmptyRounds(root: Node): boolean {
  return contains(root, (node) => node.kind === 'repeat' && node.max > 1 && widthOf(node.body).min === 0);
}

/**
 * JavaScript clears a loop's groups in each round and undoes every capture when it backtracks. Perl keeps the groups
 * of earlier rounds, and in some places keeps those of a path that failed.
 */
function capturesDiffer({ root, groups }: Pattern): boolean {
  let written = 0;
  visit(root, (node) => {
    if (node.kind === 'group') written++;
  });
  if (written !== groups) return true;
  return contains(root, (node) => {
    if (node.kind === 'look' && (node.negated || node.behind)) return hasGroup(node.body);
    if (node.kind === 'look' || node.kind === 'atomic') return hasOptionalGroup(node.body);
    if (node.kind !== 'repeat') return false;
    const fixed = fixedLoop(node);
    if (fixed && node.min !== node.max && hasGroup(fixed.round)) return true;
    if (node.max > 1) return hasOptionalGroup(node.body);
    // A failed alternative clears only the groups above the highest one closed so far, even on an abandoned path.
    const choosesGroups = contains(node.body, (inner) => inner.kind === 'choice' && hasGroup(inner));
    return choosesGroups && !contains(node.body, (inner) => inner.kind === 'group' && inner.number === groups);
  });
}

function hasOptionalGroup(root: Node): boolean {
  return contains(root, (node) => isOptional(node) && hasGroup(node));
}

function isOptional(node: Node): boolean {
  return node.kind === 'choice' || (node.kind === 'repeat' && node.min === 0);
}

/** A reference to an unset group fails in Perl and matches in JavaScript. `set` gains the groups that `node` sets. */
function referencesAreSet(node: Node, set: Set<number>): boolean {
  if (node.kind === 'reference') return set.has(node.groups[0] as number);
  for (const child of childrenOf(node)) {
    if (!referencesAreSet(child, isOptional(node) ? new Set(set) : set)) return false;
  }
  if (node.kind === 'group') set.add(node.number);
  return true;
}
