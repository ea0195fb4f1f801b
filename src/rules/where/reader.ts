// Makes a tree from what the library has parsed: it gives names their meaning, and works out what is constant.
import type { ASTNode } from '@marcbachmann/cel-js';
import { asBytes, type Bytes, bytes, fromBytes, toBytes } from '../../base/text.js';
import { FieldPath } from '../../events/field-path.js';
import { textBytes, wholeValue } from '../../events/field-value.js';
import { choicesHelp, excerpt, messageBytes, RuleFault } from '../diagnostic.js';
import { ExpressionLimitError } from './budget.js';
import { MISPLACED_AGGREGATE, nodeOfCall, notATest } from './calls.js';
import { CelText, piecesOf } from './cel-text.js';
import { compileValue, MOST_KEYS } from './compile.js';
import { type Doubt, describe, doubtOf } from './doubts.js';
import { signaturesFor, TYPE_NAMES } from './functions.js';
import { fits64Bits } from './numbers.js';
import type { ExprScope } from './scope.js';
import { mayFit } from './signature.js';
import { fieldHelp } from './syntax-faults.js';
import { AGGREGATES, type Bindings, type Comparison, type Expr, MACROS, onceForEach, operandsOf } from './tree.js';
import { typeOf } from './type-of.js';

const nothing = () => undefined;
const NO_EVENT: Bindings = {
  fields: undefined,
  matched: undefined,
  group: nothing,
  opening: nothing,
  aggregate: nothing,
};
const FOLDED: readonly Expr['kind'][] = ['list', 'map', 'call'];
const CONSTANT_HELP: Readonly<Record<string, Bytes>> = {
  timestamp: bytes`write, say, timestamp("2024-05-01T12:00:00Z")`,
  duration: bytes`write, say, duration("1h30m"); the units are h, m, s, ms, us and ns`,
};

const heightOf: (expr: Expr) => number = onceForEach((expr) =>
  operandsOf(expr).reduce((height, operand) => Math.max(height, heightOf(operand) + 1), 1),
);
const holdsAggregate: (expr: Expr) => boolean = onceForEach(
  (expr) => expr.kind === 'aggregate' || operandsOf(expr).some(holdsAggregate),
);

export class Reader {
  private readonly cel: CelText;
  /** The names of the items of the macros around the node that is being read. */
  private readonly items: string[] = [];
  /** How many of those are outside the aggregate that is being read. */
  private outerItems = 0;
  private depth = 0;
  private readonly doubts = new Map<number, RuleFault>();

  /** Throws RuleFault, as do its methods. */
  constructor(
    text: Bytes,
    private readonly scope: ExprScope,
  ) {
    this.cel = new CelText(text, scope.opening !== undefined);
  }

  readWhole(as: 'test' | 'value'): Expr {
    const expr = as === 'test' ? this.test(this.cel.root) : this.read(this.cel.root);
    for (const doubt of this.doubts.values()) this.scope.warn(doubt);
    return expr;
  }

  private offsetOf(place: ASTNode | number): number {
    return typeof place === 'number' ? place : this.cel.rangeOf(place)[0];
  }

  private fail({ code, message, help }: Doubt, place: ASTNode | number): never {
    throw new RuleFault(code, message, help, this.offsetOf(place));
  }

  /** Of those that start at one place, the widest is told: `a-b-c` and `a-b == "x"` are one slip each. */
  private warn({ code, message, help }: Doubt, place: ASTNode | number): void {
    const offset = this.offsetOf(place);
    this.doubts.set(offset, new RuleFault(code, message, help, offset));
  }

  private test(node: ASTNode): Expr {
    const expr = this.read(node);
    const fault = notATest(expr);
    return fault ? this.fail(fault, node) : expr;
  }

  private read(node: ASTNode): Expr {
    const { maxNesting } = this.scope;
    const expr =
      ++this.depth > maxNesting ? undefined : this.translate(node, this.cel.text.slice(...this.cel.rangeOf(node)));
    this.depth--;
    if (!expr || heightOf(expr) > maxNesting) {
      const message = bytes`the expression is nested more than ${maxNesting} deep, with its lets`;
      return this.fail({ code: 'too-deep', message, help: bytes`simplify it, or raise --max-nesting` }, node);
    }
    if (expr.shared) return expr;
    const doubt = doubtOf(expr);
    if (doubt) this.warn(doubt, node);
    return this.folded(expr, node);
  }

  private folded(expr: Expr, node: ASTNode): Expr {
    if (!FOLDED.includes(expr.kind) || !operandsOf(expr).every(({ kind }) => kind === 'literal')) return expr;
    try {
      const value = compileValue(expr)(NO_EVENT);
      if (value !== undefined) return { kind: 'literal', value, type: typeOf(expr), source: expr.source };
    } catch (error) {
      if (!(error instanceof ExpressionLimitError)) throw error;
      this.fail({ code: 'too-large', message: messageBytes(error) }, node);
    }
    const help = CONSTANT_HELP[typeOf(expr)];
    return this.fail({ code: 'bad-constant', message: bytes`'${excerpt(expr.source)}' has no value`, help }, node);
  }

