import { type Bytes, bytes, detach, EMPTY, joinBytes } from '../../base/text.js';
import type { Context } from '../contexts/contexts.js';
import type { Entry, EventStore } from '../contexts/event-store.js';
import type { CompileAction } from './action-type.js';
import { changer, reader, writer } from './contexts.js';
import { splitLines, wholeNumber } from './parameters.js';

/** `add` and its kin make the context if there is none. What does not fit is refused whole. */
function adder(put: (store: EventStore, entries: Entry[]) => void, { replaces = false } = {}): CompileAction {
  return writer((action, tools, contexts) => {
    const text = tools.text(action.text);
    const { settings, synthetic } = tools.scope;
    const { evstoresize, maxStored } = settings;
    const refuse = (cause: Bytes) => tools.reporter.overLimit('stored', bytes`${action.name} was refused, as ${cause}`);
    return (existing, name, values) => {
      const context = existing ?? contexts.create(name, tools.reporter, tools.operation(values));
      if (!context) return;
      const entries = splitLines(text(values)).map((line): Entry => [tools.now(), detach(line)]);
      const growth = entries.length - (replaces ? (context.store?.size ?? 0) : 0);
      if (evstoresize > 0 && (context.store?.size ?? 0) + growth > evstoresize)
        refuse(bytes`'${name}' would hold more than ${evstoresize} (--evstoresize)`);
      else if (growth > 0 && contexts.stored + synthetic.delayed.size + growth > maxStored)
        refuse(bytes`more than ${maxStored} events would be stored (--max-stored)`);
      else
        contexts.editStore(context, (store) => {
          if (replaces) store.clear();
          put(store, entries);
        });
    };
  });
}

function append(store: EventStore, entries: Entry[]): void {
  for (const entry of entries) store.push(entry);
}

function taker(end: 'pop' | 'shift'): CompileAction {
  return changer((_, tools, contexts) => (context) => {
    tools.setResult(contexts.editStore(context, (store) => store[end]())?.[1] ?? EMPTY);
  });
}

function removeBefore(store: EventStore, time: number): Entry[] {
  const entries = store.all();
  const removed = entries.filter(([storedAt]) => storedAt < time);
  // Unless `prepend` has been used, the old entries are all at the front, and the rest need not move.
  const atFront = removed.every((entry, index) => entry === entries[index]);
  for (const _ of atFront ? removed : entries) store.shift();
  const kept = atFront ? [] : entries.filter(([storedAt]) => storedAt >= time);
  append(store, kept);
  return removed;
}

const wholeText = ({ store }: Context) => joinBytes(store?.texts() ?? [], '\n');

export const storeActions = {
  add: adder(append),
  fill: adder(append, { replaces: true }),
  prepend: adder((store, entries) => {
    for (const entry of entries.reverse()) store.unshift(entry);
  }),
  pop: taker('pop'),
  shift: taker('shift'),
  copy: reader((_, tools) => (context) => tools.setResult(wholeText(context))),
  empty: changer((action, tools, contexts) => (context) => {
    if (action.result !== undefined) tools.setResult(wholeText(context));
    contexts.editStore(context, (store) => store.clear());
  }),
  getsize: reader((_, tools) => (context) => tools.setResult(bytes`${context.store?.size ?? 0}`), {
    result: undefined,
  }),
  trim: changer((action, tools, contexts) => {
    const text = tools.text(action.number);
    return (context, _, values) => {
      const given = text(values);
      const seconds = wholeNumber(given.replace(/^[+-]/, ''), action, tools);
      if (seconds === undefined) return;
      const time = given[0] === '-' ? tools.now() - seconds : given[0] === '+' ? context.createdAt + seconds : seconds;
      const removed = contexts.editStore(context, (store) => removeBefore(store, time)).map(([, line]) => line);
      tools.setResult(joinBytes(removed, '\n'));
    };
  }),
};
