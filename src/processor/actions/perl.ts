import { type Bytes, bytes, EMPTY, type Fragment, textOf, withOwnFolders } from '../../base/text.js';
import { folderLength, foldersInPerl, plainStart, stringContent } from '../../rules/own-text.js';
import { compileArguments } from '../contexts/expressions.js';
import type { ActionTools, CompileAction } from './action-type.js';
import { assembledValue } from './variable-table.js';

function perlAction(compile: CompileAction): CompileAction {
  return (action, tools) => {
    const { scope } = tools;
    const step = compile(action, tools);
    return (values) => {
      try {
        step(values);
      } catch (error) {
        // The variable keeps an old value, which one process may have had from another partition's event.
        if (scope.assumedLocal.has(action.result ?? '')) scope.counters.unplannedForwards++;
        throw error;
      }
    };
  };
}

const STARTS = /^SEC_(?:STARTUP|RESTART|SOFTRESTART)$/;

/** The code as the rule wrote it. */
function ownCode(source: readonly Fragment[]): Bytes {
  return textOf(withOwnFolders(source).map((part) => (typeof part === 'string' ? part : bytes` `)));
}

/** What Perl gives may hold log text. As a path it can still be absolute, if the code names its folder or sets up the run. */
function setResult(tools: ActionTools, name: string, value: Bytes | undefined, source: readonly Fragment[]): void {
  const { event, variables, settings } = tools.scope;
  tools.setResult(value);
  if (!value?.startsWith('/') || value.length > settings.maxText) return;
  const isSetup = event.context === 'SEC_INTERNAL_EVENT' && STARTS.test(event.line);
  const folder = isSetup ? plainStart(value).length : folderLength(value, foldersInPerl(ownCode(source)));
  if (folder > 0) variables.set(name, { text: value, fragments: [{ value, folder }] });
}

export const perlActions = {
  eval: perlAction(({ text, result = '' }, tools) => {
    const { scope } = tools;
    const render = tools.fragments(text);
    const isString = stringContent(text) !== undefined;
    return (values) => {
      const source = render(values);
      const { text: value, code } = scope.perl().evaluate(source);
      // Before SEC had `assign`, this was how rules gave a variable its text.
      const content = isString ? stringContent(source) : undefined;
      if (code) scope.variables.set(result, { text: value ?? EMPTY, code, source });
      else if (content && value === textOf(content) && value.length <= scope.settings.maxText)
        scope.variables.set(result, assembledValue(value, content));
      else setResult(tools, result, value, source);
    };
  }),
  call: perlAction(({ operand = '', words, result = '' }, tools) => {
    const { scope } = tools;
    const args = compileArguments({ parameters: words, byEntry: false }, tools.text, scope);
    return (values) => {
      const { code, source = [] } = scope.variables.get(operand) ?? {};
      if (!code) throw new Error(`%${operand} holds no function`);
      setResult(tools, result, scope.perl().call(code, args(values)), source);
    };
  }),
  lcall: perlAction(({ call, result = '' }, tools) => {
    const { scope } = tools;
    const args = call && compileArguments(call, tools.text, scope);
    return (values) =>
      call && args && setResult(tools, result, scope.perl().call(call.code, args(values)), [call.source]);
  }),
};
