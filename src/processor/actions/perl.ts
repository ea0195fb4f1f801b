import type { ActionSyntax } from '../../rules/action-list.js';
import type { Action } from '../../rules/model.js';
import { compileArguments } from '../expressions.js';
import type { ActionTools, ActionType, Step } from './type.js';

function perlAction(
  name: string,
  syntax: ActionSyntax,
  compile: (action: Action, tools: ActionTools) => Step,
): ActionType {
  return {
    name,
    syntax,
    footprint: 'perl',
    compile(action, tools) {
      const { core } = tools.owner;
      const step = compile(action, tools);
      return (values) => {
        try {
          step(values);
        } catch (error) {
          // The variable keeps an old value, which one process may have had from another partition's event.
          if (core.assumedLocal.has(action.result ?? '')) core.counters.unplannedForwards++;
          throw error;
        }
      };
    },
  };
}

export const perlActions: readonly ActionType[] = [
  perlAction('eval', ['%result', 'code'], ({ text, result = '' }, tools) => {
    const { core } = tools.owner;
    const render = tools.fragments(text);
    return (values) => {
      const source = render(values);
      const { text: value, code } = core.perl().evaluate(source);
      if (code) core.variables.set(result, { text: value ?? '', code, source });
      else tools.setResult(value);
    };
  }),
  perlAction('call', ['%result', '%operand', 'arguments?'], ({ operand = '', words }, tools) => {
    const { core } = tools.owner;
    const args = compileArguments({ parameters: words, byEntry: false }, tools.text, core);
    return (values) => {
      const code = core.variables.get(operand)?.code;
      if (!code) throw new Error(`%${operand} holds no function`);
      tools.setResult(core.perl().call(code, args(values)));
    };
  }),
  perlAction('lcall', ['%result', 'function'], ({ call }, tools) => {
    const { core } = tools.owner;
    const args = call && compileArguments(call, tools.text, core);
    return (values) => call && args && tools.setResult(core.perl().call(call.code, args(values)));
  }),
];
