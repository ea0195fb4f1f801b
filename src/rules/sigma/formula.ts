// The boolean condition of a temporal correlation: names of rules with and, or, not and parentheses.
import { SigmaFault } from './fault.js';

export type Formula<Name = string> =
  | { readonly kind: 'rule'; readonly name: Name }
  | { readonly kind: 'not'; readonly operand: Formula<Name> }
  | { readonly kind: 'and' | 'or'; readonly operands: readonly Formula<Name>[] };

const DEEPEST = 64;
const SYNTAX = /^(?:and|or|not|[()])$/i;

const wordsOf = (text: string): string[] => text.match(/[()]|[^\s()]+/g) ?? [];

/** The names in the order written, whether or not the text is sound. */
export function namesIn(text: string): string[] {
  return wordsOf(text).filter((word) => !SYNTAX.test(word));
}

export function parseFormula(text: string, line: number): Formula {
  const words = wordsOf(text);
  let at = 0;
  const fault = (wanted: string) => {
    const found = at < words.length ? `has '${words[at]}'` : 'ends';
    return new SigmaFault('sigma-condition', line, `the condition ${found} where ${wanted} must stand`);
  };
  const take = (word: string): boolean => words[at]?.toLowerCase() === word && ++at > 0;

  function joined(kind: 'and' | 'or', depth: number): Formula {
    const operands: Formula[] = [];
    do operands.push(kind === 'or' ? joined('and', depth) : operand(depth));
    while (take(kind));
    if (operands.length === 1) return operands[0] as Formula;
    return { kind, operands: operands.flatMap((each) => (each.kind === kind ? each.operands : [each])) };
  }

  function operand(depth: number): Formula {
    if (depth > DEEPEST) throw new SigmaFault('sigma-condition', line, `the condition nests over ${DEEPEST} deep`);
    if (take('not')) return { kind: 'not', operand: operand(depth + 1) };
    if (take('(')) {
      const inner = joined('or', depth + 1);
      if (!take(')')) throw fault("'and', 'or' or ')'");
      return inner;
    }
    const name = words[at];
    if (name === undefined || SYNTAX.test(name)) throw fault("a rule's name");
    at++;
    return { kind: 'rule', name };
  }

  const formula = joined('or', 0);
  if (at < words.length) throw fault("'and' or 'or'");
  return formula;
}

export function renamed<Old, New>(formula: Formula<Old>, rename: (name: Old) => New): Formula<New> {
  if (formula.kind === 'rule') return { kind: 'rule', name: rename(formula.name) };
  if (formula.kind === 'not') return { kind: 'not', operand: renamed(formula.operand, rename) };
  return { kind: formula.kind, operands: formula.operands.map((operand) => renamed(operand, rename)) };
}

/** Whether one more match can turn it false. */
export function negates(formula: Formula<unknown>, isNegated = false): boolean {
  if (formula.kind === 'rule') return isNegated;
  if (formula.kind === 'not') return negates(formula.operand, !isNegated);
  return formula.operands.some((operand) => negates(operand, isNegated));
}