  private translate(node: ASTNode, source: Bytes): Expr {
    switch (node.op) {
      case 'value':
        return this.literal(node, source);
      case 'id':
        return this.name(node, node.args, source);
      case '.':
      case '.?':
        return this.member(this.read(node.args[0]), asBytes(node.args[1]), node.pos, source);
      case '[]':
      case '[?]': {
        const [owner, index] = [this.read(node.args[0]), this.read(node.args[1])];
        if (index.kind === 'literal' && typeof index.value === 'string') {
          return this.member(owner, index.value, node.args[1].start, source);
        }
        this.needCollection(owner, node, bytes`for a part of a text, use substring`);
        if (index.kind === 'literal' && typeof index.value === 'number' && index.value < 0) {
          const help = bytes`the last item is list[size(list) - 1]`;
          this.warn({ code: 'never-true', message: bytes`a list has no item at a negative place`, help }, node.args[1]);
        }
        return { kind: 'index', operands: [owner, index], source };
      }
      case 'list':
        return { kind: 'list', operands: node.args.map((item) => this.read(item)), source };
      case 'map':
        return { kind: 'map', operands: node.args.flat().map((item) => this.read(item)), source };
      case '&&':
      case '||': {
        // A long chain is one node, and so has no depth.
        const terms: ASTNode[] = [];
        let first: ASTNode = node;
        for (; first.op === node.op; first = first.args[0]) terms.push(first.args[1]);
        const operands = [first, ...terms.reverse()].map((term) => this.test(term));
        return { kind: node.op === '&&' ? 'and' : 'or', operands, source };
      }
      case '!_':
        return { kind: 'not', operands: [this.test(node.args)], source };
      case '?:': {
        const [test, yes, no] = node.args;
        return { kind: 'choice', operands: [this.test(test), this.read(yes), this.read(no)], source };
      }
      case 'in': {
        const operands = [this.read(node.args[0]), this.read(node.args[1])] as const;
        this.needCollection(operands[1], node.args[1], bytes`write text.contains(part), or inList(value, "NAME")`);
        return { kind: 'in', operands, source };
      }
      case '==':
      case '!=':
      case '<':
      case '<=':
      case '>':
      case '>=':
        return this.comparison(node.op, node.args, source);
      case '-_':
        return this.call('-', [node.args], node.start, source);
      case 'call':
        return this.call(node.args[0], node.args[1], node.start, source);
      case 'rcall': {
        const [name, receiver, given] = node.args;
        return (
          this.macro(name, receiver, given, source) ??
          this.call(name, [receiver, ...given], this.cel.after(receiver), source)
        );
      }
      default:
        return this.call(node.op, node.args, this.cel.after(node.args[0]), source);
    }
  }

  private needCollection(expr: Expr, node: ASTNode, help?: Bytes): void {
    if (mayFit(typeOf(expr), 'list') || mayFit(typeOf(expr), 'map')) return;
    this.fail(
      { code: 'bad-arguments', message: bytes`${describe(expr)}, and a list or a map is needed here`, help },
      node,
    );
  }

  private literal(node: ASTNode & { op: 'value' }, source: Bytes): Expr {
    const given = node.args;
    if (typeof given === 'string') return this.string(given, node, source);
    if (given instanceof Uint8Array) {
      const help = bytes`leave out the b`;
      return this.fail({ code: 'bad-constant', message: bytes`CEL's type bytes is not supported`, help }, node);
    }
    const value = typeof given === 'object' && given !== null ? BigInt(given.valueOf()) : given;
    if (typeof value !== 'bigint') return { kind: 'literal', value, source };
    if (fits64Bits(value)) return { kind: 'literal', value: wholeValue(value), source };
    const help = bytes`for a fraction, add .0; for an ID, use quotes and string(x)`;
    return this.fail({ code: 'bad-constant', message: bytes`this number has more than 64 bits`, help }, node);
  }

  private string(value: string, node: ASTNode, source: Bytes): Expr {
    if (!this.scope.opening && /^\$\d$|\$\+\{\w+\}/.test(value)) {
      const help = bytes`outside the quotes, write _1 for a group and a plain name for a field; join texts with +`;
      this.warn({ code: 'variable-in-text', message: bytes`match variables are not filled in here`, help }, node);
    }
    const pieces = piecesOf(value).map(
      (piece): Expr =>
        typeof piece === 'string'
          ? { kind: 'literal', value: textBytes(piece), source }
          : this.variable(piece.variable, node, bytes`$+{${asBytes(piece.variable)}}`),
    );
    if (pieces.length <= 1) return pieces[0] ?? { kind: 'literal', value: bytes``, source };
    const operands = [this.folded({ kind: 'list', operands: pieces, source }, node)];
    return { kind: 'call', name: 'join', operands, signatures: signaturesFor('join', ['list']), source };
  }

