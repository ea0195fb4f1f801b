import { EMPTY } from '../../../base/text.js';
import { ByteSet } from '../byte-set.js';
import { fixedLoop } from '../fixed-loop.js';
import { firstBytesOf, widthOf } from '../measure.js';
import { leadingRun } from '../native/shortcuts.js';
import {
  type Call,
  type Conditional,
  contains,
  type Look,
  type Node,
  type Pattern,
  type Repeat,
  singleByte,
  spineOf,
  visit,
} from '../tree.js';

export enum Op {
  Text,
  Set,
  /** A repeat of one byte set. */
  Run,
  /** A node that takes no choice and is tested as it stands: an anchor, boundary, reference or hole. */
  Test,
  Open,
  Close,
  Branch,
  EnterLoop,
  Loop,
  /** Starts a lookaround or an atomic group. */
  Enter,
  Leave,
  Call,
  Return,
  If,
  Verb,
  Match,
}

const NO_BYTES = ByteSet.none.table();

/** One step of a program. All kinds share one shape, which keeps the matcher's loop monomorphic. */
export class Step {
  /** The step after this one. */
  next: Step = this;
  /** The body of a loop, call or lookaround, or the next alternative of a branch. */
  inner: Step | undefined = undefined;
  /** Where a condition that does not hold goes on. */
  otherwise: Step | undefined = undefined;
  node: Node | undefined = undefined;
  text = EMPTY;
  ignoreCase = false;
  table = NO_BYTES;
  /** The bytes that the literal after a repeat can start with. */
  nextByte: Uint8Array | undefined = undefined;
  min = 0;
  max = 0;
  lazy = false;
  /** The group to open, close or call; for a loop of fixed width, the group around its body. */
  group = 0;
  /** The width of a loop's body if Perl runs it as a fixed-width loop, else 0. */
  width = 0;
  /** A loop saves and restores the groups above this one. */
  floor = 0;
  /** Whether a failure from here depends only on the position and the loop counts, so that it can be remembered. */
  memorable = false;

  constructor(
    readonly op: Op,
    readonly id: number,
  ) {}
}

export interface Program {
  readonly start: Step;
  readonly groups: number;
  readonly steps: number;
  readonly anchored: boolean;
  /** Text that every match starts with, or ''. */
  readonly prefix: string;
  readonly firstByte: Uint8Array | undefined;
  /** No match starts just after one of these bytes. */
  readonly notAfter: Uint8Array | undefined;
}

export function compileProgram(pattern: Pattern): Program {
  const compiler = new Compiler(pattern);
  const start = compiler.whole();
  const [first] = spineOf(pattern.root);
  const takesBytes = !pattern.hasVerbs && widthOf(pattern.root).min > 0;
  return {
    start,
    groups: pattern.groups,
    steps: compiler.count,
    anchored: first?.kind === 'anchor' && first.at === 'start',
    prefix: first?.kind === 'text' && !first.ignoreCase ? first.text : '',
    firstByte: takesBytes ? firstBytesOf(pattern.root).table() : undefined,
    notAfter: leadingRun(pattern)?.table(),
  };
}

/** Compiles from the end to the start, so that each step is made with the one after it at hand. */
class Compiler {
  count = 0;
  private memorable = false;
  private readonly match = this.step(Op.Match);
  private readonly calls: Array<readonly [Step, Call]> = [];
  private readonly open: number[] = [];

  constructor(private readonly pattern: Pattern) {
    this.memorable = !pattern.hasMemory && !pattern.hasVerbs;
  }

  whole(): Step {
    const start = this.compile(this.pattern.root, this.match);
    const routines = new Map<number, Step>();
    for (const [step, { group, target }] of this.calls) {
      step.inner = routines.get(group) ?? this.compile(target as Node, this.step(Op.Return));
      routines.set(group, step.inner);
    }
    return start;
  }

