import { widthOf } from './measure.js';
import { hasGroup, type Node, type Repeat } from './tree.js';

/**
 * A loop that Perl runs in a cheaper way, because every round takes the same number of bytes. It never backtracks
 * into a round and saves no groups. The group of `(ab)*` is set once, on leaving the loop, and unset after no rounds.
 */
export interface FixedLoop {
  readonly width: number;
  /** The group around the whole body, or 0. */
  readonly group: number;
  /** The body without that group. */
  readonly round: Node;
}

export function fixedLoop({ body }: Repeat): FixedLoop | undefined {
  const { min, max } = widthOf(body);
  if (min === 0 || min !== max || groupsSeenIn(body) === 'inside') return undefined;
  return body.kind === 'group'
    ? { width: min, group: body.number, round: body.body }
    : { width: min, group: 0, round: body };
}

/** Where Perl believes the groups of a loop's body to be. It overlooks those of the last inner loop, as in `(?:(a){2}b)*`. */
function groupsSeenIn(body: Node): 'none' | 'around' | 'inside' {
  let others = 0;
  let last: ReturnType<typeof groupsSeenIn> = 'none';
  const look = (node: Node): void => {
    if (node.kind === 'sequence') node.items.forEach(look);
    else if (node.kind === 'atomic') look(node.body);
    else if (node.kind === 'repeat') {
      if (last !== 'none') others++;
      last = groupsSeenIn(node.body);
    } else if (hasGroup(node)) others++;
  };
  look(body.kind === 'group' ? body.body : body);
  if (others > 0) return 'inside';
  return body.kind === 'group' ? 'around' : last;
}
