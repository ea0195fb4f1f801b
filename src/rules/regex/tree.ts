import { asBytes, type Bytes } from '../../base/text.js';
import { ByteSet } from './byte-set.js';

/** Flags are already applied in the tree: `.` is a set, and `$` is one of two anchors. */
export type Node =
  | Text
  | { readonly kind: 'set'; readonly set: ByteSet }
  | { readonly kind: 'sequence'; readonly items: readonly Node[] }
  | { readonly kind: 'choice'; readonly items: readonly Node[] }
  | Group
  | Repeat
  | { readonly kind: 'anchor'; readonly at: Anchor }
  | Boundary
  | Look
  | { readonly kind: 'atomic'; readonly body: Node }
  | Reference
  | Call
  | Conditional
  | Verb
  | Hole;

export type Anchor = 'start' | 'lineStart' | 'end' | 'lastLineEnd' | 'lineEnd';

export interface Text {
  readonly kind: 'text';
  readonly text: Bytes;
  /** ASCII letters only. */
  readonly ignoreCase: boolean;
}

export interface Group {
  readonly kind: 'group';
  readonly number: number;
  readonly body: Node;
}

export interface Repeat {
  readonly kind: 'repeat';
  readonly body: Node;
  readonly min: number;
  readonly max: number;
  readonly lazy: boolean;
  readonly offset: number;
}

export interface Boundary {
  readonly kind: 'boundary';
  readonly word: ByteSet;
  readonly negated: boolean;
}

export interface Look {
  readonly kind: 'look';
  readonly body: Node;
  readonly behind: boolean;
  readonly negated: boolean;
}

export interface Reference {
  readonly kind: 'reference';
  /** A name can stand for several groups. The first one that is set counts. */
  groups: readonly number[];
  readonly fold: 'none' | 'ascii' | 'latin1';
}

export interface Call {
  readonly kind: 'call';
  /** 0 is the whole pattern. */
  group: number;
  /** Filled in when the whole pattern has been read. */
  target: Node | undefined;
}

export type Condition =
  | Look
  | { readonly kind: 'captured'; groups: readonly number[] }
  | { readonly kind: 'called'; group: number | undefined }
  | { readonly kind: 'define' };

export interface Conditional {
  readonly kind: 'conditional';
  readonly condition: Condition;
  readonly yes: Node;
  readonly no: Node;
}

export interface Verb {
  readonly kind: 'verb';
  readonly verb: 'ACCEPT' | 'COMMIT' | 'PRUNE' | 'SKIP' | 'MARK' | 'THEN';
  readonly name: string;
  readonly offset: number;
}

/** A value of a Pair operation, matched literally. */
export interface Hole {
  readonly kind: 'hole';
  readonly hole: number;
  readonly ignoreCase: boolean;
  readonly bytes: ByteSet;
}

export interface Pattern {
  readonly root: Node;
  readonly groups: number;
  readonly names: ReadonlyMap<string, readonly number[]>;
  /** Whether the match depends on what was captured or called, and not only on the place in the line. */
  readonly hasMemory: boolean;
  readonly hasVerbs: boolean;
}

export const NO_OP: Node = { kind: 'sequence', items: [] };
export const FAIL: Node = { kind: 'set', set: ByteSet.none };

export function childrenOf(node: Node): readonly Node[] {
  if ('items' in node) return node.items;
  if ('body' in node) return [node.body];
  if (node.kind !== 'conditional') return [];
  return node.condition.kind === 'look' ? [node.condition, node.yes, node.no] : [node.yes, node.no];
}

export function contains(node: Node, wanted: (node: Node) => boolean): boolean {
  if (wanted(node)) return true;
  for (const child of childrenOf(node)) if (contains(child, wanted)) return true;
  return false;
}

export function visit(node: Node, action: (node: Node) => void): void {
  action(node);
  for (const child of childrenOf(node)) visit(child, action);
}

export function hasGroup(node: Node): boolean {
  return contains(node, (inner) => inner.kind === 'group');
}

/** Joins neighbouring text, so that later steps see whole literals. */
export function sequenceOf(nodes: readonly Node[]): Node {
  const items: Node[] = [];
  for (const node of nodes) {
    for (const item of node.kind === 'sequence' ? node.items : [node]) {
      const last = items.at(-1);
      if (item.kind === 'text' && last?.kind === 'text' && last.ignoreCase === item.ignoreCase) {
        items[items.length - 1] = { kind: 'text', text: asBytes(last.text + item.text), ignoreCase: item.ignoreCase };
      } else items.push(item);
    }
  }
  return items.length === 1 ? (items[0] as Node) : { kind: 'sequence', items };
}

/** The parts that every match passes through in order, with the groups around them taken off. */
export function spineOf(node: Node): readonly Node[] {
  const parts: Node[] = [];
  const open = (part: Node): void => {
    if (part.kind === 'sequence') part.items.forEach(open);
    else if (part.kind === 'group') open(part.body);
    else parts.push(part);
  };
  open(node);
  const joined = sequenceOf(parts);
  return joined.kind === 'sequence' ? joined.items : [joined];
}

/** The set of a node that always takes exactly one byte and captures nothing. */
export function singleByte(node: Node): ByteSet | undefined {
  if (node.kind === 'set') return node.set;
  if (node.kind !== 'text' || node.text.length !== 1) return undefined;
  return node.ignoreCase ? ByteSet.of(node.text).caseless() : ByteSet.of(node.text);
}
