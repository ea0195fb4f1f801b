import type { Bytes } from '../../base/text.js';
import type { ActionSyntax } from '../../rules/action-list.js';
import type { Action } from '../../rules/model.js';
import type { Values } from '../../rules/template.js';
import { Context, type Contexts } from '../contexts/contexts.js';
import { detachValues } from '../operations/operation.js';
import { compileNumber, wholeNumber } from './parameters.js';
import type { ActionTools, ActionType } from './type.js';

type Act<Found> = (context: Found, name: Bytes, values: Values) => void;
type Compile<Found> = (action: Action, tools: ActionTools, contexts: Contexts) => Act<Found>;

/** An action that changes a context or makes one. An internal context is refused. */
export function writer(name: string, syntax: ActionSyntax, compile: Compile<Context | undefined>): ActionType {
  return {
    name,
    syntax,
    footprint: 'writes-context',
    maySkipResult: true,
    compile(action, tools) {
      const { contexts, event } = tools.owner.core;
      const subject = tools.text(action.subject);
      const act = compile(action, tools, contexts);
      return (values) => {
        const target = subject(values);
        if (target === event.context) tools.owner.fail(`${name} cannot change the internal context '${target}'`);
        else act(contexts.get(target), target, values);
      };
    },
  };
}

/** The same, for an action that needs the context to exist. */
export function changer(name: string, syntax: ActionSyntax, compile: Compile<Context>): ActionType {
  return writer(name, syntax, (action, tools, contexts) => {
    const act = compile(action, tools, contexts);
    return (context, target, values) => {
      if (context) act(context, target, values);
      else tools.owner.warn(`${name} found no context '${target}'`);
    };
  });
}

/** An action that only looks at a context. An internal one is new and empty. */
export function reader(
  name: string,
  syntax: ActionSyntax,
  compile: Compile<Context>,
  ifMissing?: { text: Bytes | undefined },
): ActionType {
  return {
    name,
    syntax,
    footprint: 'reads-context',
    maySkipResult: !ifMissing,
    compile(action, tools) {
      const { contexts, event } = tools.owner.core;
      const subject = tools.text(action.subject);
      const act = compile(action, tools, contexts);
      return (values) => {
        const target = subject(values);
        let context = contexts.get(target);
        if (target === event.context) {
          context = new Context(0);
          context.names.add(target);
          context.createdAt = tools.now();
        }
        if (context) act(context, target, values);
        else if (ifMissing) tools.setResult(ifMissing.text);
        else tools.owner.warn(`${name} found no context '${target}'`);
      };
    },
  };
}

function storeList({ list }: Action, { owner }: ActionTools, context: Context, values: Values): void {
  owner.core.contexts.setList(
    context,
    list && { owner, list, values: detachValues(values), origin: owner.core.origin() },
  );
}

export const contextActions: readonly ActionType[] = [
  writer('create', ['name?', 'number?', 'actions?'], (action, tools, contexts) => {
    const number = compileNumber(action, tools);
    return (existing, name, values) => {
      const lifetime = number(values);
      if (lifetime === undefined) return;
      const context = existing ?? contexts.create(name, tools.owner, tools.operation(values));
      if (!context) return;
      if (context.store) contexts.editStore(context, (store) => store.clear());
      contexts.setLife(context, tools.now(), lifetime);
      storeList(action, tools, context, values);
    };
  }),
  changer('delete', ['name?'], (_, __, contexts) => (context) => contexts.delete(context)),
  changer('obsolete', ['name?'], (_, __, contexts) => (context) => contexts.expire(context)),
  changer('set', ['name', 'number', 'actions?'], (action, tools, contexts) => {
    const text = tools.text(action.number);
    return (context, _, values) => {
      const given = text(values);
      if (given !== '-') {
        const lifetime = wholeNumber(given, action, tools);
        if (lifetime === undefined) return;
        contexts.setLife(context, tools.now(), lifetime);
      }
      if (action.list) storeList(action, tools, context, values);
    };
  }),
  changer('alias', ['name', 'alias?'], (action, tools, contexts) => {
    const text = tools.text(action.text);
    return (context, _, values) => {
      const alias = text(values);
      if (contexts.get(alias) || alias === tools.owner.core.event.context)
        tools.owner.warn(`the alias '${alias}' is in use`);
      else if (contexts.hasRoom(tools.owner)) contexts.addName(context, alias);
    };
  }),
  changer('unalias', ['name?'], (_, __, contexts) => (context, name) => contexts.removeName(context, name)),
  changer('setltime', ['name', 'number?'], (action, tools, contexts) => {
    const number = compileNumber(action, tools);
    return (context, _, values) => {
      const lifetime = number(values);
      if (lifetime === undefined) return;
      contexts.setLife(context, context.createdAt, lifetime);
      if (context.due <= tools.now()) contexts.expire(context);
    };
  }),
  changer('setctime', ['number', 'name'], (action, tools, contexts) => {
    const number = compileNumber(action, tools);
    return (context, name, values) => {
      const time = number(values);
      if (time === undefined) return;
      if (time < context.createdAt || time > tools.now())
        tools.owner.warn(`setctime may move '${name}' only forward, and not past now`);
      else contexts.setLife(context, time, context.lifetime);
    };
  }),
  reader('exists', ['%result', 'name'], (_, tools) => () => tools.setResult('1'), { text: '0' }),
  reader('getaliases', ['%result', 'name'], (_, tools) => (context) => tools.setResult([...context.names].join('\n'))),
  reader('getltime', ['%result', 'name'], (_, tools) => (context) => tools.setResult(String(context.lifetime))),
  reader('getctime', ['%result', 'name'], (_, tools) => (context) => tools.setResult(String(context.createdAt))),
];