  private variable(name: string, node: ASTNode, source: Bytes): Expr {
    if (this.scope.opening) return { kind: 'opening', slot: this.scope.opening(name), source };
    const help = bytes`write ${asBytes(/^\d/.test(name) ? `_${name}` : name.replaceAll('!', '.'))}`;
    return this.fail({ code: 'bad-expression', message: bytes`'${excerpt(source)}' cannot stand here`, help }, node);
  }

  private name(node: ASTNode, name: string, source: Bytes): Expr {
    const variable = this.cel.variables.get(node.start);
    if (variable !== undefined) return this.variable(variable, node, source);
    const level = this.items.lastIndexOf(name);
    if (level >= this.outerItems) return { kind: 'item', level, source };
    if (level >= 0) this.fail({ ...MISPLACED_AGGREGATE, message: bytes`an aggregate cannot use a macro's item` }, node);
    const { lets, groups, aggregates } = this.scope;
    const named = lets.get(name);
    if (named && !aggregates && holdsAggregate(named)) {
      this.fail(
        { ...MISPLACED_AGGREGATE, message: bytes`'${source}' holds an aggregate, and cannot be used here` },
        node,
      );
    }
    if (named) return named;
    if (name === '_line') return { kind: 'group', name: '0', source };
    if (name === '_inputsrc' || name === '_intcontext') return { kind: 'group', name, source };
    if (/^_\d+$/.test(name)) {
      const number = Number(name.slice(1));
      if (groups === 'unknown' || number <= groups.count) return { kind: 'group', name: String(number), source };
      const message = bytes`the pattern has no group ${source.slice(1)}`;
      this.fail({ code: 'missing-group', message, help: fieldHelp(source) }, node);
    }
    if (groups !== 'unknown' && groups.names.includes(name)) return { kind: 'group', name, source };
    return { kind: groups === 'unknown' ? 'name' : 'field', path: new FieldPath([asBytes(name)]), source };
  }

  private member(owner: Expr, key: Bytes, offset: number, source: Bytes): Expr {
    if (!mayFit(typeOf(owner), 'map')) {
      const help = key === 'length' ? bytes`write size(x)` : owner.kind === 'group' ? fieldHelp(source) : undefined;
      this.fail(
        { code: 'bad-arguments', message: bytes`${describe(owner)}, and has no '${excerpt(key)}'`, help },
        offset,
      );
    }
    const columns = owner.kind === 'lookup' ? owner.list.columns : undefined;
    if (owner.kind === 'lookup' && columns?.length && !columns.some((column) => `${column}.`.startsWith(`${key}.`))) {
      const message = bytes`the list '${toBytes(owner.name)}' has no column '${excerpt(key)}'`;
      const help = choicesHelp(key, columns.map(fromBytes));
      this.fail({ code: 'unknown-column', message, help }, offset);
    }
    if (!('path' in owner)) return { kind: 'member', operands: [owner], path: new FieldPath([key]), source };
    if (owner.path.keys.length >= MOST_KEYS) {
      this.fail({ code: 'too-deep', message: bytes`a field has at most ${MOST_KEYS} keys` }, offset);
    }
    // One path, so that it also finds a key with dots.
    return { ...owner, path: new FieldPath([...owner.path.keys, key]), source, shared: false };
  }

  private comparison(operator: Comparison, [left, right]: readonly [ASTNode, ASTNode], source: Bytes): Expr {
    // Fields hide the names of CEL's types, except across from `type(x)`.
    const side = (node: ASTNode, other: ASTNode): Expr =>
      node.op === 'id' && TYPE_NAMES.includes(node.args) && other.op === 'call' && other.args[0] === 'type'
        ? { kind: 'literal', value: asBytes(node.args), source: asBytes(node.args) }
        : this.read(node);
    return { kind: 'compare', operator, operands: [side(left, right), side(right, left)], source };
  }

  private macro(
    method: string,
    receiver: ASTNode,
    [item, ...body]: readonly ASTNode[],
    source: Bytes,
  ): Expr | undefined {
    const name = MACROS.find((known) => known === method);
    const [first, second] = body;
    if (!name || item?.op !== 'id' || !first || body.length > (name === 'map' ? 2 : 1)) return undefined;
    const range = this.read(receiver);
    this.needCollection(range, receiver);
    const level = this.items.push(item.args) - 1;
    const always: Expr = { kind: 'literal', value: true, source };
    const test = name === 'map' && !second ? always : this.test(first);
    const operands = name === 'map' ? ([range, test, this.read(second ?? first)] as const) : ([range, test] as const);
    this.items.pop();
    return { kind: 'macro', name, level, operands, source };
  }

  private call(name: string, nodes: readonly ASTNode[], offset: number, source: Bytes): Expr {
    const { outerItems } = this;
    if (AGGREGATES.some((known) => known === name)) this.outerItems = this.items.length;
    const operands = nodes.map((node) => this.read(node));
    this.outerItems = outerItems;
    const place = (operand = -1) => nodes[operand] ?? offset;
    return nodeOfCall({
      name,
      operands,
      source,
      scope: this.scope,
      fail: (fault, operand) => this.fail(fault, place(operand)),
      warn: (doubt, operand) => this.warn(doubt, place(operand)),
    });
  }
}
