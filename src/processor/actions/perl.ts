import { type Bytes, type Fragment, textOf, withOwnFolders } from '../../base/text.js';
import type { ActionSyntax } from '../../rules/action-list.js';
import type { Action } from '../../rules/model.js';
import { folderLength, foldersInPerl, plainStart, stringContent } from '../../rules/own-text.js';
import { compileArguments } from '../contexts/expressions.js';
import type { ActionTools, ActionType, Step } from './type.js';
import { assembledValue } from './variable-table.js';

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

const STARTS = /^SEC_(?:STARTUP|RESTART|SOFTRESTART)$/;

/** The code as the rule wrote it. */
function ownCode(source: readonly Fragment[]): Bytes {
  return textOf(withOwnFolders(source).map((part) => (typeof part === 'string' ? part : ' ')));
}

/** What Perl gives may hold log text. As a path it can still be absolute, if the code names its folder or sets up the run. */
function setResult(tools: ActionTools, name: string, value: Bytes | undefined, source: readonly Fragment[]): void {
  const { event, variables, settings } = tools.owner.core;
  tools.setResult(value);
  if (!value?.startsWith('/') || value.length > settings.maxText) return;
  const isSetup = event.context === 'SEC_INTERNAL_EVENT' && STARTS.test(event.line);
  const folder = isSetup ? plainStart(value).length : folderLength(value, foldersInPerl(ownCode(source)));
  if (folder > 0) variables.set(name, { text: value, fragments: [{ value, folder }] });
}

export const perlActions: readonly ActionType[] = [
  perlAction('eval', ['%result', 'code'], ({ text, result = '' }, tools) => {
    const { core } = tools.owner;
    const render = tools.fragments(text);
    const isString = stringContent(text) !== undefined;
    return (values) => {
      const source = render(values);
      const { text: value, code } = core.perl().evaluate(source);
      // Before SEC had `assign`, this was how rules gave a variable its text.
      const content = isString ? stringContent(source) : undefined;
      if (code) core.variables.set(result, { text: value ?? '', code, source });
      else if (content && value === textOf(content) && value.length <= core.settings.maxText)
        core.variables.set(result, assembledValue(value, content));
      else setResult(tools, result, value, source);
    };
  }),
  perlAction('call', ['%result', '%operand', 'arguments?'], ({ operand = '', words, result = '' }, tools) => {
    const { core } = tools.owner;
    const args = compileArguments({ parameters: words, byEntry: false }, tools.text, core);
    return (values) => {
      const { code, source = [] } = core.variables.get(operand) ?? {};
      if (!code) throw new Error(`%${operand} holds no function`);
      setResult(tools, result, core.perl().call(code, args(values)), source);
    };
  }),
  perlAction('lcall', ['%result', 'function'], ({ call, result = '' }, tools) => {
    const { core } = tools.owner;
    const args = call && compileArguments(call, tools.text, core);
    return (values) =>
      call && args && setResult(tools, result, core.perl().call(call.code, args(values)), [call.source]);
  }),
];
