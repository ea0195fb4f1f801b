import { bytes } from '../../base/text.js';
import { Fields } from '../../events/fields.js';
import { parseJson } from '../../events/json.js';
import type { SigmaOrigin } from '../../rules/model.js';
import type { Values } from '../../rules/template.js';
import type { CurrentEvent } from '../matching/current-event.js';
import type { CompileAction } from './action-type.js';
import { compileNumber, splitLines } from './parameters.js';

/** A detection's alert carries the event that it has matched, and a correlation's its group. */
function alertFields({ record, groupBy, groupSlot }: SigmaOrigin, values: Values, current: CurrentEvent): Fields {
  const group = groupSlot === undefined ? undefined : values[groupSlot];
  const event = groupBy ? group && parseJson(group) : (current.fields?.record ?? { message: current.line });
  return new Fields({ sigma: record, event: event ?? {} });
}

const raise: CompileAction = (action, tools) => {
  const { synthetic, event } = tools.scope;
  const { sigma } = tools.owner.rule;
  const number = compileNumber(action, tools);
  const text = tools.text(action.text);
  const context = action.subject.length > 0 ? tools.text(action.subject) : undefined;
  return (values) => {
    const delay = number(values);
    if (delay === undefined) return;
    const fields = sigma && alertFields(sigma, values, event);
    for (const line of splitLines(text(values)))
      synthetic.raise(tools.owner, tools.operation(values), { line, fields }, context?.(values), delay);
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
