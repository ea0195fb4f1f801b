// `rule_cond_expr` and its kin: `and`, `or`, `not` and parentheses over conditions that have names.
import { excerpt } from '../../diagnostic.js';
import { oneOf } from '../fault.js';
import { asText, type YamlNode } from '../yaml-node.js';
import { pipelineFault } from './parameters.js';

export type Predicate<Subject> = (subject: Subject) => boolean;

const DEEPEST = 64;

export function readExpression<Subject>(
  node: YamlNode,
  key: string,
  conditions: ReadonlyMap<string, Predicate<Subject>>,
): Predicate<Subject> {
  const words = asText(node, key).match(/[()]|[^\s()]+/g) ?? [];
  const unused = new Set(conditions.keys());
  const fault = (message: string, help?: string) => pipelineFault(node.line, `${key} ${message}`, help);
  let at = 0;
  const take = (word: string) => words[at] === word && ++at > 0;

  function series(operator: 'and' | 'or', next: () => Predicate<Subject>): Predicate<Subject> {
    const operands = [next()];
    while (take(operator)) operands.push(next());
    return (subject) => operands[operator === 'and' ? 'every' : 'some']((operand) => operand(subject));
  }
  const expression = (depth: number) => series('or', () => series('and', () => operand(depth)));

  function operand(depth: number): Predicate<Subject> {
    if (depth > DEEPEST) throw fault(`is nested more than ${DEEPEST} deep`);
    if (take('not')) {
      const inner = operand(depth + 1);
      return (subject) => !inner(subject);
    }
    if (take('(')) {
      const inner = expression(depth + 1);
      if (!take(')')) throw fault('has a ( that is not closed');
      return inner;
    }
    const name = words[at++];
    if (name === undefined) throw fault('ends where a name should follow');
    const condition = conditions.get(name);
    if (!condition) throw fault(`names '${excerpt(name)}', which is no condition`, oneOf(name, [...conditions.keys()]));
    unused.delete(name);
    return condition;
  }

  const whole = expression(0);
  if (at < words.length) throw fault(`has '${excerpt(words[at] as string)}' where 'and' or 'or' should be`);
  for (const name of unused) throw fault(`does not use the condition '${excerpt(name)}'`, 'use it or remove it');
  return whole;
}
