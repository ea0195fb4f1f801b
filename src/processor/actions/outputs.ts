import { type Bytes, bytes, EMPTY, type Fragment, joinBytes } from '../../base/text.js';
import { hasTrait } from '../../rules/action-traits.js';
import type { Action } from '../../rules/model.js';
import type { Values } from '../../rules/template.js';
import type { ActionTools, CompileAction } from './action-type.js';
import { reader } from './contexts.js';

function compileWords(action: Action, tools: ActionTools): (values: Values) => (readonly Fragment[])[] {
  const quoteDesc = tools.scope.settings.quoting && hasTrait(action.name, 'quotes-desc');
  const words = action.words.map((word) => tools.fragments(word, quoteDesc));
  return (values) => words.map((word) => word(values));
}

/** An action that the runtime performs. The engine only fills in its parameters. */
function withDefaultText(orElse: Bytes): CompileAction {
  return (action, tools) => {
    const words = compileWords(action, tools);
    const given = action.text.length > 0 ? action.text : action.number;
    const text = given.length > 0 ? tools.text(given) : () => orElse;
    const context = action.subject.length > 0 ? tools.text(action.subject) : undefined;
    return (values) => tools.perform(values, { words: words(values), text: text(values), context: context?.(values) });
  };
}

const output = withDefaultText(EMPTY);

const report = reader((action, tools) => {
  const words = compileWords(action, tools);
  return ({ store }, _, values) => {
    if (store?.size) tools.perform(values, { words: words(values), text: joinBytes(store.texts(), '\n') });
  };
});

export const outputActions = {
  logonly: output,
  write: output,
  writen: output,
  owritecl: output,
  udgram: output,
  ustream: output,
  udpsock: output,
  tcpsock: output,
  closef: output,
  closeudgr: output,
  closeustr: output,
  closeudp: output,
  closetcp: output,
  shellcmd: output,
  cmdexec: output,
  pipe: output,
  pipeexec: output,
  report,
  reportexec: report,
  spawn: output,
  spawnexec: output,
  cspawn: output,
  cspawnexec: output,
  addinput: withDefaultText(bytes`-`),
  dropinput: output,
  sigemul: output,
};
