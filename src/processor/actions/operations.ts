import { bytes } from '../../base/text.js';
import { type Action, type Rule, type RuleSet, rulesNamedBy } from '../../rules/model.js';
import type { Values } from '../../rules/template.js';
import type { Operation } from '../operations/operation.js';
import type { ActionTools, CompileAction } from './action-type.js';
import { compileNumber } from './parameters.js';

function compileFinder(action: Action, { scope, owner, text }: ActionTools): (values: Values) => Operation[] {
  const render = text(action.text);
  let ruleSet: RuleSet | undefined;
  let targets: readonly Rule[] = [];
  return (values) => {
    if (ruleSet !== scope.ruleSet) {
      ruleSet = scope.ruleSet;
      targets = rulesNamedBy(action, owner.rule, ruleSet);
    }
    const desc = render(values);
    return targets.flatMap(({ id }) => scope.operationsOf(id)?.find(desc) ?? []);
  };
}

export const operationActions = {
  reset(action, tools) {
    const find = compileFinder(action, tools);
    return (values) => {
      for (const operation of find(values)) operation.end('reset');
    };
  },
  getwpos(action, tools) {
    const find = compileFinder(action, tools);
    return (values) => {
      const [operation] = find(values);
      if (operation) tools.setResult(bytes`${operation.start}`);
      else tools.reporter.warn(bytes`getwpos found no such operation`);
    };
  },
  setwpos(action, tools) {
    const find = compileFinder(action, tools);
    const number = compileNumber(action, tools);
    return (values) => {
      const time = number(values);
      const [operation] = find(values);
      if (time === undefined) return;
      if (!operation) tools.reporter.warn(bytes`setwpos found no such operation`);
      else if (time < operation.start || time > tools.now())
        tools.reporter.warn(bytes`setwpos may move a window only forward, and not past now`);
      else operation.setWindowPosition(time);
    };
  },
} satisfies Record<string, CompileAction>;
