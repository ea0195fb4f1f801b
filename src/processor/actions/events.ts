import type { ActionSyntax } from '../../rules/action-list.js';
import { compileNumber, splitLines } from './parameters.js';
import type { ActionType } from './type.js';

function raiser(name: string, syntax: ActionSyntax): ActionType {
  return {
    name,
    syntax,
    footprint: 'raises-event',
    compile(action, tools) {
      const { owner } = tools;
      const number = compileNumber(action, tools);
      const text = tools.text(action.text);
      const context = action.subject.length > 0 ? tools.text(action.subject) : undefined;
      return (values) => {
        const delay = number(values);
        if (delay === undefined) return;
        for (const line of splitLines(text(values))) {
          owner.core.synthetic.raise(owner, tools.operation(values), line, context?.(values), delay);
        }
      };
    },
  };
}

export const eventActions: readonly ActionType[] = [
  raiser('event', ['delay?', 'text?']),
  raiser('tevent', ['number', 'text?']),
  raiser('cevent', ['context', 'number', 'text?']),
  {
    name: 'rewrite',
    syntax: ['number', 'text?'],
    footprint: 'rewrites',
    compile(action, tools) {
      const number = compileNumber(action, tools);
      const text = tools.text(action.text);
      return (values) => {
        const count = number(values);
        const lines = splitLines(text(values));
        if (count === 0 && lines.length === 0) tools.owner.warn('rewrite was given no text');
        else if (count !== undefined) {
          const { event, counters } = tools.owner.core;
          if (event.hasBorrowedLines) counters.unplannedForwards++;
          event.rewrite(count, lines);
        }
      };
    },
  },
];
