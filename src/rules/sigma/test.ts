// A detection as plain JSON. It has no file or line in it, so a rule that moves stays the same rule.
import { fromBytes } from '../../base/text.js';
import { RuleFault } from '../diagnostic.js';
import { SigmaFault } from './fault.js';
import { checkItem, type ItemTest, type TestScope } from './item-expression.js';
import type { Detection, Item } from './model.js';

export type { ItemTest, TestScope };

export type Test =
  | ItemTest
  | { readonly kind: 'and' | 'or'; readonly operands: readonly Test[] }
  | { readonly kind: 'not'; readonly operand: Test }
  | { readonly kind: 'search'; readonly name: string; readonly operand: Test };

/** A search counts each time that the condition uses it. The largest public rule has a fiftieth of this. */
export const MOST_VALUES = 250_000;

function itemTest({ field, values, all, negated, line, file }: Item, scope: TestScope): ItemTest {
  const test: ItemTest = {
    kind: 'item',
    ...(field !== undefined && { field }),
    values,
    ...(all && { all }),
    ...(negated && { negated }),
  };
  try {
    // When the loader builds it, the line is no longer known.
    checkItem(test, scope);
  } catch (error) {
    if (!(error instanceof RuleFault)) throw error;
    throw new SigmaFault(error.code, line, fromBytes(error.message), error.help && fromBytes(error.help), file);
  }
  return test;
}

/** Throws SigmaFault for a detection that cannot be run. */
export function testOf(root: Detection, scope: TestScope): Test {
  let values = 0;
  const convert = (detection: Detection): Test => {
    switch (detection.kind) {
      case 'item':
        values += detection.values.length;
        if (values <= MOST_VALUES) return itemTest(detection, scope);
        throw new SigmaFault(
          'sigma-limit',
          detection.line,
          `the rule has more than ${MOST_VALUES} values`,
          'put them in a list, and name that with the modifier expand',
          detection.file,
        );
      case 'not':
        return { kind: 'not', operand: convert(detection.operand) };
      case 'search':
        return { kind: 'search', name: detection.name, operand: convert(detection.operand) };
      default:
        return { kind: detection.kind, operands: detection.operands.map(convert) };
    }
  };
  return convert(root);
}
