import { bytes } from '../../base/text.js';
import type { CompileAction } from './action-type.js';
import { compileNumber, splitLines } from './parameters.js';

const raise: CompileAction = (action, tools) => {
  const { synthetic } = tools.scope;
  const number = compileNumber(action, tools);
  const text = tools.text(action.text);
  const context = action.subject.length > 0 ? tools.text(action.subject) : undefined;
  return (values) => {
    const delay = number(values);
    if (delay === undefined) return;
    for (const line of splitLines(text(values)))
      synthetic.raise(tools.owner, tools.operation(values), { line }, context?.(values), delay);
  };
};

const rewrite: CompileAction = (action, tools) => {
  const { event, counters } = tools.scope;
  const number = compileNumber(action, tools);
  const text = tools.text(action.text);
  return (values) => {
    const count = number(values);
    const lines = splitLines(text(values));
    if (count === 0 && lines.length === 0) tools.reporter.warn(bytes`rewrite was given no text`);
    else if (count !== undefined) {
      if (event.hasBorrowedLines) counters.unplannedForwards++;
      event.rewrite(count, lines);
    }
  };
};

export const eventActions = { event: raise, tevent: raise, cevent: raise, rewrite };
