import type { Call, Group, Node } from '../tree.js';
import type { Cursor } from './cursor.js';

const NAME = /[A-Za-z_]\w*/y;
const BLANKS = /[ \t]*/y;

/** Numbers the groups of a pattern, and resolves what refers to them once all are known. */
export class Captures {
  /** The number of the last group opened. A branch reset winds it back. */
  opened = 0;
  total = 0;
  isReferredTo = false;
  readonly names = new Map<string, number[]>();
  private readonly groups = new Map<number, Group>();
  private readonly pending: Array<(root: Node) => void> = [];

  constructor(private readonly cursor: Cursor) {}

  open(name?: string): number {
    const number = ++this.opened;
    this.total = Math.max(this.total, number);
    if (name !== undefined) {
      const numbers = this.names.get(name) ?? [];
      if (!numbers.includes(number)) numbers.push(number);
      this.names.set(name, numbers);
    }
    return number;
  }

  close(number: number, body: Node): Group {
    const group: Group = { kind: 'group', number, body };
    if (!this.groups.has(number)) this.groups.set(number, group);
    return group;
  }

  readName(closer: string): string {
    const { cursor } = this;
    if (closer === '}') cursor.read(BLANKS);
    const name = cursor.read(NAME)?.[0] ?? cursor.fail('a group name must start with a letter or _');
    if (closer === '}') cursor.read(BLANKS);
    if (!cursor.eat(closer)) cursor.fail(`the group name must end with ${closer}`);
    return name;
  }

  /** Calls `use` with the numbers that `target` stands for, after the whole pattern has been read. */
  resolve(target: number | string, offset: number, use: (groups: readonly number[], root: Node) => void): void {
    this.isReferredTo = true;
    this.pending.push((root) => {
      const groups = typeof target === 'string' ? this.names.get(target) : target <= this.total && [target];
      use(groups || this.cursor.fail(`there is no group ${target}`, offset), root);
    });
  }

  reference(target: number | string, offset: number): Node {
    const { cursor } = this;
    if (typeof target === 'number' && target < 1) cursor.fail('there is no such group', offset);
    const fold = cursor.foldsLatin1 ? 'latin1' : cursor.flags.ignoreCase ? 'ascii' : 'none';
    const node: Node = { kind: 'reference', groups: [], fold };
    this.resolve(target, offset, (groups) => {
      node.groups = groups;
    });
    return node;
  }

  call(target: number | string, offset: number): Call {
    const node: Call = { kind: 'call', group: 0, target: undefined };
    this.resolve(target, offset, ([group = 0], root) => {
      node.group = group;
      node.target = this.groups.get(group) ?? root;
    });
    return node;
  }

  finish(root: Node): void {
    for (const resolve of this.pending) resolve(root);
  }
}
