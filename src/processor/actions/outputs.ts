import type { Bytes, Fragment } from '../../base/text.js';
import type { ActionSyntax } from '../../rules/action-list.js';
import type { Action } from '../../rules/model.js';
import type { Values } from '../../rules/template.js';
import { reader } from './contexts.js';
import type { ActionTools, ActionType, Footprint } from './type.js';

/** The actions in which `--quoting` applies. */
const QUOTING_ACTIONS: ReadonlySet<string> = new Set(['shellcmd', 'spawn', 'cspawn']);

function compileWords(action: Action, tools: ActionTools): (values: Values) => (readonly Fragment[])[] {
  const quoteDesc = tools.owner.core.settings.quoting && QUOTING_ACTIONS.has(action.name);
  const words = action.words.map((word) => tools.fragments(word, quoteDesc));
  return (values) => words.map((word) => word(values));
}

/** An action that the runtime performs. The engine only fills in its parameters. */
function output(name: string, syntax: ActionSyntax, footprint?: Footprint, orElse: Bytes = ''): ActionType {
  return {
    name,
    syntax,
    footprint,
    compile(action, tools) {
      const words = compileWords(action, tools);
      const given = action.text.length > 0 ? action.text : action.number;
      const text = given.length > 0 ? tools.text(given) : () => orElse;
      const context = action.subject.length > 0 ? tools.text(action.subject) : undefined;
      return (values) =>
        tools.perform(values, { action: name, words: words(values), text: text(values), context: context?.(values) });
    },
  };
}

function reporter(name: string, syntax: ActionSyntax): ActionType {
  return reader(name, syntax, (action, tools) => {
    const words = compileWords(action, tools);
    return ({ store }, _, values) => {
      if (store?.size) tools.perform(values, { action: name, words: words(values), text: store.texts().join('\n') });
    };
  });
}

export const outputActions: readonly ActionType[] = [
  output('logonly', ['text?']),
  ...['write', 'writen', 'owritecl', 'udgram', 'ustream', 'udpsock', 'tcpsock'].map((name) =>
    output(name, ['target', 'text?']),
  ),
  ...['closef', 'closeudgr', 'closeustr', 'closeudp', 'closetcp'].map((name) => output(name, ['target'])),
  output('shellcmd', ['command']),
  output('cmdexec', ['arguments']),
  output('pipe', ['quoted', 'command?']),
  output('pipeexec', ['quoted', 'arguments?']),
  reporter('report', ['name', 'command?']),
  reporter('reportexec', ['name', 'arguments?']),
  output('spawn', ['command'], 'spawns'),
  output('spawnexec', ['arguments'], 'spawns'),
  output('cspawn', ['context', 'command'], 'spawns'),
  output('cspawnexec', ['context', 'arguments'], 'spawns'),
  output('addinput', ['target', 'number?', 'context?'], 'process', '-'),
  output('dropinput', ['target'], 'process'),
  output('sigemul', ['target'], 'process'),
];
