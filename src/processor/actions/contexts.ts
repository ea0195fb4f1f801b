import { type Bytes, bytes, joinBytes } from '../../base/text.js';
import type { Action } from '../../rules/model.js';
import { detachValues, type Values } from '../../rules/template.js';
import { Context, type Contexts } from '../contexts/contexts.js';
import type { ActionTools, CompileAction } from './action-type.js';
import { compileNumber, wholeNumber } from './parameters.js';

type Act<Found> = (context: Found, name: Bytes, values: Values) => void;
type Compile<Found> = (action: Action, tools: ActionTools, contexts: Contexts) => Act<Found>;

/** An action that changes a context or makes one. An internal context is refused. */
export function writer(compile: Compile<Context | undefined>): CompileAction {
  return (action, tools) => {
    const { contexts, event } = tools.scope;
    const subject = tools.text(action.subject);
    const act = compile(action, tools, contexts);
    return (values) => {
      const name = subject(values);
      if (name !== event.context) act(contexts.get(name), name, values);
      else tools.reporter.fail(bytes`${action.name} cannot change the internal context '${name}'`);
    };
  };
}

/** The same, for an action that needs the context to exist. */
export function changer(compile: Compile<Context>): CompileAction {
  return writer((action, tools, contexts) => {
    const act = compile(action, tools, contexts);
    return (context, name, values) => {
      if (context) act(context, name, values);
      else tools.reporter.warn(bytes`${action.name} found no context '${name}'`);
    };
  });
}

/** An action that only looks at a context. An internal one is new and empty. */
export function reader(compile: Compile<Context>, ifMissing?: { result: Bytes | undefined }): CompileAction {
  return (action, tools) => {
    const { contexts, event } = tools.scope;
    const subject = tools.text(action.subject);
    const act = compile(action, tools, contexts);
    return (values) => {
      const name = subject(values);
      let context = contexts.get(name);
      if (name === event.context) {
        context = new Context(0);
        context.names.add(name);
        context.createdAt = tools.now();
      }
      if (context) act(context, name, values);
      else if (ifMissing) tools.setResult(ifMissing.result);
      else tools.reporter.warn(bytes`${action.name} found no context '${name}'`);
    };
  };
}

function storeList({ list }: Action, { owner, scope }: ActionTools, context: Context, values: Values): void {
  const stored = list && { owner, list, values: detachValues(values), origin: scope.provenance.origin() };
  scope.contexts.setList(context, stored);
}

export const contextActions = {
  create: writer((action, tools, contexts) => {
    const number = compileNumber(action, tools);
    return (existing, name, values) => {
      const lifetime = number(values);
      if (lifetime === undefined) return;
      const context = existing ?? contexts.create(name, tools.reporter, tools.operation(values));
      if (!context) return;
      if (context.store) contexts.editStore(context, (store) => store.clear());
      contexts.setLifetime(context, tools.now(), lifetime);
      storeList(action, tools, context, values);
    };
  }),
  delete: changer((_, __, contexts) => (context) => contexts.delete(context)),
  obsolete: changer((_, __, contexts) => (context) => contexts.expire(context)),
  set: changer((action, tools, contexts) => {
    const text = tools.text(action.number);
    return (context, _, values) => {
      const given = text(values);
      if (given !== '-') {
        const lifetime = wholeNumber(given, action, tools);
        if (lifetime === undefined) return;
        contexts.setLifetime(context, tools.now(), lifetime);
      }
      if (action.list) storeList(action, tools, context, values);
    };
  }),
  alias: changer((action, { text, reporter, scope }, contexts) => {
    const render = text(action.text);
    return (context, _, values) => {
      const alias = render(values);
      if (contexts.get(alias) || alias === scope.event.context) reporter.warn(bytes`the alias '${alias}' is in use`);
      else if (contexts.hasRoom(reporter)) contexts.addName(context, alias);
    };
  }),
  unalias: changer((_, __, contexts) => (context, name) => contexts.removeName(context, name)),
  setltime: changer((action, tools, contexts) => {
    const number = compileNumber(action, tools);
    return (context, _, values) => {
      const lifetime = number(values);
      if (lifetime === undefined) return;
      contexts.setLifetime(context, context.createdAt, lifetime);
      if (context.due <= tools.now()) contexts.expire(context);
    };
  }),
  setctime: changer((action, tools, contexts) => {
    const number = compileNumber(action, tools);
    return (context, name, values) => {
      const time = number(values);
      if (time === undefined) return;
      if (time < context.createdAt || time > tools.now())
        tools.reporter.warn(bytes`setctime may move '${name}' only forward, and not past now`);
      else contexts.setLifetime(context, time, context.lifetime);
    };
  }),
  exists: reader((_, tools) => () => tools.setResult(bytes`1`), { result: bytes`0` }),
  getaliases: reader((_, tools) => (context) => tools.setResult(joinBytes([...context.names], '\n'))),
  getltime: reader((_, tools) => (context) => tools.setResult(bytes`${context.lifetime}`)),
  getctime: reader((_, tools) => (context) => tools.setResult(bytes`${context.createdAt}`)),
};
