import { type Bytes, bytes } from '../../base/text.js';
import type { Action } from '../../rules/model.js';
import { constantOf, type Values } from '../../rules/template.js';
import type { ActionTools } from './action-type.js';

/** As Perl splits: empty lines at the end are dropped. */
export function splitLines(text: Bytes): Bytes[] {
  const lines = text.split('\n');
  while (lines.at(-1) === '') lines.pop();
  return lines;
}

export function wholeNumber(text: Bytes, action: Action, { reporter }: ActionTools): number | undefined {
  if (/^\d+$/.test(text)) return Math.min(Number(text), Number.MAX_SAFE_INTEGER);
  reporter.fail(bytes`${action.name} was skipped, as '${text}' is not a whole number`);
  return undefined;
}

/** The action's `number`: 0 if it has none, and undefined, with a message, if it is no whole number. */
export function compileNumber(action: Action, tools: ActionTools): (values: Values) => number | undefined {
  const constant = constantOf(action.number);
  if (constant !== undefined && /^\d*$/.test(constant)) {
    const number = Math.min(Number(constant), Number.MAX_SAFE_INTEGER);
    return () => number;
  }
  const text = tools.text(action.number);
  return (values) => wholeNumber(text(values), action, tools);
}
