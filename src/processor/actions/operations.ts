import type { Action, Rule, RuleSet } from '../../rules/model.js';
import type { Values } from '../../rules/template.js';
import type { Operation } from '../operations/operation.js';
import { compileNumber } from './parameters.js';
import type { ActionTools, ActionType } from './type.js';

/** The rules whose operations an action of `rule` names: the one at its offset, or all of the file. */
export function rulesNamedBy({ offset }: Action, rule: Rule, ruleSet: RuleSet): readonly Rule[] {
  const rules = ruleSet.files.find(({ name }) => name === rule.fileName)?.rules ?? [];
  if (!offset) return rules;
  // A list kept in a context may be of a rule that has since moved.
  const own = rules.find(({ id }) => id === rule.id) ?? rule;
  const target = rules[offset.relative ? own.number + offset.value : offset.value - 1];
  return target ? [target] : [];
}

function compileFinder(action: Action, tools: ActionTools): (values: Values) => Operation[] {
  const { core, rule } = tools.owner;
  const text = tools.text(action.text);
  let ruleSet: RuleSet | undefined;
  let targets: readonly Rule[] = [];
  return (values) => {
    if (ruleSet !== core.ruleSet) {
      ruleSet = core.ruleSet;
      targets = rulesNamedBy(action, rule, ruleSet);
    }
    const desc = text(values);
    return targets.flatMap(({ id }) => core.rules.get(id)?.operations.find(desc) ?? []);
  };
}

export const operationActions: readonly ActionType[] = [
  {
    name: 'reset',
    syntax: ['offset?', 'text?'],
    footprint: 'operations',
    compile(action, tools) {
      const find = compileFinder(action, tools);
      return (values) => {
        for (const operation of find(values)) operation.end('reset');
      };
    },
  },
  {
    name: 'getwpos',
    syntax: ['%result', 'offset', 'text?'],
    footprint: 'operations',
    maySkipResult: true,
    compile(action, tools) {
      const find = compileFinder(action, tools);
      return (values) => {
        const [operation] = find(values);
        if (operation) tools.setResult(String(operation.start));
        else tools.owner.warn('getwpos found no such operation');
      };
    },
  },
  {
    name: 'setwpos',
    syntax: ['number', 'offset', 'text?'],
    footprint: 'operations',
    compile(action, tools) {
      const find = compileFinder(action, tools);
      const number = compileNumber(action, tools);
      return (values) => {
        const time = number(values);
        const [operation] = find(values);
        if (time === undefined) return;
        if (!operation) tools.owner.warn('setwpos found no such operation');
        else if (time < operation.start || time > tools.now())
          tools.owner.warn('setwpos may move a window only forward, and not past now');
        else {
          operation.place(time);
          operation.table.owner.type?.moved?.(operation);
        }
      };
    },
  },
];
