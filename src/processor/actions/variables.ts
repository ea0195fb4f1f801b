import { bytes, type Fragment, textOf } from '../../base/text.js';
import type { CompileAction } from './action-type.js';
import { quoteFragments } from './render.js';
import { assembledValue } from './variable-table.js';

/** A variable remembers which of its text is the rule's own, since it may end up in a command. */
function assigner(shape: (fragments: readonly Fragment[]) => readonly Fragment[]): CompileAction {
  return ({ text, result = '' }, tools) => {
    const { variables, settings } = tools.scope;
    const render = tools.fragments(text);
    return (values) => {
      const fragments = shape(render(values));
      const value = assembledValue(textOf(fragments), fragments);
      if (value.fragments && value.text.length <= settings.maxText) variables.set(result, value);
      else tools.setResult(value.text);
    };
  };
}

export const variableActions = {
  assign: assigner((fragments) => fragments),
  assignsq: assigner(quoteFragments),
  free: (_, tools) => () => tools.setResult(undefined),
  varset(action, tools) {
    const entry = tools.text(action.subject);
    return (values) => tools.setResult(tools.scope.event.cached(entry(values)) ? bytes`1` : bytes`0`);
  },
} satisfies Record<string, CompileAction>;
