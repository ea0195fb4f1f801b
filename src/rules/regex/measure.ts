import { ByteSet } from './byte-set.js';
import { childrenOf, type Node, type Pattern, visit } from './tree.js';

export interface Width {
  readonly min: number;
  readonly max: number;
}

const ZERO: Width = { min: 0, max: 0 };
const ONE: Width = { min: 1, max: 1 };
const UNKNOWN: Width = { min: 0, max: Infinity };
/** Calls can chain further than the stack goes. */
const DEEPEST_CALL = 4;

const widths = new WeakMap<Node, Width>();

/** Bounds on the number of bytes that a node takes. */
export function widthOf(node: Node, calls = 0): Width {
  if (node.kind === 'text') return { min: node.text.length, max: node.text.length };
  if (node.kind === 'set') return ONE;
  let width = widths.get(node);
  if (!width) {
    // A group that calls itself meets this entry.
    widths.set(node, UNKNOWN);
    width = measure(node, calls);
    widths.set(node, width);
  }
  return width;
}

function measure(node: Node, calls: number): Width {
  switch (node.kind) {
    case 'sequence': {
      let min = 0;
      let max = 0;
      for (const item of node.items) {
        const width = widthOf(item, calls);
        min += width.min;
        max += width.max;
      }
      return { min, max };
    }
    case 'choice':
      return widest(node.items, calls);
    case 'conditional':
      return node.condition.kind === 'define' ? ZERO : widest([node.yes, node.no], calls);
    case 'group':
    case 'atomic':
      return widthOf(node.body, calls);
    case 'repeat': {
      const { min, max } = widthOf(node.body, calls);
      return { min: node.min === 0 ? 0 : min * node.min, max: max === 0 || node.max === 0 ? 0 : max * node.max };
    }
    case 'call':
      return node.target && calls < DEEPEST_CALL ? widthOf(node.target, calls + 1) : UNKNOWN;
    case 'reference':
    case 'hole':
      return UNKNOWN;
    default:
      return ZERO;
  }
}

function widest(nodes: readonly Node[], calls: number): Width {
  let min = Infinity;
  let max = 0;
  for (const node of nodes) {
    const width = widthOf(node, calls);
    min = Math.min(min, width.min);
    max = Math.max(max, width.max);
  }
  return { min, max };
}

/** Every byte that the node can take. */
export function bytesOf(node: Node): ByteSet {
  switch (node.kind) {
    case 'text':
      return node.ignoreCase ? ByteSet.of(node.text).caseless() : ByteSet.of(node.text);
    case 'set':
      return node.set;
    case 'hole':
      return node.ignoreCase ? node.bytes.caseless() : node.bytes;
    case 'reference':
    case 'call':
      return ByteSet.all;
    case 'look':
      return ByteSet.none;
    default: {
      let bytes = ByteSet.none;
      for (const child of childrenOf(node)) bytes = bytes.union(bytesOf(child));
      return bytes;
    }
  }
}

export function groupBytes(pattern: Pattern, number: number): ByteSet {
  if (number === 0) return ByteSet.all;
  let bytes = ByteSet.none;
  visit(pattern.root, (node) => {
    if (node.kind === 'group' && node.number === number) bytes = bytes.union(bytesOf(node.body));
  });
  return bytes;
}

const firsts = new WeakMap<Node, ByteSet>();

/** Every byte that can come first when the node takes any. */
export function firstBytesOf(node: Node): ByteSet {
  if (node.kind === 'set') return node.set;
  let first = firsts.get(node);
  if (first) return first;
  if (node.kind === 'text') first = bytesOf({ ...node, text: node.text.charAt(0) });
  else if (node.kind === 'look' || childrenOf(node).length === 0) first = bytesOf(node);
  else {
    first = ByteSet.none;
    for (const child of childrenOf(node)) {
      first = first.union(firstBytesOf(child));
      if (node.kind === 'sequence' && widthOf(child).min > 0) break;
    }
  }
  firsts.set(node, first);
  return first;
}

/** Whether every match of a node puts at least one byte into this group. */
export function fillsGroup(node: Node, group: number): boolean {
  if (node.kind === 'group' && node.number === group) return widthOf(node.body).min > 0;
  if (node.kind === 'sequence') return node.items.some((item) => fillsGroup(item, group));
  const required = node.kind === 'group' || node.kind === 'atomic' || (node.kind === 'repeat' && node.min > 0);
  return required && fillsGroup(node.body, group);
}
