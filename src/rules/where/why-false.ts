import type { Bytes } from '../../base/text.js';
import { stringifyJson } from '../../events/json.js';
import { excerpt } from '../diagnostic.js';
import { compileTest, compileValue } from './compile.js';
import { type Bindings, type Expr, nodesOf } from './tree.js';

const READS: readonly Expr['kind'][] = ['field', 'values', 'name', 'group', 'opening', 'aggregate'];
const MOST_VALUES = 8;
const LONGEST = 200;

export interface Falsehood {
  readonly part: Bytes;
  /** What that part reads, as JSON. Undefined is missing. */
  readonly values: [name: Bytes, shown: Bytes | undefined][];
}

function falsePart(expr: Expr, bindings: Bindings): Expr {
  const failed = expr.kind === 'and' ? expr.operands.find((operand) => !compileTest(operand)(bindings)) : undefined;
  return failed ? falsePart(failed, bindings) : expr;
}

/** For `--trace`, on a test that has just been false. */
export function whyFalse(expr: Expr, bindings: Bindings): Falsehood {
  const part = falsePart(expr, bindings);
  const read = nodesOf(part, { intoAggregates: false }).filter(({ kind }) => READS.includes(kind));
  const distinct = [...new Map(read.map((node) => [node.source, node])).values()];
  return {
    part: excerpt(part.source, LONGEST),
    values: distinct.slice(0, MOST_VALUES).map((node) => {
      const value = compileValue(node)(bindings);
      return [node.source, value === undefined ? undefined : excerpt(stringifyJson(value), LONGEST)];
    }),
  };
}
