import { type Fragment, textOf } from '../../base/text.js';
import { quoteFragments } from './render.js';
import type { ActionType } from './type.js';
import { assembledValue } from './variable-table.js';

/** A variable remembers which of its text is the rule's own, since it may end up in a command. */
function assigner(name: string, shape: (fragments: readonly Fragment[]) => readonly Fragment[]): ActionType {
  return {
    name,
    syntax: ['%result', 'text?'],
    compile({ text, result = '' }, tools) {
      const { variables, settings } = tools.owner.core;
      const render = tools.fragments(text);
      return (values) => {
        const fragments = shape(render(values));
        const value = assembledValue(textOf(fragments), fragments);
        if (value.fragments && value.text.length <= settings.maxText) variables.set(result, value);
        else tools.setResult(value.text);
      };
    },
  };
}

export const variableActions: readonly ActionType[] = [
  assigner('assign', (fragments) => fragments),
  assigner('assignsq', quoteFragments),
  { name: 'free', syntax: ['%result'], compile: (_, tools) => () => tools.setResult(undefined) },
  {
    name: 'varset',
    syntax: ['%result', 'context'],
    footprint: 'reads-cache',
    compile(action, tools) {
      const entry = tools.text(action.subject);
      return (values) => tools.setResult(tools.owner.core.event.cached(entry(values)) ? '1' : '0');
    },
  },
];
