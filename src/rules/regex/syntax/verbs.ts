import { RegexSyntaxError } from '../errors.js';
import { widthOf } from '../measure.js';
import { childrenOf, contains, type Node, singleByte, spineOf, type Verb, visit } from '../tree.js';

interface Place {
  /** In a repeat, a lookaround or an atomic group. */
  readonly enclosed: boolean;
  readonly inChoice: boolean;
  /** Bounds on the bytes taken before it. */
  readonly min: number;
  readonly max: number;
}

/**
 * Refuses the uses of backtracking verbs whose outcome in Perl comes from its optimiser or from the layout of its
 * stack, and not from the pattern.
 */
export function checkVerbs(root: Node): void {
  const hasCalls = contains(root, (node) => node.kind === 'call');
  const [first] = spineOf(root);
  const anchored = first?.kind === 'anchor' && first.at === 'start';
  const startsWithAnything = first?.kind === 'repeat' && first.body.kind === 'set' && first.body.set.size >= 255;
  const endsAnchored = spineOf(root).some((node) => node.kind === 'anchor');
  let forks = 0;
  visit(root, (node) => {
    if (node.kind === 'choice' || (node.kind === 'repeat' && !singleByte(node.body))) forks++;
  });

  const checkVerb = ({ verb, offset }: Verb, { enclosed, inChoice, min, max }: Place): void => {
    const refuse = (where: string): never => {
      throw new RegexSyntaxError(`(*${verb}) ${where} is not supported`, offset);
    };
    if (verb === 'MARK') return;
    if (enclosed || hasCalls) refuse('in a repeat, lookaround, atomic group or recursive pattern');
    if (verb === 'THEN' && (!inChoice || forks > 1))
      refuse('outside the only alternation of a pattern, or beside a repeated group,');
    if (verb === 'ACCEPT' || anchored) return;
    // Perl never tries the starts that it can rule out in advance, so a verb that they would reach has no effect.
    const movesStart = verb === 'COMMIT' || verb === 'SKIP';
    if (
      startsWithAnything ||
      (movesStart &&
        (min === 0 || (max < Infinity && first?.kind !== 'choice') || (endsAnchored && widthOf(root).max < Infinity)))
    ) {
      refuse('at this place in a pattern with no ^');
    }
  };

  const check = (node: Node, place: Place): void => {
    if (node.kind === 'verb') checkVerb(node, place);
    const enclosed = place.enclosed || node.kind === 'repeat' || node.kind === 'look' || node.kind === 'atomic';
    const inChoice = place.inChoice || node.kind === 'choice';
    let { min, max } = place;
    for (const child of childrenOf(node)) {
      check(child, { enclosed, inChoice, min, max });
      if (node.kind !== 'sequence') continue;
      min += widthOf(child).min;
      max += widthOf(child).max;
    }
  };
  check(root, { enclosed: false, inChoice: false, min: 0, max: 0 });
}
