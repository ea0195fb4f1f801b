import { type Bytes, bytes, joinBytes, toBytes } from '../../base/text.js';
import { excerpt } from '../diagnostic.js';
import type { Expr } from '../where/tree.js';
import { itemExpr } from './item-expression.js';
import type { Test, TestScope } from './test.js';

const LONGEST_SOURCE = 200;

/** For `--trace`: the condition in the rule's own words, by the names of its searches. */
function wordsFor(test: Test, { source }: Expr): Bytes {
  if (test.kind === 'search') return toBytes(test.name);
  return test.kind === 'not' ? source : bytes`(${source})`;
}

/** Placeholders are filled from the lists. Throws RuleFault, but not for a test that `testOf` has made in this scope. */
export function exprOf(test: Test, scope: TestScope, search?: string): Expr {
  switch (test.kind) {
    case 'item':
      return itemExpr(test, scope, search);
    case 'search':
      return exprOf(test.operand, scope, test.name);
    case 'not': {
      const operand = exprOf(test.operand, scope, search);
      return { kind: 'not', operands: [operand], source: bytes`not ${wordsFor(test.operand, operand)}` };
    }
    default: {
      const operands = test.operands.map((operand) => exprOf(operand, scope, search));
      const words = operands.map((operand, at) => wordsFor(test.operands[at] as Test, operand));
      return { kind: test.kind, operands, source: excerpt(joinBytes(words, ` ${test.kind} `), LONGEST_SOURCE) };
    }
  }
}