  private step(op: Op, next?: Step, fields?: Partial<Step>): Step {
    const step = new Step(op, this.count++);
    if (next) step.next = next;
    step.memorable = this.memorable;
    return Object.assign(step, fields);
  }

  private compile(node: Node, next: Step): Step {
    switch (node.kind) {
      case 'text':
        return this.step(Op.Text, next, { text: node.text, ignoreCase: node.ignoreCase, node });
      case 'set':
        return this.step(Op.Set, next, { table: node.set.table() });
      case 'sequence':
        return node.items.reduceRight((after, item) => this.compile(item, after), next);
      case 'choice': {
        let inner: Step | undefined;
        for (const item of node.items.toReversed()) inner = this.step(Op.Branch, this.compile(item, next), { inner });
        return inner as Step;
      }
      case 'group': {
        this.open.push(node.number);
        const body = this.compile(node.body, this.step(Op.Close, next, { group: node.number }));
        this.open.pop();
        return this.step(Op.Open, body, { group: node.number });
      }
      case 'repeat':
        return this.repeat(node, next);
      case 'atomic':
        return this.step(Op.Enter, next, { node, inner: this.compile(node.body, this.step(Op.Leave)) });
      case 'look':
        return this.look(node, next, undefined);
      case 'conditional':
        return this.conditional(node, next);
      case 'call': {
        const step = this.step(Op.Call, next, { group: node.group });
        this.calls.push([step, node]);
        return step;
      }
      case 'verb':
        if (node.verb !== 'ACCEPT') return this.step(Op.Verb, next, { node });
        return this.open.reduce((after, group) => this.step(Op.Close, after, { group }), this.match);
      default:
        return this.step(Op.Test, next, { node });
    }
  }

  /** `next` follows if the body matches and `otherwise` if not; a missing one means failure. */
  private look(node: Look, holds: Step, fails: Step | undefined): Step {
    const outer = this.memorable;
    if (node.behind) this.memorable = false;
    const inner = this.compile(node.body, this.step(Op.Leave));
    this.memorable = outer;
    const failure = fails ?? this.step(Op.Set);
    const [next, otherwise] = node.negated ? [failure, holds] : [holds, failure];
    const { min, max } = node.behind ? widthOf(node.body) : { min: 0, max: 0 };
    return this.step(Op.Enter, next, { node, inner, otherwise, min, max });
  }

  private conditional(node: Conditional, next: Step): Step {
    const { condition } = node;
    if (condition.kind === 'define') return next;
    const yes = this.compile(node.yes, next);
    const otherwise = this.compile(node.no, next);
    return condition.kind === 'look'
      ? this.look(condition, yes, otherwise)
      : this.step(Op.If, yes, { node, otherwise });
  }

  private repeat(node: Repeat, next: Step): Step {
    const { min, max, lazy } = node;
    const nextByte = literalAfter(next);
    const set = singleByte(node.body);
    if (set) return this.step(Op.Run, next, { table: set.table(), min, max, lazy, nextByte });

    const loop = this.step(Op.Loop, next, { min, max, lazy });
    const fixed = fixedLoop(node);
    if (fixed) {
      const { width, group, round } = fixed;
      Object.assign(loop, { width, group, nextByte });
      const chooses = contains(round, (inner) => inner.kind === 'choice' || inner.kind === 'group');
      loop.inner = this.compile(chooses ? { kind: 'atomic', body: round } : round, loop);
    } else {
      loop.floor = this.floorOf(node);
      loop.inner = this.compile(node.body, loop);
    }
    return this.step(Op.EnterLoop, loop);
  }

  private floorOf(node: Repeat): number {
    let floor = this.pattern.groups;
    visit(node.body, (inner) => {
      if (inner.kind === 'group') floor = Math.min(floor, inner.number - 1);
    });
    return floor;
  }
}

function literalAfter(next: Step): Uint8Array | undefined {
  let step = next;
  while (step.op === Op.Open || step.op === Op.Close) step = step.next;
  return step.op === Op.Text ? firstBytesOf(step.node as Node).table() : undefined;
}
