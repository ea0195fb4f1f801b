import type { Values } from '../../rules/template.js';
import type { ActionTools, ActionType } from './type.js';

/** Perl's truth: only unset, empty and `0` are false. */
function compileTruth(name: string, tools: ActionTools): (values: Values) => boolean {
  const text = tools.text([{ kind: 'variable', name }]);
  return (values) => {
    const value = text(values);
    return value !== '' && value !== '0';
  };
}

export const controlActions: readonly ActionType[] = [
  { name: 'none', syntax: [], compile: () => () => undefined },
  { name: 'break', syntax: [], compile: () => () => 'break' },
  { name: 'continue', syntax: [], compile: () => () => 'continue' },
  {
    name: 'if',
    syntax: ['%operand', 'branches'],
    compile({ operand = '', list, otherwise }, tools) {
      const { owner } = tools;
      const isTrue = compileTruth(operand, tools);
      const [ifTrue, ifFalse] = [list, otherwise].map((branch) => branch && owner.step(branch));
      return (values) => (isTrue(values) ? ifTrue : ifFalse)?.(values);
    },
  },
  {
    name: 'while',
    syntax: ['%operand', 'actions'],
    compile({ operand = '', list }, tools) {
      const { owner } = tools;
      const isTrue = compileTruth(operand, tools);
      const { core } = owner;
      const body = list && owner.step(list);
      return (values) => {
        while (core.roundsLeft >= 0 && isTrue(values)) {
          if (--core.roundsLeft < 0)
            owner.overLimit('loop', `a while loop was ended after ${core.settings.maxLoop} rounds (--max-loop)`);
          else if (body?.(values) === 'break') break;
        }
      };
    },
  },
];
