import { RegexSyntaxError } from '../errors.js';
import { childrenOf, contains, type Node } from '../tree.js';

/**
 * Refuses the uses of backtracking verbs whose outcome in Perl comes from its optimiser or from the layout of its
 * stack, and not from the pattern.
 */
export function checkVerbs(root: Node): void {
  const hasCalls = contains(root, (node) => node.kind === 'call');
  const check = (node: Node, enclosed: boolean): void => {
    if (node.kind === 'verb' && node.verb !== 'MARK' && (enclosed || hasCalls)) {
      const where = 'in a repeat, lookaround, atomic group or recursive pattern';
      throw new RegexSyntaxError(`(*${node.verb}) ${where} is not supported`, node.offset);
    }
    const encloses = node.kind === 'repeat' || node.kind === 'look' || node.kind === 'atomic';
    for (const child of childrenOf(node)) check(child, enclosed || encloses);
  };
  check(root, false);
}
