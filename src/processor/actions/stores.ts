import { detach } from '../../base/text.js';
import type { Entry, EventStore } from '../contexts/event-store.js';
import { changer, reader, writer } from './contexts.js';
import { splitLines, wholeNumber } from './parameters.js';
import type { ActionType } from './type.js';

/** `add` and its kin make the context if there is none. What does not fit is refused whole. */
function adder(name: string, replaces: boolean, put: (store: EventStore, entries: Entry[]) => void): ActionType {
  return writer(name, ['name', 'text?'], (action, tools, contexts) => {
    const text = tools.text(action.text);
    const { owner } = tools;
    const { evstoresize, maxStored } = owner.core.settings;
    return (existing, target, values) => {
      const context = existing ?? contexts.create(target, owner, tools.operation(values));
      if (!context) return;
      const entries = splitLines(text(values)).map((line): Entry => [tools.now(), detach(line)]);
      const growth = entries.length - (replaces ? (context.store?.size ?? 0) : 0);
      if (evstoresize > 0 && (context.store?.size ?? 0) + growth > evstoresize) {
        owner.overLimit(
          'stored',
          `${name} was refused, as '${target}' would hold more than ${evstoresize} (--evstoresize)`,
        );
      } else if (growth > 0 && contexts.stored + owner.core.synthetic.delayed.size + growth > maxStored) {
        owner.overLimit(
          'stored',
          `${name} was refused, as more than ${maxStored} events would be stored (--max-stored)`,
        );
      } else {
        contexts.editStore(context, (store) => {
          if (replaces) store.clear();
          put(store, entries);
        });
      }
    };
  });
}

function append(store: EventStore, entries: Entry[]): void {
  for (const entry of entries) store.push(entry);
}

function taker(name: 'pop' | 'shift'): ActionType {
  return changer(name, ['name', '%result'], (_, tools, contexts) => (context) => {
    tools.setResult(contexts.editStore(context, (store) => store[name]())?.[1] ?? '');
  });
}

function removeBefore(store: EventStore, time: number): Entry[] {
  const entries = store.all();
  const removed = entries.filter(([storedAt]) => storedAt < time);
  // Unless `prepend` has been used, the old entries are all at the front, and the rest need not move.
  const atFront = removed.every((entry, index) => entry === entries[index]);
  for (const _ of atFront ? removed : entries) store.shift();
  if (!atFront)
    append(
      store,
      entries.filter(([storedAt]) => storedAt >= time),
    );
  return removed;
}

export const storeActions: readonly ActionType[] = [
  adder('add', false, append),
  adder('fill', true, append),
  adder('prepend', false, (store, entries) => {
    for (const entry of entries.reverse()) store.unshift(entry);
  }),
  taker('pop'),
  taker('shift'),
  reader(
    'copy',
    ['name', '%result'],
    (_, tools) => (context) => tools.setResult(context.store?.texts().join('\n') ?? ''),
  ),
  changer('empty', ['name', '%result?'], (action, tools, contexts) => (context) => {
    if (action.result !== undefined) tools.setResult(context.store?.texts().join('\n') ?? '');
    contexts.editStore(context, (store) => store.clear());
  }),
  reader('getsize', ['%result', 'name'], (_, tools) => (context) => tools.setResult(String(context.store?.size ?? 0)), {
    text: undefined,
  }),
  changer('trim', ['number', 'name', '%result?'], (action, tools, contexts) => {
    const text = tools.text(action.number);
    return (context, _, values) => {
      const given = text(values);
      const seconds = wholeNumber(given.replace(/^[+-]/, ''), action, tools);
      if (seconds === undefined) return;
      const time = given[0] === '-' ? tools.now() - seconds : given[0] === '+' ? context.createdAt + seconds : seconds;
      const removed = contexts.editStore(context, (store) => removeBefore(store, time));
      tools.setResult(removed.map(([, line]) => line).join('\n'));
    };
  }),
];
