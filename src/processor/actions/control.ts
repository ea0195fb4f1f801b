import { bytes } from '../../base/text.js';
import type { Values } from '../../rules/template.js';
import type { ActionTools, CompileAction } from './action-type.js';

/** Perl's truth: only unset, empty and `0` are false. */
function compileTruth(name: string, tools: ActionTools): (values: Values) => boolean {
  const text = tools.text([{ kind: 'variable', name }]);
  return (values) => {
    const value = text(values);
    return value !== '' && value !== '0';
  };
}

export const controlActions = {
  none: () => () => undefined,
  break: () => () => 'break',
  continue: () => () => 'continue',
  if({ operand = '', list, otherwise }, tools) {
    const isTrue = compileTruth(operand, tools);
    const [ifTrue, ifFalse] = [list, otherwise].map((branch) => branch && tools.list(branch));
    return (values) => (isTrue(values) ? ifTrue : ifFalse)?.(values);
  },
  while({ operand = '', list }, tools) {
    const { running, settings } = tools.scope;
    const isTrue = compileTruth(operand, tools);
    const body = list && tools.list(list);
    return (values) => {
      while (running.roundsLeft >= 0 && isTrue(values)) {
        if (--running.roundsLeft < 0)
          tools.reporter.overLimit('loop', bytes`a while loop was ended after ${settings.maxLoop} rounds (--max-loop)`);
        else if (body?.(values) === 'break') break;
      }
    };
  },
} satisfies Record<string, CompileAction>;
